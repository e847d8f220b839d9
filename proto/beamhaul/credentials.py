"""What a client shows to a controller, and what it trusts."""

import os
import re
import ssl
from dataclasses import dataclass, field

from beamhaul.errors import InvalidInputError

__all__ = ["Credentials"]

_MAX_FILE_BYTES = 2**22
# A token travels in gRPC metadata, which is ASCII and holds 8 KiB in all.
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
        if self.token is not None:
            check_token(self.token, "token")
        if self.cert_file is None and self.key_file is not None:
            raise InvalidInputError("cert_file: is required with a key")
        if self.cert_file is not None and self.key_file is None:
            raise InvalidInputError("key_file: is required with a certificate")
        if self.ca_file is not None:
            tls_context(self)
        elif self.cert_file is not None:
            raise InvalidInputError("ca_file: is required with a certificate")


def check_token(token: str, source: str) -> str:
    """Return the token. The error starts with `source`, and never shows the token."""
    if not _TOKEN.fullmatch(token):
        raise InvalidInputError(
            f"{source}: a token is 1 to 4,096 printable ASCII characters, with no space"
        )
    return token


def read_file(label: str, path: str | os.PathLike[str]) -> bytes:
    """Return a PEM or token file. The error starts with `label`, the flag or field that gave it."""
    try:
        with open(path, "rb") as file:
            return file.read(_MAX_FILE_BYTES)
    except OSError as error:
        raise InvalidInputError(f"{label} {path}: cannot be read: {error.strerror}") from None


def read_certificates(
    label: str, path: str | os.PathLike[str], trusting: ssl.SSLContext | None = None
) -> bytes:
    """Return a file that holds PEM certificates, and make `trusting`, if given, trust them."""
    pem = read_file(label, path)
    context = trusting or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(cadata=pem.decode("ascii", "ignore"))
    except (ssl.SSLError, ValueError):
        raise InvalidInputError(f"{label} {path}: holds no PEM certificate") from None
    return pem


def tls_context(credentials: Credentials) -> ssl.SSLContext:
    """Load the files with Python's own TLS, which unlike gRPC says what is wrong with one."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if credentials.ca_file is not None:
        read_certificates("ca_file:", credentials.ca_file, context)
    if credentials.cert_file is not None and credentials.key_file is not None:
        read_certificates("cert_file:", credentials.cert_file)
        read_file("key_file:", credentials.key_file)
        try:
            context.load_cert_chain(credentials.cert_file, credentials.key_file, password="")
        except OSError:
            raise InvalidInputError(
                f"key_file: {credentials.key_file}: is not the certificate's unencrypted PEM key"
            ) from None
    return context
