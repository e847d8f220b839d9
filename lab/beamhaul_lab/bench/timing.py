"""What the benchmarks share."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from beamhaul_lab.process.signals import exit_if_signalled

Figures = dict[str, Any]

QUICK_EFFORT = 0.02


def time_calls(call: Callable[[], object], count: int) -> list[float]:
    """Return how many microseconds each of `count` calls took."""
    exit_if_signalled()
    times = []
    for _ in range(count):
        started = time.perf_counter()
        call()
        times.append((time.perf_counter() - started) * 1e6)
    return times


def quantiles(name: str, times_us: Sequence[float]) -> dict[str, float]:
    """Return the keys `NAME_p50_us` and `NAME_p99_us`."""
    median, p99 = np.percentile(times_us, [50, 99]).tolist()
    return {f"{name}_p50_us": median, f"{name}_p99_us": p99}
