"""The rules that turn measurements into verdicts. Every reason is written from the same numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_lab.experiments.statistics import (
    Estimate,
    Sample,
    ceiling,
    estimate,
    paired_ratio,
    probability_text,
)

Verdict = Literal["holds", "holds in direction", "does not hold"]
Relation = Literal["at most", "at least", "about"]

VERDICTS: Mapping[Verdict, str] = {
    "holds": "Our mean meets the paper's number: it is on the claimed side of a bound, or within "
    "10% of a stated value (0.5% of a multi-hop throughput). A claimed reduction or rise must "
    "also show across the seeds. A claim with no number holds if its effect shows.",
    "holds in direction": "The number is missed, or is too small for the sample to resolve, but "
    "the effect that it stands for shows. An effect shows if its 95% interval, paired by seed, "
    "excludes zero, and it is more than 0.1% of the figure. For a baseline, the effect is "
    "doing worse than paper; for a claim of reliability, staying within the 5% target.",
    "does not hold": "Neither. The reason says whether we measured the opposite, or the seeds "
    "could not tell.",
}

_LEAST_EFFECT = 1e-3


class Check(NamedTuple):
    """Whether something is so, and a clause that says what was found."""

    passed: bool
    text: str


@dataclass(frozen=True)
class Finding:
    """A claim on one network."""

    ours: str
    verdict: Verdict
    reason: str


@dataclass(frozen=True)
class Claim:
    """What the paper says, in our words, and what we find on each network."""

    statement: str
    findings: Mapping[str, Finding]


def judge(ours: str, number: Check, direction: Check | None = None) -> Finding:
    """Judge a claim by its number and, failing that, by its direction."""
    if number.passed:
        return Finding(ours, "holds", _sentence(number))
    if direction is None:
        return Finding(ours, "does not hold", _sentence(number))
    verdict: Verdict = "holds in direction" if direction.passed else "does not hold"
    return Finding(ours, verdict, _sentence(number, direction))


def all_of(*checks: Check) -> Check:
    """Pass if all do. The text is that of the failures, if there are any."""
    failed = [check for check in checks if not check.passed]
    return Check(not failed, "; ".join(check.text for check in failed or checks))


def meets(
    ours: Estimate, relation: Relation, claimed: float, unit: str, tolerance: float = 0.1
) -> Check:
    """Hold our mean against the paper's number, and say if our interval leaves that open."""
    number, side = f"{claimed:g}{unit}", "above" if ours.mean > claimed else "below"
    if relation == "about":
        passed = abs(ours.mean - claimed) <= tolerance * claimed
        place = "within {} of" if passed else f"more than {{}} {side}"
        text = f"our mean is {place.format(f'{100 * tolerance:g}%')} {number}"
    else:
        passed = ours.mean <= claimed if relation == "at most" else ours.mean >= claimed
        text = f"our mean is {'exactly' if ours.mean == claimed else side} {number}"
    if abs(ours.mean - claimed) < ours.margin and not (passed and relation == "about"):
        text += ", though its interval includes that"
    return Check(passed, text)


def exceeds(a_name: str, a: FloatArray, b_name: str, b: FloatArray, unit: str | None) -> Check:
    """Test whether `a` is above `b`, seed by seed. With no unit, the gap is not stated."""
    gap = estimate(a - b)
    if abs(gap.mean) <= _LEAST_EFFECT * max(abs(a.mean()), abs(b.mean())):
        return Check(False, f"{a_name} is within 0.1% of {b_name}")
    if not abs(gap.mean) > gap.margin:
        size = "" if unit is None else f" (difference {gap.text(unit)})"
        return Check(False, f"the seeds cannot tell {a_name} from {b_name}{size}")
    size = "" if unit is None else f" by {Estimate(abs(gap.mean), gap.margin).text(unit)}"
    return Check(gap.mean > 0, f"{a_name} is {'above' if gap.mean > 0 else 'below'} {b_name}{size}")


def reduction(ours: FloatArray, baseline: FloatArray, claimed_percent: float) -> Finding:
    """Judge a claim that `ours` is lower than `baseline` by a share."""
    ratio = paired_ratio(ours, baseline)
    cut = Estimate(1 - ratio.mean, ratio.margin).scaled(100)
    text = f"{cut.text('%')} ({ours.mean():.3g} against {baseline.mean():.3g} ms)"
    if not abs(cut.mean) > max(cut.margin, 100 * _LEAST_EFFECT):
        return judge(text, Check(False, "the seeds show no difference"))
    if cut.mean < 0:
        return judge(text, Check(False, "the baseline's delay is the lower"))
    number = meets(cut, "at least", claimed_percent, "%")
    return judge(text, number, Check(True, "the reduction shows across the seeds"))


class Tail:
    """The probability that one-hop latency is above a limit, as far as a sample resolves it."""

    def __init__(self, name: str, sample: Sample, latency_ms: float) -> None:
        self.name, self.per_seed, self._floor = name, sample.tail(latency_ms), sample.tail_floor
        self._share = estimate(self.per_seed)
        self.resolved = self._share.mean >= self._floor
        self.text = probability_text(self._share, self._floor)

    def meets(self, relation: Relation, claimed: float) -> Check:
        """Hold it against a probability. One that is under the floor can never be confirmed."""
        if self.resolved:
            return meets(self._share.scaled(100), relation, 100 * claimed, "%")
        number = f"{100 * claimed:g}%"
        if claimed < self._floor:
            seen = f"{np.count_nonzero(self.per_seed)} of {len(self.per_seed)} seeds"
            return Check(False, f"it happened on {seen}, and the sample cannot resolve {number}")
        doubt = ", though its interval includes that" if self._share.high > claimed else ""
        return Check(relation == "at most", f"our mean is below {number}{doubt}")

    def within(self, target: float) -> Check:
        """Test whether it is under a target, interval and all."""
        passed = ceiling(self._share, self._floor) <= target
        shown = "is" if passed else "is not shown to be"
        return Check(passed, f"{self.name} {shown} within the {100 * target:g}% target")

    def exceeds(self, other: "Tail") -> Check:
        """Test whether it is above another, seed by seed."""
        if not self.resolved and not other.resolved:
            return Check(False, f"neither {self.name} nor {other.name} is large enough to resolve")
        return exceeds(self.name, self.per_seed, other.name, other.per_seed, None)


def _sentence(*checks: Check) -> str:
    text = "; ".join(check.text for check in checks)
    starts_with_name = text.startswith(("paper", "baseline", "κ", "ε"))
    return f"{text if starts_with_name else text[0].upper() + text[1:]}."
