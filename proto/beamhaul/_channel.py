"""Addresses, and the gRPC options that both ends must agree on."""

import re

import grpc

from beamhaul.errors import InvalidInputError

# Holds the layout of a network at every limit of the contract at once, with the longest names.
MAX_MESSAGE_BYTES = 256 * 2**20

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

_ADDRESS = re.compile(r"(\[[0-9A-Za-z:.%]+\]|[0-9A-Za-z_.-]+):([0-9]{1,5})")


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def check_address(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if match is None or not 0 < int(match[2]) < 65536:
        raise InvalidInputError(
            f"controller address {address!r}: write HOST:PORT, such as 127.0.0.1:50051"
        )


def open_channel(address: str) -> grpc.Channel:
    """Return a channel to HOST:PORT. It connects at the first call."""
    check_address(address)
    # The scheme keeps a host called `unix` or `dns` from being read as one.
    return grpc.insecure_channel(f"dns:///{address}", _CHANNEL_OPTIONS)
