"""From the raw counters to a summary or an observation."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import BoolArray, FloatArray, IntArray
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
from beamhaul_emulator.dataplane.records import CORRECTIONS, Table
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.dataplane.waiting import HopCounts, hop_counts
from beamhaul_emulator.promises.causes import Setting, main_cause
from beamhaul_emulator.promises.verdict import Evidence
from beamhaul_emulator.promises.watch import Record, evidence
from beamhaul_emulator.results.hops import hops_by_flow, worst_link
from beamhaul_emulator.results.links import link_observations
from beamhaul_emulator.results.stopwatch import Stopwatch
from beamhaul_emulator.results.summary import (
    DIRECTIONS,
    Direction,
    FlowObservation,
    FlowSummary,
    Histogram,
    HopSummary,
    NodeSummary,
    Observation,
    PathSummary,
    QueueObservation,
    Summary,
    TrafficSummary,
)

# A flow has fallen behind when this share of its bits has overflowed or is queued past its bound.
# The summary calls that `overloaded`, whether the load or the policy is the cause.
OVERLOAD_SHARE = 0.01


class Counts(NamedTuple):
    """A copy of the counters after so many `slots`."""

    slots: int
    layout: Layout
    run: Table
    nodes: Table
    flows: Table
    streams: Table
    earlier_hops: HopCounts
    histograms: FloatArray
    queued_bits: IntArray
    overdue_bits: IntArray

    @staticmethod
    def of(state: State, slots: int) -> "Counts":
        """Take them from a state."""
        tables = (state.run.copy(), state.nodes.copy(), state.flows.copy(), state.streams.copy())
        rest = (state.earlier_hops, state.histograms.copy(), *state.undelivered_bits(slots))
        return Counts(slots, state.layout, *tables, *rest)

    def hops(self) -> HopCounts:
        """Return the counts of every hop that has been used."""
        return hop_counts(self.earlier_hops, self.layout, self.streams)


class Tally:
    """A copy of a run's counters at one instant. Only making it needs the run to hold still.

    A summary counts from `start`. It has no samples while the warm-up lasts.
    """

    def __init__(
        self,
        scenario: Scenario,
        session: ControllerSession,
        hold: Hold,
        slot_counts: dict[str, int],
        handovers: int,
        start: Counts,
        record: Record,
    ) -> None:
        state, flows, slots = session.state, session.flows, int(record.marks["slot"][-1])
        self._now = now = Counts.of(state, slots)
        self._start, self._record, self._network = start, record, session.network
        if slots < scenario.warm_up_slots:
            self._start, self._record = now, record._replace(marks=record.marks[-1:])
        self._scenario, self._layout, self._settings = scenario, state.layout, flows
        self._slots, self._slot_counts = slots, dict(slot_counts)
        self._probability, self._handovers = session.probability, handovers
        self._stopped = session.conditions.stopped_flows
        self._run, self._flows, self._paths = now.run, now.flows, state.paths.copy()
        self._failed = np.flatnonzero(state.nodes["failed"])
        self._route_events = state.route_log.events()
        self._late_decisions = session.late_decisions
        self._safe_plan_slots = hold.slots
        self._excused_bits = hold.excused_bits()
        self._blamed_bits = state.links["blamed_bits"] - self._excused_bits
        self._links = state.links[["sender", "receiver", "is_wired"]].copy()
        self._backlog_bits = state.queues["backlog_bits"].copy()
        self._upper_ms = UPPER_EDGES * scenario.slot_ms

    def summary(self, transport: str, stopwatch: Stopwatch) -> Summary:
        """Return the figures of the run so far."""
        scenario = self._scenario
        slots, before = self._slots - self._start.slots, self._start.hops()
        counts = {hop: sums - before.get(hop, 0.0) for hop, sums in self._now.hops().items()}
        since = {
            name: self._run[name][0] - self._start.run[name][0]
            for name in ("power_sum_w", "radiated_sum_w", "blocks", "lost_blocks")
        }
        radiated_w, consumed_w = (
            self._now.nodes[name] - self._start.nodes[name]
            for name in ("radiated_sum_w", "consumed_sum_w")
        )
        blocks = since["blocks"] if scenario.link_adaptation else slots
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
            power_mean_w=_ratio(since["power_sum_w"], slots),
            radiated_power_mean_w=_ratio(since["radiated_sum_w"], slots),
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
            warm_up_ms=scenario.warm_up_ms,
            block_error_ratio=_ratio(since["lost_blocks"], blocks),
            consumed_power_mean_w=_ratio(consumed_w.sum(), slots),
            nodes=tuple(
                NodeSummary(name, _ratio(radiated, slots), _ratio(consumed, slots))
                for name, radiated, consumed in zip(
                    self._layout.nodes, radiated_w, consumed_w, strict=True
                )
            ),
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
            consumed_energy_j=float(self._now.nodes["consumed_sum_w"].sum()) * slot_s,
            blocks=int(self._run["blocks"][0]),
            lost_blocks=int(self._run["lost_blocks"][0]),
            links=link_observations(
                self._layout, self._now.nodes, self._links, self._now.streams, self._record
            ),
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
        now, start, slot_ms = self._now, self._start, self._scenario.slot_ms
        flows, names = now.flows[which], now.flows.dtype.names or ()
        total = {name: sum(flows[name].tolist()) for name in names}
        since = {name: total[name] - sum(start.flows[name][which].tolist()) for name in names}
        overdue = int((now.overdue_bits - start.overdue_bits)[which].sum())
        never = since["overflow_bits"] + since["stranded_bits"] + overdue
        # Bits from before the warm-up may turn late after it.
        missed = min(since["late_bits"] + never, since["arrived_bits"])
        stuck = flows["overflow_bits"] + now.overdue_bits[which]
        weights = (now.histograms[which] - start.histograms[which]).sum(axis=0)
        delays = Histogram(self._upper_ms, weights[DELAY])
        duration_ns = self._slots * slot_ms * 1e6
        moving = since["travel_sum"] + since["resend_sum"] + since["reorder_sum"]
        parts = {
            "sending": since["hop_sum"],
            "processing": since["travel_sum"] - since["hop_sum"],
            "waiting": max(since["delay_sum"] - moving, 0.0),
            "retransmission": since["resend_sum"],
            "reordering": since["reorder_sum"],
        }
        return {
            **{
                f"{k}_mean_ms": _ratio(v * slot_ms, since["delivered_bits"])
                for k, v in parts.items()
            },
            "arrived_bits": total["arrived_bits"],
            "delivered_bits": total["delivered_bits"],
            "queued_bits": int(now.queued_bits[which].sum()),
            "dropped_bits": total["overflow_bits"] + total["stranded_bits"],
            "rerouted_bits": total["rerouted_bits"],
            "delivered_gbps": _ratio(total["delivered_bits"], duration_ns),
            "delay_mean_ms": _ratio(since["delay_sum"] * slot_ms, since["delivered_bits"]),
            "delay_p99_ms": delays.quantile_ms(0.99),
            "hop_delay_mean_ms": _ratio(since["delay_sum"] * slot_ms, since["hop_sum"]),
            "violation_ratio": _ratio(since["violation_slots"], since["queue_slots"]),
            "deadline_miss_ratio": _ratio(missed, since["arrived_bits"]),
            "undelivered_ratio": _ratio(min(max(never, 0), missed), since["arrived_bits"]),
            "offered_gbps": _ratio(total["arrived_bits"], duration_ns),
            "donor_backlog_mean_bits": _ratio(
                since["donor_backlog_sum"], self._slots - start.slots
            ),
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
            **self._promise(f),
        )

    @cached_property
    def _evidence(self) -> list[Evidence]:
        packet_bits = [8 * flow.packet_bytes for flow in self._scenario.flows]
        return evidence(self._record, self._network, packet_bits)

    def _promise(self, f: int) -> dict[str, Any]:
        """Return a flow's verdict, and the cause of its late bits."""
        scenario, record, found = self._scenario, self._record, self._evidence[f]
        promise, low, high, slots = found.verdict(scenario.flows[f].epsilon)
        run = Setting(self._layout, scenario.slot_ms, record.mishaps, self._slot_counts["held"] > 0)
        overdue_bits = max(self._now.overdue_bits[f] - self._start.overdue_bits[f], 0)
        cause = main_cause(record.causes[f], overdue_bits, record.cut_off[f], run)
        kind, text, ratio = cause if cause and found.late_bits else (None, None, None)
        return {
            "promise": promise,
            "deadline_miss_low": low,
            "deadline_miss_high": high,
            "slots_to_resolve": slots and slots + self._start.slots,
            "late_cause": text,
            "late_cause_kind": kind,
            "late_cause_ratio": ratio,
            "evidence": found,
        }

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
            queued_bits=int(self._now.queued_bits[f]),
            dropped_bits=dropped,
            rerouted_bits=int(counts["rerouted_bits"]),
            deadline_miss_bits=dropped + int(counts["late_bits"] + self._now.overdue_bits[f]),
            violation_slots=int(counts["violation_slots"]),
            queue_slots=int(counts["queue_slots"]),
            delay_sum_bit_s=float(counts["delay_sum"]) * self._scenario.slot_ms / 1e3,
            delay_histogram=Histogram(self._upper_ms, self._now.histograms[f, DELAY]),
            **self._route_counts(slice(f, f + 1)),
            direction=self._directions[f],
        )


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
