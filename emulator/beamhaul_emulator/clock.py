"""The wall clock, as a run sees it."""

import time
from typing import Protocol

__all__ = ["Clock"]

MIN_SPEED, MAX_SPEED = 1e-6, 1e6


class Clock(Protocol):
    """The two functions of the `time` module that a run uses. A test may bring its own."""

    def monotonic(self) -> float:
        """Return seconds from any fixed moment."""

    def sleep(self, seconds: float, /) -> None:
        """Return after about so long."""


WALL_CLOCK: Clock = time
