"""Show a controller that a network's caller lives, however long the caller pauses."""

import threading
from typing import Any

import grpc

from beamhaul.credentials import Credentials
from beamhaul.errors import BeamhaulError
from beamhaul.rpc.channel import Addresses, Connection
from beamhaul.v1 import controller_pb2 as pb

_PAUSE_S = 0.25
_FINAL = (grpc.StatusCode.NOT_FOUND, grpc.StatusCode.UNIMPLEMENTED, grpc.StatusCode.UNAUTHENTICATED)
# Nothing else is sent, so only a ping finds out that the controller's machine has rebooted.
_KEEPALIVE = (("grpc.keepalive_time_ms", 10_000), ("grpc.http2.max_pings_without_data", 0))


class Attendant:
    """Holds AttendNetwork open until `leave`, across the controller's restarts and takeovers.

    It has a thread and a connection of its own, so a busy event loop or a call that times out does
    not make the caller look dead.
    """

    def __init__(self, addresses: Addresses, credentials: Credentials, network_id: str) -> None:
        self._addresses, self._credentials = addresses.copy(), credentials
        self._request = pb.AttendNetworkRequest(network_id=network_id)
        self._left = threading.Event()
        self._call: Any = None
        threading.Thread(target=self._keep_on, name="beamhaul-attendant", daemon=True).start()

    def leave(self) -> None:
        self._left.set()
        if self._call is not None:
            self._call.cancel()

    def _keep_on(self) -> None:
        while self._attend() not in _FINAL and not self._left.wait(_PAUSE_S):
            self._addresses.move_on()

    def _attend(self) -> grpc.StatusCode | None:
        """Make one call, and return the status of its failure."""
        try:
            connection = Connection(self._addresses.current, self._credentials, options=_KEEPALIVE)
            with connection.channel:
                attend = connection.methods["AttendNetwork"]
                self._call = attend(self._request, metadata=connection.metadata)
                if not self._left.is_set():
                    for _ in self._call:
                        pass
        except grpc.RpcError as failure:
            return failure.code()
        except BeamhaulError:
            pass  # A PEM file is being renewed.
        return None
