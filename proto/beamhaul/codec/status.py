"""Errors to gRPC statuses and back, so that a caller meets the same error on either transport."""

import json
from collections.abc import Iterable
from typing import Any

import grpc

from beamhaul.errors import (
    AccessDeniedError,
    BeamhaulError,
    ControllerTimeoutError,
    ControllerUnavailableError,
    FieldPath,
    InvalidInputError,
    LimitExceededError,
    NotFoundError,
    OutOfOrderError,
    field_text,
)

_CODES: dict[type[BeamhaulError], grpc.StatusCode] = {
    InvalidInputError: grpc.StatusCode.INVALID_ARGUMENT,
    LimitExceededError: grpc.StatusCode.RESOURCE_EXHAUSTED,
    OutOfOrderError: grpc.StatusCode.FAILED_PRECONDITION,
    NotFoundError: grpc.StatusCode.NOT_FOUND,
    AccessDeniedError: grpc.StatusCode.UNAUTHENTICATED,
    ControllerUnavailableError: grpc.StatusCode.UNAVAILABLE,
    ControllerTimeoutError: grpc.StatusCode.DEADLINE_EXCEEDED,
}
_ERRORS = {code: kind for kind, code in _CODES.items()}

# A status travels percent-encoded in 8 KiB of metadata. A longer one turns into another error.
_MAX_DETAIL_BYTES = 2000
# The trailing metadata that holds a refusal's field as a JSON list.
_FIELD_KEY = "beamhaul-field"


def status_of(error: BeamhaulError) -> tuple[grpc.StatusCode, str]:
    """Return the status code and text that stand for `error` on the wire."""
    kind = next((kind for kind in type(error).__mro__ if kind in _CODES), None)
    text = str(error).encode(errors="replace")[:_MAX_DETAIL_BYTES].decode(errors="ignore")
    return grpc.StatusCode.INTERNAL if kind is None else _CODES[kind], text


def trailers_of(error: BeamhaulError) -> tuple[tuple[str, str], ...]:
    """Return the trailing metadata that goes with the status of `error`."""
    if isinstance(error, InvalidInputError) and error.field:
        return ((_FIELD_KEY, json.dumps(error.field)),)
    return ()


def timed_out(address: str, timeout_s: float) -> ControllerTimeoutError:
    return ControllerTimeoutError(
        f"the controller at {address} did not answer within {timeout_s:g} s"
    )


def error_of(failure: grpc.RpcError, address: str, timeout_s: float) -> BeamhaulError:
    """Return the error that a failed call to the controller at `address` stands for."""
    code = failure.code()
    text = " ".join((failure.details() or "").splitlines())
    if code is grpc.StatusCode.DEADLINE_EXCEEDED:
        return timed_out(address, timeout_s)
    if code in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED):
        cause = text.rpartition(": ")[2]
        return ControllerUnavailableError(
            f"cannot reach the controller at {address} ({cause}): check that it runs there"
        )
    if code is grpc.StatusCode.UNIMPLEMENTED:
        return BeamhaulError(f"the server at {address} is not a Beamhaul controller ({text})")
    if code in (grpc.StatusCode.UNAUTHENTICATED, grpc.StatusCode.PERMISSION_DENIED):
        return AccessDeniedError(f"the controller at {address} refused the call: {text}")
    if code in _ERRORS:
        error = _ERRORS[code](text)
        if isinstance(error, InvalidInputError):
            error.field = _field_in(failure.trailing_metadata() or (), text)
        return error
    return BeamhaulError(f"the controller at {address} failed with {code.name}: {text}")


def _field_in(trailers: Iterable[Any], text: str) -> FieldPath:
    """Return the field that the trailers name, if there is one and the text starts with it."""
    try:
        field = tuple(json.loads(next(value for key, value in trailers if key == _FIELD_KEY)))
    except (StopIteration, ValueError, TypeError, RecursionError):
        return ()
    is_path = all(isinstance(part, str | int) for part in field)
    return field if is_path and text.startswith(f"{field_text(field)}: ") else ()
