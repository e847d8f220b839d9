"""The errors that Beamhaul raises. Each has one gRPC status, and is the same in process."""

from typing import Self

__all__ = [
    "AccessDeniedError",
    "BeamhaulError",
    "ControllerTimeoutError",
    "ControllerUnavailableError",
    "InvalidInputError",
    "LimitExceededError",
    "NotFoundError",
    "OutOfOrderError",
]

# Where a field is: ("flows", 2, "source") stands for `flows[2].source`.
FieldPath = tuple[str | int, ...]


def field_text(field: FieldPath) -> str:
    """Return a field's place as it is written in a message."""
    steps = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in field)
    return "".join(steps).removeprefix(".")


class BeamhaulError(Exception):
    """Base of every error that is raised on purpose. Its text is one line, fit to show a user."""


class InvalidInputError(BeamhaulError, ValueError):
    """A value breaks a rule (INVALID_ARGUMENT). The text starts with the file or field at fault.

    When a network is refused, `field` says where, as in `("flows", 2, "source")`, on either
    transport. Other errors may leave it empty.
    """

    field: FieldPath = ()

    @classmethod
    def at(cls, field: FieldPath, reason: str) -> Self:
        """Return an error whose text is the field, a colon and the reason."""
        error = cls(f"{field_text(field)}: {reason}")
        error.field = field
        return error

    @property
    def reason(self) -> str:
        """The text without `field`, for a caller that has another name for that field."""
        return str(self).removeprefix(f"{field_text(self.field)}: ")


class LimitExceededError(InvalidInputError):
    """A request is larger than a stated limit (RESOURCE_EXHAUSTED)."""


class OutOfOrderError(BeamhaulError):
    """A call came too early or too late, such as a report of an old slot (FAILED_PRECONDITION)."""


class NotFoundError(BeamhaulError):
    """The network or run is unknown, released or expired (NOT_FOUND)."""


class AccessDeniedError(BeamhaulError):
    """The token was refused (UNAUTHENTICATED), or one end did not accept the other's TLS."""


class ControllerUnavailableError(BeamhaulError):
    """The controller cannot be reached (UNAVAILABLE)."""


class ControllerTimeoutError(ControllerUnavailableError):
    """The controller did not answer within the deadline (DEADLINE_EXCEEDED)."""
