"""How long a paced run waits for its controller."""

import contextlib
from collections.abc import Callable
from concurrent.futures import Future
from time import perf_counter_ns
from typing import Any

from beamhaul_emulator.pacing.call_thread import CallThread
from beamhaul_emulator.pacing.schedule import NAP_S, Schedule

# On a clock that moves only when it is slept on, a call takes no time unless it hangs for so long.
_HANG_S = 2.0
_LAST_CALL_S = 0.1


class Pacer:
    """Makes calls in the background, and waits for an answer only within a slot's own time.

    `waited_ns` adds up those waits. `given_up_slot` is the last slot that waited in vain.
    """

    def __init__(self, schedule: Schedule, should_stop: Callable[[], bool]) -> None:
        self._schedule, self._should_stop = schedule, should_stop
        self._thread = CallThread()
        self.submit, self.close = self._thread.submit, self._thread.close
        self.waited_ns, self.given_up_slot = 0, -1

    def wait(self, answer: Future[Any], slot: int) -> bool:
        """Say whether an answer has come before the slot's time is over."""
        left_s = self._schedule.time_until_s(slot + 1)
        if left_s > 0 and not answer.done():
            started_ns = perf_counter_ns()
            while left_s > 0 and not _comes_within(answer, min(left_s, NAP_S)):
                before_s, left_s = left_s, self._schedule.time_until_s(slot + 1)
                if left_s == before_s and not _comes_within(answer, _HANG_S):
                    self._schedule.clock.sleep(left_s)
                    break
                if self._should_stop():
                    break
            self.waited_ns += perf_counter_ns() - started_ns
            if not answer.done():
                self.given_up_slot = slot
        return answer.done()

    def wait_at_end(self, answer: Future[Any]) -> bool:
        """Give a call a moment to end after the last slot, and say whether it has."""
        return _comes_within(answer, _LAST_CALL_S)


def _comes_within(answer: Future[Any], seconds: float) -> bool:
    with contextlib.suppress(TimeoutError):
        answer.exception(seconds)
    return answer.done()
