"""From the raw counters to a summary or an observation."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from beamhaul.arrays import BoolArray
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.control.hold import Hold
from beamhaul_emulator.control.session import ControllerSession
from beamhaul_emulator.dataplane.bins import (
    DELAY,
    HOP_DELAY,
    LATENCY,
    LATENCY_BINS_PER_SLOT,
    UPPER_EDGES,
)
from beamhaul_emulator.dataplane.records import CORRECTIONS
from beamhaul_emulator.dataplane.waiting import hop_counts
from beamhaul_emulator.results.hops import hops_by_flow, worst_link
from beamhaul_emulator.results.stopwatch import Stopwatch
from beamhaul_emulator.results.summary import (
    DIRECTIONS,
    Direction,
    FlowObservation,
    FlowSummary,
    Histogram,
    HopSummary,
    Observation,
    PathSummary,
    QueueObservation,
    Summary,
    TrafficSummary,
)

# A flow has fallen behind when this share of its bits has overflowed or is queued past its bound.
# The summary calls that `overloaded`, whether the load or the policy is the cause.
OVERLOAD_SHARE = 0.01


class Tally:
    """A copy of a run's counters at one instant. Only making it needs the run to hold still."""

    def __init__(
        self,
        scenario: Scenario,
        session: ControllerSession,
        hold: Hold,
        slots: int,
        slot_counts: dict[str, int],
        handovers: int,
    ) -> None:
        state, flows = session.state, session.flows
        self._scenario, self._layout, self._settings = scenario, state.layout, flows
        self._slots, self._slot_counts = slots, dict(slot_counts)
        self._probability, self._handovers = session.probability, handovers
        self._stopped = session.conditions.stopped_flows
        self._run, self._flows, self._paths = (
            state.run.copy(),
            state.flows.copy(),
            state.paths.copy(),
        )
        self._streams, self._earlier_hops = state.streams.copy(), state.earlier_hops
        self._failed = np.flatnonzero(state.nodes["failed"])
        self._route_events = state.route_log.events()
        self._late_decisions = session.late_decisions
        self._safe_plan_slots = hold.slots
        self._excused_bits = hold.excused_bits()
        self._blamed_bits = state.links["blamed_bits"] - self._excused_bits
        self._backlog_bits = state.queues["backlog_bits"].copy()
        self._histograms = state.histograms.copy()
        self._upper_ms = UPPER_EDGES * scenario.slot_ms

        self._queued_bits, self._overdue_bits = np.zeros((2, len(flows)), dtype=np.int64)
        np.add.at(self._queued_bits, state.queues["flow"], self._backlog_bits)
        chunks = state.chunks
        overdue = slots - chunks["born"] >= self._flows["deadline_slots"][chunks["flow"]]
        np.add.at(self._overdue_bits, chunks["flow"], chunks["bits"] * overdue)

    def summary(self, transport: str, stopwatch: Stopwatch) -> Summary:
        """Return the figures of the run so far."""
        scenario = self._scenario
        counts = hop_counts(self._earlier_hops, self._layout, self._streams)
        hops, bottleneck = hops_by_flow(counts, scenario.slot_ms), self._bottleneck()
        flows = tuple(
            self._flow_summary(f, hops.get(name, ()), blames_links=bottleneck is not None)
            for f, name in enumerate(self._layout.flows)
        )
        return Summary(
            **self._traffic(slice(None)),
            scenario=scenario.name,
            policy=scenario.controller.policy,
            solver=scenario.controller.solver,
            seed=scenario.seed,
            slots=self._slots,
            transport=transport,
            slot_ms=scenario.slot_ms,
            power_mean_w=_ratio(self._run["power_sum_w"][0], self._slots),
            radiated_power_mean_w=_ratio(self._run["radiated_sum_w"][0], self._slots),
            relaxed_slot_ratio=_ratio(self._slot_counts["relaxed"], self._slots),
            fallback_slots=self._slot_counts["fallback"],
            held_slots=self._slot_counts["held"],
            late_slots=self._slot_counts["late"],
            safe_plan_slots=self._safe_plan_slots,
            late_decisions=self._late_decisions,
            bottleneck=bottleneck,
            path_switches=sum(flow.path_switches for flow in flows),
            handovers=self._handovers,
            corrections=self._corrections(),
            slots_per_second=stopwatch.per_second(),
            slot_p50_us=stopwatch.quantile_us(0.5),
            slot_p99_us=stopwatch.quantile_us(0.99),
            flows=flows,
            downlink=self._totals("downlink"),
            uplink=self._totals("uplink"),
            **self._route_counts(slice(None)),
            route_events=self._route_events,
        )

    def observation(self) -> Observation:
        """Return the counters as a monitoring system wants them."""
        backlogs = zip(self._layout.queue_keys, self._backlog_bits.tolist(), strict=True)
        slot_s = self._scenario.slot_ms / 1e3
        return Observation(
            slots=self._slots,
            slot_s=slot_s,
            relaxed_slots=self._slot_counts["relaxed"],
            fallback_slots=self._slot_counts["fallback"],
            held_slots=self._slot_counts["held"],
            late_slots=self._slot_counts["late"],
            corrections=self._corrections(),
            handovers=self._handovers,
            failed_nodes=tuple(self._layout.nodes[i] for i in self._failed),
            flows=tuple(map(self._flow_observation, range(len(self._flows)))),
            queues=tuple(
                QueueObservation(flow, node, path, bits) for (flow, path, node), bits in backlogs
            ),
            granted_energy_j=float(self._run["power_sum_w"][0]) * slot_s,
            radiated_energy_j=float(self._run["radiated_sum_w"][0]) * slot_s,
            safe_plan_slots=self._safe_plan_slots,
            late_decisions=self._late_decisions,
        )

    @cached_property
    def _directions(self) -> list[Direction]:
        donors = {node.name for node in self._scenario.nodes if node.role == "donor"}
        return [DIRECTIONS[paths[0][-1] in donors] for paths in self._layout.flow_paths]

    def _totals(self, direction: Direction) -> TrafficSummary | None:
        if not {direction, "uplink"}.issubset(self._directions):
            return None
        return TrafficSummary(**self._traffic(np.array(self._directions) == direction))

    def _bottleneck(self) -> str | None:
        """No link is to blame where bits did most of their waiting without a controller."""
        if self._blamed_bits.sum() <= self._excused_bits.sum():
            return None
        return " -> ".join(self._layout.links[int(self._blamed_bits.argmax())])

    def _corrections(self) -> dict[str, int]:
        return {name: int(self._run[name][0]) for name in CORRECTIONS}

    def _route_counts(self, which: slice) -> dict[str, Any]:
        names = ("repairs", "route_changes", "donor_changes")
        return {name: int(self._flows[name][which].sum()) for name in names}

    def _traffic(self, which: slice | BoolArray) -> dict[str, Any]:
        """Return the fields of a TrafficSummary over some of the flows."""
        flows, slot_ms, overdue = self._flows[which], self._scenario.slot_ms, self._overdue_bits
        total = {name: sum(flows[name].tolist()) for name in flows.dtype.names or ()}
        dropped = total["overflow_bits"] + total["stranded_bits"]
        missed = total["late_bits"] + dropped + int(overdue[which].sum())
        stuck = flows["overflow_bits"] + overdue[which]
        weights = self._histograms[which].sum(axis=0)
        delays = Histogram(self._upper_ms, weights[DELAY])
        duration_ns = self._slots * slot_ms * 1e6
        return {
            "arrived_bits": total["arrived_bits"],
            "delivered_bits": total["delivered_bits"],
            "queued_bits": int(self._queued_bits[which].sum()),
            "dropped_bits": dropped,
            "rerouted_bits": total["rerouted_bits"],
            "delivered_gbps": _ratio(total["delivered_bits"], duration_ns),
            "delay_mean_ms": _ratio(total["delay_sum"] * slot_ms, total["delivered_bits"]),
            "delay_p99_ms": delays.quantile_ms(0.99),
            "hop_delay_mean_ms": _ratio(total["delay_sum"] * slot_ms, total["hop_sum"]),
            "violation_ratio": _ratio(total["violation_slots"], total["queue_slots"]),
            "deadline_miss_ratio": _ratio(missed, total["arrived_bits"]),
            "offered_gbps": _ratio(total["arrived_bits"], duration_ns),
            "donor_backlog_mean_bits": _ratio(total["donor_backlog_sum"], self._slots),
            "overloaded": bool((stuck > OVERLOAD_SHARE * flows["arrived_bits"]).any()),
            "delay_histogram": delays,
            "hop_delay_histogram": Histogram(self._upper_ms, weights[HOP_DELAY]),
            "latency_histogram": Histogram(
                self._upper_ms / LATENCY_BINS_PER_SLOT, weights[LATENCY]
            ),
        }

    def _flow_summary(
        self, f: int, hops: tuple[HopSummary, ...], blames_links: bool
    ) -> FlowSummary:
        spec, first_path = self._scenario.flows[f], self._layout.wiring.flow_first_path
        bottleneck, bottleneck_ratio = worst_link(hops if blames_links else ())
        return FlowSummary(
            **self._traffic(slice(f, f + 1)),
            name=spec.name,
            delay_bound_ms=spec.delay_bound_ms,
            epsilon=spec.epsilon,
            path_switches=int(self._flows[f]["path_switches"]),
            paths=tuple(map(self._path_summary, range(first_path[f], first_path[f + 1]))),
            bottleneck=bottleneck,
            bottleneck_ratio=bottleneck_ratio,
            hops=hops,
            **self._route_counts(slice(f, f + 1)),
            direction=self._directions[f],
        )

    def _path_summary(self, p: int) -> PathSummary:
        probability = float(self._probability[p])
        return PathSummary(
            nodes=self._layout.paths[p],
            probability=probability if math.isfinite(probability) else None,
            active_ratio=_ratio(self._paths[p]["active_slots"], self._slots),
            sent_bits=int(self._paths[p]["sent_bits"]),
        )

    def _flow_observation(self, f: int) -> FlowObservation:
        counts, flow = self._flows[f], self._settings[f]
        dropped = int(counts["overflow_bits"] + counts["stranded_bits"])
        return FlowObservation(
            name=flow.name,
            offered_bps=0.0 if f in self._stopped else flow.mean_rate_bps,
            delay_bound_s=flow.delay_bound_s,
            epsilon=flow.violation_probability,
            arrived_bits=int(counts["arrived_bits"]),
            delivered_bits=int(counts["delivered_bits"]),
            queued_bits=int(self._queued_bits[f]),
            dropped_bits=dropped,
            rerouted_bits=int(counts["rerouted_bits"]),
            deadline_miss_bits=dropped + int(counts["late_bits"] + self._overdue_bits[f]),
            violation_slots=int(counts["violation_slots"]),
            queue_slots=int(counts["queue_slots"]),
            delay_sum_bit_s=float(counts["delay_sum"]) * self._scenario.slot_ms / 1e3,
            delay_histogram=Histogram(self._upper_ms, self._histograms[f, DELAY]),
            **self._route_counts(slice(f, f + 1)),
            direction=self._directions[f],
        )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
