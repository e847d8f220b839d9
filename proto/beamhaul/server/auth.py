"""Who may call a service: TLS, client certificates, and the bearer token."""

import hashlib
import hmac
import itertools
import logging
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import grpc
from grpc_health.v1 import health

from beamhaul.credentials import check_token, read_certificates, read_file
from beamhaul.errors import InvalidInputError
from beamhaul.support.logs import log_event

_log = logging.getLogger("beamhaul.server")


def read_token(flag: str, path: Path) -> str:
    return check_token(read_file(flag, path).decode(errors="replace").strip(), f"{flag} {path}")


def server_credentials(
    cert: Path | None, key: Path | None, client_ca: Path | None
) -> grpc.ServerCredentials | None:
    """Return the credentials in these PEM files, or None without any.

    They are tried with `ssl` first: for any fault in them, gRPC only says that it cannot bind.
    """
    if cert is None and key is None and client_ca is None:
        return None
    if cert is None or key is None:
        raise InvalidInputError("--tls-cert and --tls-key: TLS needs both")
    chain, secret = read_certificates("--tls-cert", cert), read_file("--tls-key", key)

    def refuse_password() -> NoReturn:
        raise InvalidInputError(f"--tls-key {key}: is encrypted; give it without a password")

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, refuse_password)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise InvalidInputError(f"--tls-key {key}: is not the key of {cert}") from None
        if "TOO_" in (error.reason or ""):
            raise InvalidInputError(f"--tls-cert {cert}: is too weak ({error.reason})") from None
        raise InvalidInputError(f"--tls-key {key}: holds no PEM private key") from None
    roots = None if client_ca is None else read_certificates("--tls-client-ca", client_ca)
    return grpc.ssl_server_credentials([(secret, chain)], roots, roots is not None)


class TokenCheck(grpc.ServerInterceptor):
    """Refuses a call without the token before its request is read. Health is open to probes."""

    def __init__(self, token: str) -> None:
        self._digest = _digest(check_token(token.strip(), "token"))
        self._refusals = itertools.count(1)
        self._refusal: Any = grpc.stream_stream_rpc_method_handler(self._refuse)

    def intercept_service(
        self, continuation: Callable[[Any], Any], handler_call_details: Any
    ) -> Any:
        if handler_call_details.method.startswith(f"/{health.SERVICE_NAME}/"):
            return continuation(handler_call_details)
        given = dict(handler_call_details.invocation_metadata).get("authorization", "")
        scheme, _, token = given.partition(" ")
        if hmac.compare_digest(_digest(token.strip()), self._digest) and scheme.lower() == "bearer":
            return continuation(handler_call_details)
        return self._refusal

    def _refuse(self, _: object, context: grpc.ServicerContext) -> NoReturn:
        count = next(self._refusals)
        if count & (count - 1) == 0:  # the 1st, 2nd, 4th, ...: no caller can flood the log
            log_event(_log, logging.WARNING, "token_refused", peer=context.peer(), count=count)
        context.abort(
            grpc.StatusCode.UNAUTHENTICATED, "authorization: the bearer token is missing or wrong"
        )


def _digest(token: str) -> bytes:
    """Digests are of one length, so the time to compare them hides even the token's length."""
    return hashlib.sha256(token.encode(errors="replace")).digest()
