"""The input and output of the two clients: all that they do not share."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, Protocol, TypeVar

import grpc

from beamhaul.credentials import Credentials
from beamhaul.errors import OutOfOrderError
from beamhaul.rpc.channel import Addresses, Connection
from beamhaul.rpc.step_stream import StepStream
from beamhaul.v1 import controller_pb2 as pb

Result = TypeVar("Result")


class Transport(Protocol):
    """Connects to the current address when it is first used, and again after `disconnect`."""

    async def send(self, method: str, request: Any, due: float) -> Any:
        """Make one call, or one round trip on StreamSteps, by a time on the monotonic clock.

        It fails with gRPC's error, TimeoutError, or EOFError if the call ends with no reason given.
        """

    async def sleep(self, seconds: float) -> None: ...

    async def offload(self, work: Callable[[], Result]) -> Result:
        """Run a function that blocks."""

    def close_stream(self) -> None: ...

    async def disconnect(self, *, for_good: bool = False) -> None: ...


def finish(coroutine: Coroutine[Any, Any, Result]) -> Result:
    """Run a coroutine that awaits only a `Blocking` transport, and so needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: Result = end.value
        return result
    raise AssertionError("a blocking call was suspended")


def _closed() -> OutOfOrderError:
    return OutOfOrderError("client: is closed; make another")


class Blocking:
    """Waits on the caller's thread, and never suspends. Any thread may disconnect it."""

    def __init__(self, addresses: Addresses, credentials: Credentials, timeout_s: float) -> None:
        self._addresses, self._credentials, self._timeout_s = addresses, credentials, timeout_s
        self._lock = threading.Lock()
        self._connection: Connection | None = None
        self._stream: StepStream | None = None
        self._closed = False

    async def send(self, method: str, request: Any, due: float) -> Any:
        try:
            if method != "StreamSteps":
                connection = self._connect()
                return connection.methods[method](
                    request, timeout=due - time.monotonic(), metadata=connection.metadata
                )
            stream = self._stream
            if stream is None:
                stream = self._stream = StepStream(self._connect(), self._timeout_s, due)
            return stream.exchange(request, due)
        except BaseException as error:
            if method == "StreamSteps":
                # An interrupt too: its answer may still come, and must not pass for the next one.
                self.close_stream()
            if type(error) is ValueError and "closed" in str(error):
                raise EOFError from None  # Another thread has just disconnected.
            raise

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def offload(self, work: Callable[[], Result]) -> Result:
        return work()

    def close_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    async def disconnect(self, *, for_good: bool = False) -> None:
        self.close_stream()
        with self._lock:
            connection, self._connection = self._connection, None
            self._closed |= for_good
        if connection is not None:
            connection.channel.close()

    def _connect(self) -> Connection:
        with self._lock:
            if self._closed:
                raise _closed()
            if self._connection is None:
                self._connection = Connection(self._addresses.current, self._credentials)
            return self._connection


class Asyncio:
    """Waits on the running event loop."""

    def __init__(self, addresses: Addresses, credentials: Credentials, timeout_s: float) -> None:
        self._addresses, self._credentials = addresses, credentials
        self._connection: Connection | None = None
        self._stream: Any = None
        self._closed = False

    async def send(self, method: str, request: Any, due: float) -> Any:
        if self._closed:
            raise _closed()
        if self._connection is None:
            self._connection = Connection(self._addresses.current, self._credentials, grpc.aio)
        call, metadata = self._connection.methods[method], self._connection.metadata
        if method != "StreamSteps":
            return await call(request, timeout=due - time.monotonic(), metadata=metadata)
        # The stream is put back only after a whole round trip: the late answer to a cancelled step
        # must not pass for the next one.
        stream, self._stream = self._stream or call(metadata=metadata), None
        try:
            async with asyncio.timeout(due - time.monotonic()):
                response = await _exchange(stream, request)
        except BaseException:
            stream.cancel()
            raise
        self.close_stream()
        self._stream = stream
        return response

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def offload(self, work: Callable[[], Result]) -> Result:
        return await asyncio.to_thread(work)

    def close_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.cancel()

    async def disconnect(self, *, for_good: bool = False) -> None:
        self.close_stream()
        connection, self._connection = self._connection, None
        self._closed |= for_good
        if connection is not None:
            await connection.channel.close()


async def _exchange(stream: Any, request: pb.StreamStepsRequest) -> Any:
    try:
        await stream.write(request)
    except asyncio.InvalidStateError:
        pass  # The call has ended, and the read says why.
    except grpc.RpcError as failure:
        # A write that meets a dying connection is given this status in place of the real one.
        if failure.code() is grpc.StatusCode.INTERNAL:
            raise EOFError from None
        raise
    response = await stream.read()
    if not isinstance(response, pb.StreamStepsResponse):
        raise EOFError
    return response
