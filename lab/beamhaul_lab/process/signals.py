"""Turn SIGINT and SIGTERM into an orderly exit that cannot get lost.

An exception raised by a signal handler is swallowed if it lands in a callback, as numba's compiler
makes many. So the signal is also remembered, and long loops ask about it.
"""

import contextlib
import signal
import sys
from collections.abc import Iterator

# Ctrl-Break is Windows' own, and the only one that another program can send there.
STOP_SIGNALS = tuple(s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGBREAK"))

_received: list[int] = []
_deferrals: list[None] = []


def exit_on_signals() -> None:
    """From now on, leave through every `with` block, with status 128 plus the signal's number."""
    _received.clear()
    for number in STOP_SIGNALS:
        signal.signal(number, _handle)


def exit_if_signalled() -> None:
    """Raise the exit again if a signal has come."""
    if _received:
        sys.exit(128 + _received[0])


@contextlib.contextmanager
def exit_deferred() -> Iterator[None]:
    """Let a first signal wait for `exit_if_signalled` or the block's end. A second does not."""
    _deferrals.append(None)
    try:
        yield
    finally:
        _deferrals.pop()
    exit_if_signalled()


def _handle(number: int, _: object) -> None:
    _received.append(number)
    if len(_received) > 1 or not _deferrals:
        exit_if_signalled()
