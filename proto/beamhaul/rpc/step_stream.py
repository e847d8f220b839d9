"""One StreamSteps call used as a series of round trips, each with a deadline."""

import queue
import threading
import time

import grpc

from beamhaul.rpc.channel import Connection
from beamhaul.v1 import controller_pb2 as pb


class StepStream:
    """A stream outlives any one deadline, so a watchdog cancels it when a step takes too long.

    A step only notes when it is due; the watchdog wakes about once per `timeout_s`, and so only the
    first step may be due sooner than that. After an error the stream is spent: open another.
    """

    def __init__(self, connection: Connection, timeout_s: float, first_due: float) -> None:
        self._timeout_s = timeout_s
        self._requests: queue.SimpleQueue[pb.StreamStepsRequest | None] = queue.SimpleQueue()
        self._call = connection.methods["StreamSteps"](
            iter(self._requests.get, None), metadata=connection.metadata
        )
        self._due: float | None = first_due
        self._expired = False
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="beamhaul-deadline", daemon=True).start()

    def exchange(self, request: pb.StreamStepsRequest, due: float) -> pb.StreamStepsResponse:
        """Return the answer, or raise gRPC's error, TimeoutError or, if it just ends, EOFError."""
        self._due = due
        self._requests.put(request)
        try:
            response: pb.StreamStepsResponse = next(self._call)
        except StopIteration:
            raise EOFError from None
        except grpc.RpcError:
            if self._expired:
                raise TimeoutError from None
            raise
        self._due = None
        return response

    def close(self) -> None:
        self._closed.set()
        self._requests.put(None)
        self._call.cancel()

    def _watch(self) -> None:
        wait_s = 0.0
        while not self._closed.wait(wait_s):
            due = self._due
            wait_s = self._timeout_s if due is None else due - time.monotonic()
            if wait_s <= 0:
                self._expired = True
                self._call.cancel()
                return
