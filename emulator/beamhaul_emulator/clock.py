"""The wall clock, and when each slot of a paced run is due on it."""

import time
from typing import Protocol

__all__ = ["Clock"]

MIN_SPEED, MAX_SPEED = 1e-6, 1e6
# A long wait is taken in naps, so that a run still notices that it should stop.
_NAP_S = 0.05


class Clock(Protocol):
    """The two functions of the `time` module that a run uses. A test may bring its own."""

    def monotonic(self) -> float:
        """Return seconds from any fixed moment."""

    def sleep(self, seconds: float, /) -> None:
        """Return after about so long."""


WALL_CLOCK: Clock = time


class Schedule:
    """Slots `period_s` apart, the first one now. All count from that one, so nothing drifts."""

    def __init__(self, clock: Clock, period_s: float, first_slot: int) -> None:
        self._clock, self._period_s, self._first_slot = clock, period_s, first_slot
        self._start_s = clock.monotonic()

    def wait_for(self, slot: int) -> bool:
        """Sleep toward a slot's start, for at most one nap, and say whether it has come."""
        left_s = self._left_s(slot)
        if left_s > 0:
            self._clock.sleep(min(left_s, _NAP_S))
        return left_s <= _NAP_S

    def is_past(self, slot: int) -> bool:
        """Say whether a slot should have started by now."""
        return self._left_s(slot) < 0

    def _left_s(self, slot: int) -> float:
        due_s = self._start_s + (slot - self._first_slot) * self._period_s
        return due_s - self._clock.monotonic()
