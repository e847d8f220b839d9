"""Whether the flows' promises were kept, and why not, in sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple, get_args

from beamhaul_emulator import FlowSummary
from beamhaul_emulator.promises.verdict import Promise
from beamhaul_lab.output.phrases import counted, listed, per_cent, printable

MEASURES = (
    "Late is the share of bits that missed their bound from end to end, as in the promise. "
    "Violations is the paper's measure: how often one queue held a whole bound of traffic."
)
_MOST_SENTENCES = 6


class FlowPromise(NamedTuple):
    """A flow's verdict, under the names that a summary has for it."""

    name: str
    epsilon: float
    promise: Promise
    deadline_miss_ratio: float | None
    deadline_miss_low: float
    deadline_miss_high: float
    slots_to_resolve: int | None
    late_cause: str | None

    @staticmethod
    def of(flow: FlowSummary) -> "FlowPromise":
        """Take it from one run."""
        return FlowPromise._make(getattr(flow, name) for name in FlowPromise._fields)

    @property
    def is_over(self) -> bool:
        """Whether the share that was seen is above epsilon, by chance or not."""
        return (self.deadline_miss_ratio or 0.0) > self.epsilon

    def sentence(self) -> str:
        """Give the verdict, its figures and, if too many bits were late, the cause."""
        if self.deadline_miss_ratio is None:
            return f"The promise of {self.name} is unresolved: it had no traffic to judge."
        verdict = "is unresolved" if self.promise == "unresolved" else f"was {self.promise}"
        text = (
            f"The promise of {self.name} {verdict}: {per_cent(self.deadline_miss_ratio)}% late "
            f"({per_cent(self.deadline_miss_low)} to {per_cent(self.deadline_miss_high)}%), "
            f"against {100 * self.epsilon:g}% allowed"
        )
        text += f", because {self.late_cause}." if self.is_over and self.late_cause else "."
        if self.slots_to_resolve:
            text += f" About {self.slots_to_resolve:,} slots would settle it."
        return text


def verdict_counts(promises: Sequence[FlowPromise]) -> dict[str, int]:
    """Return how many flows have each verdict."""
    counts = Counter(flow.promise for flow in promises)
    return {verdict: counts[verdict] for verdict in get_args(Promise)}


def verdicts_text(promises: Sequence[FlowPromise]) -> str:
    """Write "1 kept, 2 missed"."""
    return ", ".join(f"{n:,} {verdict}" for verdict, n in verdict_counts(promises).items() if n)


def broken_remarks(promises: Sequence[FlowPromise], most: int = _MOST_SENTENCES) -> Iterator[str]:
    """Yield a sentence for each flow that had too many late bits, the worst first."""
    over = sorted(
        (flow for flow in promises if flow.is_over),
        key=lambda flow: -(flow.deadline_miss_ratio or 0.0) / flow.epsilon,
    )
    yield from (printable(flow.sentence()) for flow in over[:most])
    if len(over) > most:
        yield f"{counted(len(over) - most, 'more flow')} had too many late bits; see --json."


def open_remarks(promises: Sequence[FlowPromise]) -> Iterator[str]:
    """Yield a sentence on the flows that were within epsilon, but not surely so."""
    if flows := [flow for flow in promises if flow.promise == "unresolved" and not flow.is_over]:
        text = f"Too few slots to be sure of {printable(listed([flow.name for flow in flows]))}"
        slots = max(flow.slots_to_resolve or 0 for flow in flows)
        yield text + (f": about {slots:,} would settle it." if slots else ".")
