"""The rules that turn measurements into verdicts. Every reason is written from the same numbers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_lab.experiments.statistics import (
    CONFIDENCE,
    Estimate,
    Sample,
    ceiling,
    estimate,
    paired_ratio,
    probability_text,
)

Verdict = Literal["holds", "holds in direction", "inconclusive", "does not hold"]
Relation = Literal["at most", "at least", "about"]
Subject = Literal["scheme", "baselines", "method"]

VERDICTS: Mapping[Verdict, str] = {
    "holds": "Our whole 95% interval meets the paper's number: it is on the claimed side of a "
    "bound, or within 10% of a stated value (0.5% of a multi-hop throughput). A claim with no "
    "number holds if its effect shows: its interval, paired by seed, excludes zero, and it is more "
    "than 0.1% of the figure.",
    "holds in direction": "Only for a claimed reduction or rise. The effect shows, but is not "
    "shown to have the claimed size.",
    "inconclusive": "The sample cannot tell. Our interval allows both the claim and its opposite, "
    "or the claimed probability is too small for the sample to resolve.",
    "does not hold": "Our whole interval misses the claim.",
}

_LEAST_EFFECT = 1e-3


class Check(NamedTuple):
    """Whether something is so, or None if the sample cannot tell, and what was found."""

    passed: bool | None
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
    subject: Subject


def judge(ours: str, check: Check, *context: Check) -> Finding:
    """Judge a claim by one check. The `context` is only mentioned, where the claim falls short."""
    if check.passed:
        return Finding(ours, "holds", _sentence(check))
    verdict: Verdict = "inconclusive" if check.passed is None else "does not hold"
    return Finding(ours, verdict, _sentence(check, *context))


def judge_change(ours: str, size: Check, direction: Check) -> Finding:
    """Judge a claim that something falls or rises, and by how much."""
    if direction.passed and not size.passed:
        return Finding(ours, "holds in direction", _sentence(size, direction))
    return judge(ours, all_of(size, direction))


def all_of(*checks: Check) -> Check:
    """Fail if one does, and pass only if all do. The text is that of the checks that decide."""
    outcomes = {check.passed for check in checks}
    passed = next(outcome for outcome in (False, None, True) if outcome in outcomes)
    return Check(passed, "; ".join(dict.fromkeys(c.text for c in checks if c.passed == passed)))


def meets(
    ours: Estimate, relation: Relation, claimed: float, unit: str, tolerance: float = 0.1
) -> Check:
    """Hold our whole interval against the paper's number."""
    number, low, high = f"{claimed:g}{unit}", ours.mean - ours.margin, ours.high
    side = "above" if ours.mean > claimed else "below"
    if relation == "about":
        share, slack = f"{100 * tolerance:g}%", tolerance * claimed
        if claimed - slack <= low and high <= claimed + slack:
            return Check(True, f"our interval is within {share} of {number}")
        if high < claimed - slack or low > claimed + slack:
            return Check(False, f"our interval is more than {share} {side} {number}")
        return Check(None, f"our interval is only partly within {share} of {number}")
    if low == high == claimed:
        return Check(True, f"every seed gives exactly {number}")
    if high <= claimed or low >= claimed:
        return Check(
            (side == "below") == (relation == "at most"), f"our interval is {side} {number}"
        )
    return Check(None, f"our interval includes {number}")


def exceeds(a_name: str, a: FloatArray, b_name: str, b: FloatArray, unit: str | None) -> Check:
    """Test whether `a` is above `b`, seed by seed. With no unit, the gap is not stated."""
    gap, least = estimate(a - b), _LEAST_EFFECT * max(abs(a.mean()), abs(b.mean()))
    if abs(gap.mean) + gap.margin <= least:
        return Check(False, f"{a_name} is within 0.1% of {b_name}")
    if not (gap.high < 0 or gap.mean > max(gap.margin, least)):
        size = "" if unit is None else f" (difference {gap.text(unit)})"
        return Check(None, f"the seeds cannot tell {a_name} from {b_name}{size}")
    size = "" if unit is None else f" by {Estimate(abs(gap.mean), gap.margin).text(unit)}"
    return Check(gap.mean > 0, f"{a_name} is {'above' if gap.mean > 0 else 'below'} {b_name}{size}")


def reduction(ours: FloatArray, baseline: FloatArray, claimed_percent: float) -> Finding:
    """Judge a claim that `ours` is lower than `baseline` by a share."""
    ratio = paired_ratio(ours, baseline)
    cut = Estimate(1 - ratio.mean, ratio.margin).scaled(100)
    text = f"{cut.text('%')} ({ours.mean():.3g} against {baseline.mean():.3g} ms)"
    direction = Check(None, "the seeds show no difference")
    if cut.mean > max(cut.margin, 100 * _LEAST_EFFECT):
        direction = Check(True, "the reduction shows across the seeds")
    elif cut.high < 0:
        direction = Check(False, "the baseline's delay is the lower")
    return judge_change(text, meets(cut, "at least", claimed_percent, "%"), direction)


class Tail:
    """The probability that one-hop latency is above a limit, as far as a sample resolves it."""

    def __init__(self, name: str, sample: Sample, latency_ms: float) -> None:
        self.name, self.per_seed, self._floor = name, sample.tail(latency_ms), sample.tail_floor
        self._share = estimate(self.per_seed)
        self.resolved = self._share.mean >= self._floor
        self.text = probability_text(self._share, self._floor)

    def meets(self, relation: Relation, claimed: float) -> Check:
        """Hold it against a probability. One that is under the floor can never be confirmed."""
        number = f"{100 * claimed:g}%"
        # Markov's inequality refutes a tiny probability, however unevenly the seeds exceed it.
        if relation == "at most" and self._share.mean * (1 - CONFIDENCE) > claimed:
            return Check(False, f"our mean is over {1 / (1 - CONFIDENCE):.0f} times {number}")
        if self.resolved:
            return meets(self._share.scaled(100), relation, 100 * claimed, "%")
        if claimed < self._floor:
            seen = f"{np.count_nonzero(self.per_seed)} of {len(self.per_seed)} seeds"
            return Check(None, f"it happened on {seen}, and the sample cannot resolve {number}")
        half = 100 * ceiling(self._share, self._floor) / 2
        return meets(Estimate(half, half), relation, 100 * claimed, "%")

    def within(self, target: float) -> Check:
        """Test whether it is under a target, interval and all."""
        passed = ceiling(self._share, self._floor) <= target
        shown = "is" if passed else "is not shown to be"
        return Check(passed, f"{self.name} {shown} within the {100 * target:g}% target")

    def exceeds(self, other: "Tail") -> Check:
        """Test whether it is above another, seed by seed."""
        if not self.resolved and not other.resolved:
            return Check(None, f"neither {self.name} nor {other.name} is large enough to resolve")
        return exceeds(self.name, self.per_seed, other.name, other.per_seed, None)


def _sentence(*checks: Check) -> str:
    text = "; ".join(check.text for check in checks)
    starts_with_name = text.startswith(("paper", "baseline", "κ", "ε"))
    return f"{text if starts_with_name else text[0].upper() + text[1:]}."
