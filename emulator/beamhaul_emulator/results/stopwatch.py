"""How long slots take, in fixed memory."""

import math

import numpy as np

_BINS_PER_DOUBLING = 64


class Stopwatch:
    """Collects durations in bins about 1% wide."""

    def __init__(self) -> None:
        self._counts = [0] * (64 * _BINS_PER_DOUBLING)
        self._total_ns = 0

    def add(self, duration_ns: int) -> None:
        """Count one slot."""
        self._counts[int(_BINS_PER_DOUBLING * math.log2(duration_ns + 1))] += 1
        self._total_ns += duration_ns

    def per_second(self) -> float | None:
        """Return how many slots a second of this work plays."""
        return sum(self._counts) * 1e9 / self._total_ns if self._total_ns else None

    def quantile_us(self, share: float) -> float | None:
        """Return the duration that this share of the slots stayed within."""
        cumulative = np.cumsum(self._counts)
        if not cumulative[-1]:
            return None
        index = int(np.searchsorted(cumulative, share * cumulative[-1]))
        return math.pow(2, (index + 0.5) / _BINS_PER_DOUBLING) / 1e3
