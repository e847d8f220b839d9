"""Throw-away certificates, as the PEM files that the services and clients are given."""

from dataclasses import dataclass
from pathlib import Path

import grpc
import trustme


@dataclass(frozen=True)
class Certificates:
    """One authority, a server certificate for loopback, and a client certificate."""

    ca: Path
    server_cert: Path
    server_key: Path
    client_cert: Path
    client_key: Path

    def server_options(self, mutual: bool = False) -> list[str]:
        options = [f"--tls-cert={self.server_cert}", f"--tls-key={self.server_key}"]
        return [*options, f"--tls-client-ca={self.ca}"] if mutual else options

    def credentials(self, identity: "Certificates | None" = None) -> grpc.ChannelCredentials:
        """Trust this authority, and show the client certificate of `identity`, if any."""
        files = (identity.client_key, identity.client_cert) if identity else ()
        return grpc.ssl_channel_credentials(*(path.read_bytes() for path in (self.ca, *files)))


def make_certificates(
    folder: Path, hosts: tuple[str, ...] = ("localhost", "127.0.0.1", "::1")
) -> Certificates:
    """Write a new authority's files into `folder`. Another call makes one that is not trusted."""
    folder.mkdir(parents=True, exist_ok=True)
    authority = trustme.CA()
    server, client = authority.issue_cert(*hosts), authority.issue_cert("client.test")
    contents = {
        "ca": authority.cert_pem,
        "server_cert": server.cert_chain_pems[0],
        "server_key": server.private_key_pem,
        "client_cert": client.cert_chain_pems[0],
        "client_key": client.private_key_pem,
    }
    for name, pem in contents.items():
        pem.write_to_path(folder / f"{name}.pem")
    return Certificates(**{name: folder / f"{name}.pem" for name in contents})
