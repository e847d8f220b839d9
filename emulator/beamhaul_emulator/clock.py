"""The wall clock, which pacing and the wait for a lost controller go by."""

import time
from typing import Protocol

__all__ = ["Clock"]


class Clock(Protocol):
    """The two functions of the `time` module that a run uses. A test may bring its own."""

    def monotonic(self) -> float:
        """Return seconds from any fixed moment."""

    def sleep(self, seconds: float, /) -> None:
        """Return after about so long."""


WALL_CLOCK: Clock = time
