"""Whether a share of late bits is under its epsilon, when late bits come in bursts.

The late bits are taken for a sum of bursts of unlike sizes, with Fay and Feuer's gamma interval
(Statistics in Medicine 16, 1997). Its upper end allows for one more burst, of the largest size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import gammaincinv

from beamhaul.arrays import BoolArray, FloatArray

Promise = Literal["kept", "missed", "unresolved"]

_TAIL = 0.025  # on each side of a 95% interval
_MOST_GROWTH = 1e6  # a share so near its epsilon that no longer run settles it
_MOST_EVENT_BLOCKS = 0.25  # with more, too few blocks lie between the events to show any chance


class Verdict(NamedTuple):
    """The interval of a late share. If it holds epsilon, about `slots` would settle the matter."""

    promise: Promise
    low: float
    high: float
    slots: int | None = None


@dataclass(frozen=True)
class Evidence:
    """A flow's bits in some `slots`, the `variance` of the late ones' sum, and their top burst."""

    slots: float = 0.0
    arrived_bits: float = 0.0
    late_bits: float = 0.0
    variance: float = 0.0
    burst_bits: float = 0.0

    def verdict(self, epsilon: float) -> Verdict:
        """Hold the interval against an epsilon."""
        promise, low, high = self._interval(1.0, epsilon)
        if promise != "unresolved" or self._interval(_MOST_GROWTH, epsilon)[0] == "unresolved":
            return Verdict(promise, low, high)
        short, long = 1.0, _MOST_GROWTH
        while long > 1.02 * short:
            middle = math.sqrt(short * long)
            is_open = self._interval(middle, epsilon)[0] == "unresolved"
            short, long = (middle, long) if is_open else (short, middle)
        step = 10 ** max(math.floor(math.log10(long * self.slots)) - 1, 0)
        return Verdict(promise, low, high, math.ceil(long * self.slots / step) * step)

    def _interval(self, growth: float, epsilon: float) -> tuple[Promise, float, float]:
        """Return the verdict of a run that is so many times as long, and goes on as it was."""
        if self.arrived_bits <= 0:
            return "unresolved", 0.0, 1.0
        arrived, late = growth * self.arrived_bits, growth * self.late_bits
        variance, burst = growth * self.variance, self.burst_bits
        low = min(_quantile(late, variance, _TAIL) / arrived, 1.0)
        high = min(_quantile(late + burst, variance + burst**2, 1 - _TAIL) / arrived, 1.0)
        return "kept" if high <= epsilon else "missed" if low > epsilon else "unresolved", low, high


def weigh(
    slots: int, arrived: FloatArray, late: FloatArray, has_event: BoolArray, least_burst_bits: float
) -> Evidence:
    """Return the evidence of a run's consecutive blocks. A burst may be unseen, of the least size.

    A scenario's events come again with every seed, so chance is only what varies between them.
    """
    is_edge = has_event & (has_event.sum() <= _MOST_EVENT_BLOCKS * len(late))
    stretch = np.cumsum(is_edge | np.roll(is_edge, 1))
    share = np.bincount(stretch, late) / np.maximum(np.bincount(stretch, arrived), 1.0)
    excess = np.where(is_edge, 0.0, late - share[stretch] * arrived)
    variance = float(excess @ excess) * correlation_time(excess)
    burst_bits = np.bincount(np.cumsum(excess <= 0), np.maximum(excess, 0.0)).max(initial=0.0)
    arrived_bits = float(arrived.sum())
    late_bits = min(float(late.sum()), arrived_bits)
    return Evidence(slots, arrived_bits, late_bits, variance, max(burst_bits, least_burst_bits))


def pooled(runs: Sequence[Evidence]) -> Evidence:
    """Return the evidence of one flow's runs on several seeds. Its slots are those of one run."""
    arrived, late = np.array([(run.arrived_bits, run.late_bits) for run in runs]).T
    excess = late - late.sum() / max(arrived.sum(), 1.0) * arrived
    # A seed also draws what lasts a whole run, such as a link's shadowing.
    between = float(excess @ excess) * len(runs) / max(len(runs) - 1, 1)
    variance = max(sum(run.variance for run in runs), between)
    burst_bits = max(float(excess.max()), *(run.burst_bits for run in runs))
    return Evidence(runs[0].slots, float(arrived.sum()), float(late.sum()), variance, burst_bits)


def correlation_time(series: FloatArray) -> float:
    """Return how many samples are worth one independent sample.

    It is 1 + 2 x the sum of the autocorrelations, up to the first that is not positive.
    """
    centred = series - series.mean()
    spectrum = np.fft.rfft(centred, 2 * len(series))
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)]
    if covariance[0] <= 0:
        return 1.0
    end = int(np.argmax(np.append(covariance, 0.0) <= 0))
    return float(1 + 2 * covariance[1:end].sum() / covariance[0])


def _quantile(mean: float, variance: float, share: float) -> float:
    if variance <= 1e-12 * mean**2 or mean <= 0:
        return mean
    return float(gammaincinv(mean**2 / variance, share) * variance / mean)
