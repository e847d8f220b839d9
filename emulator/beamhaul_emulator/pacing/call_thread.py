"""The thread on which a paced run calls its controller."""

import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, ClassVar

# A round trip hands the interpreter's lock between threads several times. By default each of them
# may take 5 ms, which is all the time that a decision has under live timing.
_SWITCH_INTERVAL_S = 2e-4


class CallThread:
    """Makes calls in order. Unlike an executor's thread, one that hangs lets the process exit.

    While any is open, the interpreter switches between threads more often.
    """

    _lock: ClassVar = threading.Lock()
    _open_count: ClassVar[int] = 0
    _usual_interval_s: ClassVar[float]

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        threading.Thread(target=self._serve, name="beamhaul-calls", daemon=True).start()
        with CallThread._lock:
            if not CallThread._open_count:
                CallThread._usual_interval_s = sys.getswitchinterval()
                sys.setswitchinterval(min(_SWITCH_INTERVAL_S, CallThread._usual_interval_s))
            CallThread._open_count += 1

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        """Start a call, and return at once."""
        answer: Future[Any] = Future()
        self._calls.put((call, answer))
        return answer

    def close(self) -> None:
        """Let the thread end after the call under way. Call it once."""
        self._calls.put(None)
        with CallThread._lock:
            CallThread._open_count -= 1
            if not CallThread._open_count:
                sys.setswitchinterval(CallThread._usual_interval_s)

    def _serve(self) -> None:
        for call, answer in iter(self._calls.get, None):
            try:
                answer.set_result(call())
            except BaseException as error:
                answer.set_exception(error)
