"""One StreamSteps call used as a series of round trips, each with a deadline."""

import queue
import threading
import time

import grpc

from beamhaul._status import error_of, timed_out
from beamhaul.errors import ControllerUnavailableError
from beamhaul.v1 import controller_pb2 as pb
from beamhaul.v1.controller_pb2_grpc import ControllerServiceStub


class StepStream:
    """A stream outlives any one deadline, so a watchdog cancels it when a step takes too long.

    A step only notes when it is due; the watchdog wakes about once per timeout. After an error
    the stream is spent: close it and open another.
    """

    def __init__(self, stub: ControllerServiceStub, address: str, timeout_s: float) -> None:
        self._address = address
        self._timeout_s = timeout_s
        self._requests: queue.SimpleQueue[pb.StreamStepsRequest | None] = queue.SimpleQueue()
        self._call = stub.StreamSteps(iter(self._requests.get, None))
        self._due: float | None = None
        self._expired = False
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="beamhaul-deadline", daemon=True).start()

    def exchange(self, request: pb.StreamStepsRequest) -> pb.StreamStepsResponse:
        self._due = time.monotonic() + self._timeout_s
        self._requests.put(request)
        try:
            return next(self._call)
        except grpc.RpcError as failure:
            if self._expired:
                raise timed_out(self._address, self._timeout_s) from None
            raise error_of(failure, self._address, self._timeout_s) from None
        except StopIteration:
            raise ControllerUnavailableError(
                f"the controller at {self._address} ended the stream without an answer"
            ) from None
        finally:
            self._due = None

    def close(self) -> None:
        self._closed.set()
        self._requests.put(None)
        self._call.cancel()

    def _watch(self) -> None:
        wait_s = self._timeout_s
        while not self._closed.wait(wait_s):
            due = self._due
            wait_s = self._timeout_s if due is None else due - time.monotonic()
            if wait_s <= 0:
                self._expired = True
                self._call.cancel()
                return
