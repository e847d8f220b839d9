"""Whether a network's caller lives, as shown by the AttendNetwork calls that it holds open."""

import queue
import threading
from collections.abc import Callable, Iterator


class Attendance:
    """The open calls of one network. Any thread may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # For each call: True asks it for a response, and False ends it.
        self._calls: set[queue.SimpleQueue[bool]] = set()
        self._ended = False

    @property
    def is_attended(self) -> bool:
        return bool(self._calls)

    def attend(self, on_hang_up: Callable[[Callable[[], None]], object]) -> Iterator[None]:
        """Yield at once and at each probe, until the caller hangs up or the network ends."""
        call: queue.SimpleQueue[bool] = queue.SimpleQueue()

        def leave() -> None:
            with self._lock:
                self._calls.discard(call)
            call.put(False)

        with self._lock:
            call.put(not self._ended)
            self._calls.add(call)
        try:
            on_hang_up(leave)
            while call.get():
                yield
        finally:
            leave()

    def probe(self) -> None:
        """Write to each call. A machine that has rebooted since then resets the connection."""
        self._tell(True)

    def end(self) -> None:
        self._ended = True
        self._tell(False)

    def _tell(self, go_on: bool) -> None:
        with self._lock:
            for call in self._calls:
                call.put(go_on)
