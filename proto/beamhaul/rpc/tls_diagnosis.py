"""Why a connection failed. To gRPC a refused certificate looks like a server that is down."""

import socket
import ssl

from beamhaul.credentials import Credentials, tls_context

_UNTRUSTED = ("CERTIFICATE_VERIFY_FAILED", "Hostname Verification", "not in peer certificate")
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")


def may_be_refusal(details: str) -> bool:
    """Say whether gRPC's text leaves it open that something listens, and turned the client away."""
    return "failed to connect" in details and "onnection refused" not in details


def refusal(address: str, credentials: Credentials, details: str, timeout_s: float) -> str | None:
    """Shake hands once more, and return the reason if it is one that no retry would remove."""
    host, _, port = address.rpartition(":")
    host = host.strip("[]")
    context = tls_context(credentials)
    context.set_alpn_protocols(["h2"])
    wants_tls = "wants TLS: give the CA that signed its certificate"
    untrusted = "has a certificate that the given CA does not vouch for"
    try:
        with (
            socket.create_connection((host, int(port)), timeout_s) as plain,
            context.wrap_socket(plain, server_hostname=host) as secured,
        ):
            if not _is_turned_away(secured):
                return untrusted if any(sign in details for sign in _UNTRUSTED) else None
    except ssl.SSLCertVerificationError as error:
        if credentials.ca_file is None:
            return wants_tls
        return f"{untrusted} ({error.verify_message.rstrip('.')})"
    except ssl.SSLError as error:
        if credentials.ca_file is not None and error.reason in _NOT_TLS:
            return "does not speak TLS: give no CA, or give it a certificate"
        if "ALERT" not in (error.reason or ""):
            return None
    except OSError:
        return None
    if credentials.cert_file is None:
        return "wants a client certificate: give one, with its key"
    return "refused the client certificate: give one that its client CA signed"


def _is_turned_away(secured: ssl.SSLSocket) -> bool:
    """In TLS 1.3 the server judges the client after the handshake: it speaks or it hangs up."""
    try:
        return not secured.recv(1)
    except TimeoutError:
        return False
    except OSError:
        return True
