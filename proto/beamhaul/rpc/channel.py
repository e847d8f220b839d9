"""Addresses, connections, and the gRPC options that both ends must agree on."""

import re
from collections.abc import Sequence
from typing import Any

import grpc
from grpc_health.v1.health_pb2_grpc import HealthStub

from beamhaul.credentials import Credentials, read_file
from beamhaul.errors import InvalidInputError
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub

# Holds the layout of a network at every limit of the contract at once, with the longest names.
MAX_MESSAGE_BYTES = 256 * 2**20

# The name of a health service that is SERVING while a warm controller waits to take over.
STANDBY_HEALTH = "standby"

MESSAGE_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAX_MESSAGE_BYTES),
)

_CHANNEL_OPTIONS = (
    *MESSAGE_OPTIONS,
    # Otherwise `http_proxy` captures even loopback channels.
    ("grpc.enable_http_proxy", 0),
    # A connection of its own, so that one client's back-off is not another's.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # gRPC's own retries keep a copy of what a stream has sent.
    ("grpc.enable_retries", 0),
)

_Options = tuple[tuple[str, int], ...]
_ADDRESS = re.compile(r"(\[[0-9A-Za-z:.%]+\]|[0-9A-Za-z_.-]+):([0-9]{1,5})")


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def check_address(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match[2]) < 65536:
        raise InvalidInputError(
            f"controller address {address!r}: write HOST:PORT, such as 127.0.0.1:50051"
        )


class Addresses:
    """A controller's address and those of its standbys, of which one is `current`."""

    def __init__(self, given: str | Sequence[str]) -> None:
        parts = given.split(",") if isinstance(given, str) else given
        self._ring = list(dict.fromkeys(part.strip() for part in parts)) or [""]
        for address in self._ring:
            check_address(address)

    def __len__(self) -> int:
        return len(self._ring)

    @property
    def current(self) -> str:
        return self._ring[0]

    def move_on(self) -> None:
        self._ring = [*self._ring[1:], self._ring[0]]

    def copy(self) -> "Addresses":
        return Addresses(self._ring)


def open_channel(
    address: str,
    credentials: Credentials | None = None,
    api: Any = grpc,
    *,
    server_name: str | None = None,
    options: _Options = (),
) -> Any:
    """Return a channel to HOST:PORT, of `grpc` or `grpc.aio`. It connects at the first call.

    Under TLS the server's certificate must hold `server_name`, by default the host.
    """
    # The scheme keeps a host called `unix` or `dns` from being read as one.
    target = f"dns:///{address}"
    if credentials is None or credentials.ca_file is None:
        return api.insecure_channel(target, (*_CHANNEL_OPTIONS, *options))
    files = {
        "ca_file:": credentials.ca_file,
        "key_file:": credentials.key_file,
        "cert_file:": credentials.cert_file,
    }
    roots, key, chain = (
        None if path is None else read_file(label, path) for label, path in files.items()
    )
    tls = grpc.ssl_channel_credentials(roots, key, chain)
    naming = () if server_name is None else (("grpc.ssl_target_name_override", server_name),)
    return api.secure_channel(target, tls, (*_CHANNEL_OPTIONS, *options, *naming))


class Connection:
    """A channel, its calls by name, and the metadata that each must carry."""

    def __init__(
        self, address: str, credentials: Credentials, api: Any = grpc, options: _Options = ()
    ) -> None:
        self.channel = open_channel(address, credentials, api, options=options)
        self.methods: dict[str, Any] = {
            **vars(ControllerServiceStub(self.channel)),
            **vars(HealthStub(self.channel)),
        }
        token = credentials.token
        self.metadata = None if token is None else (("authorization", f"Bearer {token}"),)
