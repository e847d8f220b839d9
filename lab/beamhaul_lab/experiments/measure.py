"""Play one run in this process, and keep what sweeps need of it as plain data."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from beamhaul import Decision, Flow, InvalidInputError, Layout, Link, Node, Report
from beamhaul.arrays import FloatArray
from beamhaul_controller import InProcessController, Policy
from beamhaul_emulator import Emulation, Scenario
from beamhaul_emulator.promises.verdict import correlation_time
from beamhaul_emulator.results.summary import DELAY_PARTS, DIRECTIONS, Direction
from beamhaul_lab.experiments.promises import Stored, stored
from beamhaul_lab.process.signals import exit_if_signalled

# However fast the backlog decorrelates, this many slots of all queues count as one sample at most.
LEAST_BLOCK_SLOTS = 10

# What a run with uplink flows also gives for each direction, as in `uplink_delay_mean_ms`.
BY_DIRECTION = (
    "offered_gbps",
    "delivered_gbps",
    "delay_mean_ms",
    "delay_p99_ms",
    "deadline_miss_ratio",
)

_BACKLOG_SAMPLES = 20_000
_LEARNING_SAMPLES = 120
_FOLLOWED_SAMPLES = 128  # over 10,000 slots, each is then 7.5% later than the one before
_SUMMARY_KEYS = (
    "delay_mean_ms",
    "delay_p99_ms",
    "hop_delay_mean_ms",
    "violation_ratio",
    "deadline_miss_ratio",
    "offered_gbps",
    "delivered_gbps",
    "power_mean_w",
    "radiated_power_mean_w",
    "donor_backlog_mean_bits",
    "fallback_slots",
    *(f"{part}_mean_ms" for part in DELAY_PARTS),
    "block_error_ratio",
    "consumed_power_mean_w",
)


@dataclass(frozen=True)
class Outcome:
    """One run. In `figures`, one that has no sample is NaN.

    `latency_tail[i]` is the share of (queue in use, slot) whose backlog over mean rate is above
    `latency_ms[i]`; the last is 0. `preferred_probability[i]` is what a flow gave, at
    `learning_ms[i]`, to the `active_paths` paths that it preferred in the run's second half; both
    are empty if the controller's layout changed.
    `iteration_slots[n]` counts the slots whose answer took the solver `n` iterations.
    `delay_tail[i]` is the share of bits that took over `delay_ms[i]` end to end, or never arrived.
    `flows` has what each flow's verdict is made from. In a run that was followed, `arrived_bits`
    and `late_bits` have each flow's totals at each of `followed_ms` after the warm-up.
    """

    figures: dict[str, float]
    latency_ms: list[float]
    latency_tail: list[float]
    learning_ms: list[float]
    preferred_probability: list[float]
    iteration_slots: list[int]
    delay_ms: list[float] = field(default_factory=list)
    delay_tail: list[float] = field(default_factory=list)
    flows: list[Stored] = field(default_factory=list)
    followed_ms: list[float] = field(default_factory=list)
    arrived_bits: list[list[int]] = field(default_factory=list)
    late_bits: list[list[int]] = field(default_factory=list)

    @property
    def directions(self) -> list[Direction]:
        """Those that have figures of their own: none, unless the run had an uplink flow."""
        return [way for way in DIRECTIONS if f"{way}_offered_gbps" in self.figures]

    def figure(self, key: str) -> float:
        """Return one of `figures`, or a direction's, even if the run did not tell them apart."""
        direction, _, total = key.partition("_")
        if key in self.figures or direction not in DIRECTIONS:
            return self.figures[key]
        return self.figures[total] if direction == "downlink" and not self.directions else math.nan


def measure(
    scenario: Scenario, own: Mapping[str, Policy] | None = None, follow: bool = False
) -> Outcome:
    """Play a scenario with its policy, seed and length. The result holds no timing.

    `own` holds the caller's policies, which are not installed, by name.
    """
    probe = _Probe(scenario, own)
    emulation = Emulation(scenario, probe)
    followed = _follow(emulation) if follow else {}
    summary = emulation.run(lambda _: exit_if_signalled())
    latency = summary.latency_histogram
    bins = int(np.flatnonzero(latency.weight).max(initial=0)) + 1
    delay = summary.delay_histogram
    delay_bins = int(np.flatnonzero(delay.weight).max(initial=1)) + 1
    figures = {key: _number(getattr(summary, key)) for key in _SUMMARY_KEYS}
    block_slots = probe.stride_slots * correlation_time(np.array(probe.backlog_bits))
    rates_gbps = [flow.delivered_gbps or math.nan for flow in summary.flows]
    figures |= {
        "path_switches_per_second": summary.path_switches / (summary.slots * summary.slot_ms / 1e3),
        "latency_p99_ms": _number(latency.quantile_ms(0.99)),
        "utility": sum(map(math.log, rates_gbps)),
        "backlog_mean_bits": float(np.mean(probe.backlog_bits)),
        "virtual_backlog_bits": float(
            probe.core.observe().virtual_queue @ _slot_bits(scenario, probe.core.layout)
        ),
        "independent_samples": max(1.0, summary.slots / max(block_slots, LEAST_BLOCK_SLOTS)),
        "overloaded": float(summary.overloaded),
    }
    for direction, traffic in summary.directions.items():
        figures |= {f"{direction}_{key}": _number(getattr(traffic, key)) for key in BY_DIRECTION}
    return Outcome(
        figures=figures,
        latency_ms=latency.upper_ms[:bins].tolist(),
        latency_tail=latency.ccdf()[:bins].tolist(),
        learning_ms=[(slot + 1) * scenario.slot_ms for slot in probe.probability],
        preferred_probability=_preferred(scenario, probe).tolist(),
        iteration_slots=[probe.iterations[n] for n in range(max(probe.iterations) + 1)],
        delay_ms=delay.upper_ms[1:delay_bins].tolist(),
        delay_tail=summary.delay_tail()[1:delay_bins].tolist(),
        flows=[stored(flow, scenario) for flow in summary.flows],
        followed_ms=[slots * scenario.slot_ms for slots in followed],
        arrived_bits=[[arrived for arrived, _ in flows] for flows in followed.values()],
        late_bits=[[late for _, late in flows] for flows in followed.values()],
    )


def _follow(emulation: Emulation) -> dict[int, list[tuple[int, int]]]:
    """Play, and note each flow's arrived and late bits at ever longer times after the warm-up."""
    first, seen = emulation.scenario.warm_up_slots, {}
    marks = np.geomspace(1, emulation.scenario.slots - first, _FOLLOWED_SAMPLES).round()
    for slots in (0, *np.unique(marks).astype(int).tolist()):
        while emulation.slot < first + slots:
            exit_if_signalled()
            emulation.step()
        seen[slots] = [(f.arrived_bits, f.deadline_miss_bits) for f in emulation.observe().flows]
    return seen


def warm_up(scenarios: Iterable[Scenario], own: Mapping[str, Policy] | None = None) -> None:
    """Compile what these runs need, by playing the start of one of each kind."""
    kinds = {
        (s.controller.policy, s.controller.asks_for_plans, s.radio, s.channel): s for s in scenarios
    }
    for scenario in kinds.values():
        measure(scenario.vary(slots=min(scenario.slots, 12), solver="exact", warm_up_ms=0), own)


def check_warm_up(scenario: Scenario) -> None:
    """Refuse a run that would end before anything counts."""
    if scenario.warm_up_slots >= scenario.slots:
        raise InvalidInputError(
            f"{scenario.name}: warm_up_ms: {scenario.warm_up_ms:g} leaves nothing of a run of "
            f"{scenario.slots * scenario.slot_ms:g} ms; give less, or more slots"
        )


class _Probe(InProcessController):
    """Notes what passes between emulator and controller, in memory that the run does not grow."""

    def __init__(self, scenario: Scenario, own: Mapping[str, Policy] | None) -> None:
        super().__init__(policies=own)
        decision_slots = scenario.controller.decision_slots
        reports = math.ceil(scenario.slots / decision_slots)
        self.stride_slots = decision_slots * math.ceil(reports / _BACKLOG_SAMPLES)
        marks = np.geomspace(1, reports, _LEARNING_SAMPLES).round().astype(int) - 1
        self._learning_slots = set((marks * decision_slots).tolist())
        self.backlog_bits: list[float] = []
        self.probability: dict[int, FloatArray] = {}
        self.iterations: Counter[int] = Counter()

    def step(self, report: Report) -> Decision:
        decision = super().step(report)
        self.iterations[decision.power_allocation.solver_iterations] += 1
        if report.slot % self.stride_slots == 0:
            self.backlog_bits.append(sum(report.backlog_bits.tolist()))
        if decision.path_split.new_routes:
            self._forget_learning()
        if report.slot in self._learning_slots:
            self.probability[report.slot] = decision.path_split.probability
        return decision

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        before, layout = self.core.layout, super().update(nodes, links, flows)
        if layout != before:
            self._forget_learning()
        return layout

    def _forget_learning(self) -> None:
        self._learning_slots.clear()
        self.probability.clear()


def _preferred(scenario: Scenario, probe: _Probe) -> FloatArray:
    if not probe.probability:
        return np.empty(0)
    slots, table = np.array(list(probe.probability)), np.array(list(probe.probability.values()))
    late = table[slots >= slots[-1] / 2].mean(axis=0)
    first = probe.core.layout.wiring.flow_first_path
    best = [
        first[f] + np.argsort(-late[first[f] : first[f + 1]], kind="stable")[: flow.active_paths]
        for f, flow in enumerate(scenario.flows)
    ]
    return np.asarray(table[:, np.concatenate(best)].sum(axis=1) / len(best))


def _slot_bits(scenario: Scenario, layout: Layout) -> FloatArray:
    """Each flow's mean traffic in a slot, which is the unit of its virtual queue."""
    rate_gbps = {flow.name: flow.rate_gbps for flow in scenario.flows}
    return np.array([rate_gbps[name] * scenario.slot_ms * 1e6 for name in layout.flows])


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
