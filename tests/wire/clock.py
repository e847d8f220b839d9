"""The clients' deadlines and pauses, on a clock that the test owns."""

import contextlib
import time
from collections.abc import Iterator
from unittest import mock

from beamhaul.rpc import retry, transports
from tests.wire.support import PATIENCE_S


@contextlib.contextmanager
def stopped_clock() -> Iterator[list[float]]:
    """Let only a client's own pauses use up its timeouts, and yield the list of those pauses.

    The clock stands ahead of the real one, so that gRPC waits for an answer however slow it is.
    """
    start_s, pauses_s = time.monotonic() + PATIENCE_S, []

    async def sleep(_, seconds):
        pauses_s.append(seconds)

    with (
        mock.patch.object(retry, "monotonic", lambda: start_s + sum(pauses_s)),
        mock.patch.object(transports.Blocking, "sleep", sleep),
        mock.patch.object(transports.Asyncio, "sleep", sleep),
    ):
        yield pauses_s
