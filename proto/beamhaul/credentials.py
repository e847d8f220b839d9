"""What a client shows to a controller, and what it trusts."""

import os
import re
import ssl
from dataclasses import dataclass, field

from beamhaul.errors import InvalidInputError

__all__ = ["Credentials"]

_TOKEN = re.compile(r"[!-~]{1,4096}")


@dataclass(frozen=True, kw_only=True)
class Credentials:
    """PEM files and a bearer token, checked at once. The default is plain text and no token.

    `ca_file` turns TLS on, and holds the authorities that may sign the controller's certificate.
    `cert_file` and `key_file` are the client's own, for mutual TLS. The files are read again for
    each new connection, so they may be renewed in place. Without TLS the token travels in clear.
    """

    ca_file: str | os.PathLike[str] | None = None
    cert_file: str | os.PathLike[str] | None = None
    key_file: str | os.PathLike[str] | None = None
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InvalidInputError("token: must be 1 to 4096 ASCII characters, with no spaces")
        if self.cert_file is None and self.key_file is not None:
            raise InvalidInputError("cert_file: is required with a key")
        if self.cert_file is not None and self.key_file is None:
            raise InvalidInputError("key_file: is required with a certificate")
        if self.ca_file is not None:
            tls_context(self)
        elif self.cert_file is not None:
            raise InvalidInputError("ca_file: is required with a certificate")


def read_file(name: str, path: str | os.PathLike[str] | None) -> bytes | None:
    if path is None:
        return None
    try:
        with open(path, "rb") as file:
            return file.read(2**22)
    except OSError as error:
        raise InvalidInputError(f"{name}: {path}: {error.strerror}") from None


def tls_context(credentials: Credentials) -> ssl.SSLContext:
    """Load the files with Python's own TLS, which unlike gRPC says what is wrong with one."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    for name, path, store in (
        ("ca_file", credentials.ca_file, context),
        ("cert_file", credentials.cert_file, ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)),
    ):
        if (content := read_file(name, path)) is not None:
            try:
                store.load_verify_locations(cadata=content.decode("ascii", "ignore"))
            except (ssl.SSLError, ValueError):
                raise InvalidInputError(f"{name}: {path}: holds no PEM certificate") from None
    if credentials.cert_file is not None:
        read_file("key_file", credentials.key_file)
        try:
            context.load_cert_chain(credentials.cert_file, credentials.key_file, password="")
        except OSError:
            raise InvalidInputError(
                f"key_file: {credentials.key_file}: is not the certificate's unencrypted PEM key"
            ) from None
    return context
