"""Means and 95% intervals across seeds. The slots of a run are correlated; its seeds are not."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import stdtrit

from beamhaul.arrays import FloatArray
from beamhaul_emulator.results.summary import Direction
from beamhaul_lab.experiments.measure import BY_DIRECTION, Outcome
from beamhaul_lab.experiments.promises import over_seeds
from beamhaul_lab.output.phrases import per_cent
from beamhaul_lab.output.promises import FlowPromise

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A mean and its interval's half-width. One seed leaves `margin` NaN; no sample, both."""

    mean: float
    margin: float

    @property
    def low(self) -> float:
        """The interval's lower end. No figure that we show is negative, so it stops at 0."""
        return float(np.maximum(self.mean - self.margin, 0.0))

    @property
    def high(self) -> float:
        """The interval's upper end."""
        return self.mean + self.margin

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(self.mean * factor, self.margin * factor)

    def to_dict(self) -> dict[str, Any]:
        """Return the mean and the interval's ends, as strict JSON holds them."""
        return {"mean": finite(self.mean), "low": finite(self.low), "high": finite(self.high)}

    def text(self, unit: str = "") -> str:
        """Write `1.23 ± 0.04 ms`: three digits, or up to five if the interval needs them."""
        if math.isnan(self.mean):
            return "-"
        decimals = 2 - _magnitude(max(abs(self.mean), self.margin))
        if self.margin > 0:
            decimals = min(max(decimals, -_magnitude(self.margin)), decimals + 2)
        decimals = min(max(decimals, 0), 4)
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:,.{decimals}f}"
        return f"{self.mean:,.{decimals}f}{margin}{unit}"


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def estimate(per_seed: Sequence[float] | FloatArray) -> Estimate:
    """Return the mean with Student's t interval. A seed with no sample leaves no estimate."""
    values = np.asarray(per_seed, dtype=float)
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]), math.nan)
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return Estimate(float(values.mean()), float(quantile * values.std(ddof=1) / math.sqrt(count)))


def paired_ratio(numerator: FloatArray, denominator: FloatArray) -> Estimate:
    """Return the ratio of two means over the same seeds, with the delta method's t interval."""
    base = float(denominator.mean())
    if not base > 0:
        return Estimate(math.nan, math.nan)
    ratio = float(numerator.mean()) / base
    return Estimate(ratio, estimate(numerator - ratio * denominator).margin / base)


@dataclass(frozen=True)
class Sample:
    """One configuration's runs, in the order of their seeds."""

    outcomes: Sequence[Outcome]

    def __getitem__(self, figure: str) -> FloatArray:
        return np.array([outcome.figure(figure) for outcome in self.outcomes])

    @property
    def tail_floor(self) -> float:
        """The least probability that these runs support.

        An event never seen in n independent samples is, with 95% confidence, rarer than 3 / n.
        """
        return min(1.0, 3 / float(self["independent_samples"].sum()))

    @cached_property
    def promises(self) -> list[FlowPromise]:
        """Each flow's verdict over all the seeds."""
        return over_seeds([outcome.flows for outcome in self.outcomes])

    @property
    def latency_ms(self) -> list[float]:
        """The edges of the latency bins, up to the highest that any seed reached."""
        return max((outcome.latency_ms for outcome in self.outcomes), key=len)

    def tail(self, latency_ms: float) -> FloatArray:
        """Return, per seed, the share of one-hop latencies above a bin's edge."""
        limit = latency_ms * (1 + 1e-9)
        return np.array([o.latency_tail[bisect(o.latency_ms, limit) - 1] for o in self.outcomes])


def directions_of(samples: Iterable[Sample]) -> list[Direction]:
    """Return the directions to show apart: those that have flows, if any run had an uplink."""
    runs = [outcome.directions for sample in samples for outcome in sample.outcomes]
    return sorted({way for ways in runs for way in ways or ["downlink"]}) if any(runs) else []


def direction_figures(samples: Iterable[Sample]) -> list[str]:
    """Return the keys of those directions' figures."""
    return [f"{way}_{key}" for way in directions_of(samples) for key in BY_DIRECTION]


def ceiling(share: Estimate, floor: float) -> float:
    """Return the most that a probability may be: its interval's end, or the sample's floor."""
    return float(np.fmax(share.high, floor))


def probability_text(share: Estimate, floor: float, unit: str = "%") -> str:
    """Write a tail probability in per cent, or only its ceiling if it is under the floor."""
    if share.mean < floor:
        most = 100 * min(ceiling(share, floor), 1.0)
        step = 10.0 ** (_magnitude(most) - 1)
        return f"< {math.ceil(most / step - 1e-9) * step:.3g}{unit}"
    return share.scaled(100).text(unit)


def share_text(share: Estimate, floor: float) -> str:
    """Write a share in per cent. Only one that was never seen is written as its ceiling."""
    if share.mean == 0:
        return probability_text(share, floor, "")
    return per_cent(share.mean) if share.mean < 1e-6 else share.scaled(100).text()


def _magnitude(value: float) -> int:
    return math.floor(math.log10(value)) if value > 0 else 0
