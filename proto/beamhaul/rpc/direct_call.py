"""A stream whose round trips run wholly on the caller's thread.

gRPC's Python API passes each one through two more threads, which is a quarter of a slot's time.
This uses the layer below, as gRPC's own blocking calls do. That layer is not public, so
`open_direct_call` returns None where it has changed, and the caller takes the public way.
"""

import importlib
import threading
from typing import Any

import grpc

from beamhaul.rpc.channel import Connection
from beamhaul.v1 import controller_pb2 as pb

_METHOD = b"/beamhaul.v1.ControllerService/StreamSteps"
_NEEDED = {
    "SendMessageOperation": (),
    "ReceiveMessageOperation": ("message",),
    "ReceiveStatusOnClientOperation": ("code", "details"),
    "SegregatedCall": ("operate", "next_event", "cancel"),
    "BatchOperationEvent": ("tag", "batch_operations"),
}
_CODES = {code.value[0]: code for code in grpc.StatusCode}
_OPENED, _ANSWERED, _ENDED = "opened", "answered", "ended"


def open_direct_call(connection: Connection) -> "DirectCall | None":
    try:
        core = importlib.import_module("grpc._cython.cygrpc")
        for name, members in _NEEDED.items():
            kind = getattr(core, name)
            if not all(hasattr(kind, member) for member in members):
                return None
        return DirectCall(core, connection)
    except (ImportError, AttributeError, TypeError):
        return None


class _StatusError(grpc.RpcError):
    def __init__(self, code: grpc.StatusCode, details: str) -> None:
        self._code, self._details = code, details

    def code(self) -> grpc.StatusCode:
        return self._code

    def details(self) -> str:
        return self._details


class DirectCall:
    """Each batch of operations ends in one event. Any thread may cancel or close the call.

    gRPC frees the call with its last event, or when a wait is interrupted, and a further wait would
    crash. So `_pending` never counts more events than are to come, wherever an interrupt lands.
    """

    def __init__(self, core: Any, connection: Connection) -> None:
        self._send, self._receive = core.SendMessageOperation, core.ReceiveMessageOperation
        self._status = core.ReceiveStatusOnClientOperation(0)
        batches = (
            ((core.SendInitialMetadataOperation(connection.metadata, 0), self._status), _ENDED),
            ((core.ReceiveInitialMetadataOperation(0),), _OPENED),
        )
        self._call = connection.channel._channel.segregated_call(
            0, _METHOD, None, None, connection.metadata, None, batches, None, None
        )
        self._pending = len(batches)
        self._lock = threading.Lock()

    def round_trip(self, request: pb.StreamStepsRequest) -> pb.StreamStepsResponse:
        receive, call = self._receive(0), self._call
        batch = (self._send(request.SerializeToString(), 0), receive)
        with self._lock:
            if not (self._pending and call.operate(batch, _ANSWERED)):
                raise EOFError
            self._pending += 1
            while self._pending:
                pending, self._pending = self._pending, 0
                tag = call.next_event().tag
                self._pending = pending - 1
                if tag is _ANSWERED and (answer := receive.message()) is not None:
                    return pb.StreamStepsResponse.FromString(answer)
        code = _CODES.get(self._status.code(), grpc.StatusCode.UNKNOWN)
        if code is grpc.StatusCode.OK:
            raise EOFError
        raise _StatusError(code, self._status.details())

    def cancel(self) -> None:
        self._call.cancel(grpc.StatusCode.CANCELLED.value[0], "the client has closed the stream")

    def close(self) -> None:
        self.cancel()
        # A round trip that is under way takes the remaining events itself.
        if self._lock.acquire(blocking=False):
            try:
                pending, self._pending = self._pending, 0
                for _ in range(pending):
                    self._call.next_event()
            finally:
                self._lock.release()
