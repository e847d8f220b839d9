"""The emulator's Prometheus metrics, read from the runs when a scrape comes."""

from collections import Counter
from collections.abc import Iterable
from typing import get_args

import numpy as np
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from beamhaul.server.metrics import Labels, MetricsPage, levels_shown
from beamhaul_emulator.results.summary import FlowObservation, Observation
from beamhaul_emulator.service.runs import Run, Runs, RunState

# Delays are whole slots: 0.125 ms at the shortest in NR, and 1 ms in the paper.
_DELAY_BOUNDS_MS = (0.125, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 50, 100, 200, 500, 1000)

_LINK = ("sender", "receiver")
_PREFIX = "beamhaul_emulator_"
_METRICS: dict[str, Labels] = {
    "network_info": ("Always 1.", "scenario", "policy", "solver"),
    "running": ("1 while the run is being played.",),
    "omitted_series": ("About how many series of flows, nodes, queues and links were left out.",),
    "slot_length_seconds": ("The length of a slot.",),
    "slots_total": ("Slots played.",),
    "emulated_seconds_total": ("The run's own time: slots played, times their length.",),
    "relaxed_slots_total": ("Slots whose decision left a queue over its delay budget.",),
    "fallback_slots_total": ("Slots played with the controller's fallback rule.",),
    "held_slots_total": ("Slots played while the controller was lost.",),
    "safe_plan_slots_total": ("Slots played on the safe plan, for want of a decision.",),
    "late_slots_total": ("Slots of a paced run that ended after their time.",),
    "late_decisions_total": ("Decisions of a paced run that had not come when they were due.",),
    "decision_interval_seconds": ("The run's own time from one decision to the next.",),
    "granted_energy_joules_total": ("The power granted to all nodes, over the run's own time.",),
    "radiated_energy_joules_total": ("The part of it that was spent on sending.",),
    "consumed_energy_joules_total": ("What all nodes drew from the mains in that time.",),
    "blocks_total": ("First transmissions of blocks, if there is link adaptation.",),
    "block_errors_total": ("Those of them that were lost.",),
    "holding": ("1 while the run is being played without its controller.",),
    "corrections_total": ("Times that a grant was cut to obey a limit.", "reason"),
    "handovers_total": ("Times that a UE gained a base station.",),
    "node_up": ("0 while the node has failed.", "node"),
    "backlog_bytes": ("The queue's length after the last slot.", "node", "flow"),
    "link_load_ratio": ("The mean traffic of the link's paths over its capacity.", *_LINK),
    "link_snr_decibels": ("The radio link's SNR at full power, before fading.", *_LINK),
    "link_sent_bytes_total": ("Traffic sent on the link.", *_LINK),
    "link_waiting_bytes": ("Traffic that waits for the link after the last slot.", *_LINK),
    "flow_info": ("Always 1. The direction is downlink or uplink.", "flow", "direction"),
    "offered_bytes_per_second": ("The flow's mean rate now, in the run's own time.", "flow"),
    "arrived_bytes_total": ("Traffic that came to the flow's source.", "flow"),
    "delivered_bytes_total": ("Traffic that reached its destination.", "flow"),
    "dropped_bytes_total": ("Traffic lost to a full buffer, a failure or a handover.", "flow"),
    "rerouted_bytes_total": ("Stranded traffic that was moved to another queue.", "flow"),
    "repairs_total": ("Times that the radios got round a dead link on their own.", "flow"),
    "route_changes_total": ("Candidate paths that the flow has gained since its first.", "flow"),
    "donor_changes_total": ("Times that the flow left its donor for another.", "flow"),
    "deadline_miss_bytes_total": ("Traffic delivered late, dropped or queued too long.", "flow"),
    "delay_seconds": ("End-to-end delay. Each delivered byte is one observation.", "flow"),
    "queue_samples_total": ("Pairs of a queue in use and a slot.", "flow"),
    "delay_violations_total": ("Queue samples at or above the delay bound.", "flow"),
    "delay_bound_seconds": ("The flow's delay bound.", "flow"),
    "allowed_violation_ratio": ("The flow's epsilon.", "flow"),
}

_SERIES_PER_FLOW = sum(labels[1:2] == ("flow",) for labels in _METRICS.values())
_SERIES_PER_LINK = sum(labels[1:] == _LINK for labels in _METRICS.values())
_SERIES_PER_HISTOGRAM = len(_DELAY_BOUNDS_MS) + 2  # beyond the one that is counted above


class EmulatorCollector(Collector):
    def __init__(self, runs: Runs, max_series: float) -> None:
        self._runs, self._max_series = runs, max_series

    def collect(self) -> Iterable[Metric]:
        runs = self._runs.runs()
        page = MetricsPage(_PREFIX, _METRICS, histograms={"delay_seconds"})
        sizes = list(map(_level_sizes, runs))
        for run, own, shown in zip(runs, sizes, levels_shown(sizes, self._max_series), strict=True):
            seen = _add_run(page, run)
            page.add("omitted_series", (run.label,), sum(own[shown:]))
            for add in (_add_flows, _add_details, _add_links)[:shown]:
                add(page, run, seen)
        states = GaugeMetricFamily(_PREFIX + "runs", "Runs running or kept.", labels=["state"])
        for state in get_args(RunState):
            states.add_metric([state], sum(run.state == state for run in runs))
        return [states, *page.families]


def _level_sizes(run: Run) -> tuple[int, int, int]:
    layout = run.emulation.layout
    details = len(layout.nodes) + len(layout.queue_keys) + _SERIES_PER_HISTOGRAM * len(layout.flows)
    return _SERIES_PER_FLOW * len(layout.flows), details, _SERIES_PER_LINK * len(layout.links)


def _add_run(page: MetricsPage, run: Run) -> Observation:
    label, scenario = run.label, run.emulation.scenario
    # The state is read first: a run that is shown as ended then has its final figures.
    page.add("running", (label,), run.state == "running")
    seen = run.emulation.observe()
    settings = scenario.controller
    page.add("network_info", (label, scenario.name, settings.policy, settings.solver), 1)
    page.add("slot_length_seconds", (label,), seen.slot_s)
    page.add("slots_total", (label,), seen.slots)
    page.add("emulated_seconds_total", (label,), seen.slots * seen.slot_s)
    page.add("relaxed_slots_total", (label,), seen.relaxed_slots)
    page.add("fallback_slots_total", (label,), seen.fallback_slots)
    page.add("held_slots_total", (label,), seen.held_slots)
    page.add("late_slots_total", (label,), seen.late_slots)
    page.add("safe_plan_slots_total", (label,), seen.safe_plan_slots)
    page.add("late_decisions_total", (label,), seen.late_decisions)
    page.add("decision_interval_seconds", (label,), seen.slot_s * settings.decision_slots)
    page.add("granted_energy_joules_total", (label,), seen.granted_energy_j)
    page.add("radiated_energy_joules_total", (label,), seen.radiated_energy_j)
    page.add("consumed_energy_joules_total", (label,), seen.consumed_energy_j)
    page.add("blocks_total", (label,), seen.blocks)
    page.add("block_errors_total", (label,), seen.lost_blocks)
    page.add("holding", (label,), run.holding)
    page.add("handovers_total", (label,), seen.handovers)
    for reason, count in seen.corrections.items():
        page.add("corrections_total", (label, reason), count)
    return seen


def _add_details(page: MetricsPage, run: Run, seen: Observation) -> None:
    label, failed = run.label, set(seen.failed_nodes)
    for spec in run.emulation.scenario.nodes:
        page.add("node_up", (label, spec.name), spec.name not in failed)
    backlog_bits: Counter[Labels] = Counter()
    for queue in seen.queues:
        backlog_bits[label, queue.node, queue.flow] += queue.backlog_bits
    for labels, bits in backlog_bits.items():
        page.add("backlog_bytes", labels, bits / 8)
    for flow in seen.flows:
        _add_delays(page, (label, flow.name), flow)


def _add_links(page: MetricsPage, run: Run, seen: Observation) -> None:
    for link in seen.links:
        labels = (run.label, link.sender, link.receiver)
        page.add("link_load_ratio", labels, link.load_ratio)
        page.add("link_sent_bytes_total", labels, link.sent_bits / 8)
        page.add("link_waiting_bytes", labels, link.waiting_bits / 8)
        if link.snr_db is not None:
            page.add("link_snr_decibels", labels, link.snr_db)


def _add_flows(page: MetricsPage, run: Run, seen: Observation) -> None:
    for flow in seen.flows:
        _add_flow(page, (run.label, flow.name), flow)


def _add_flow(page: MetricsPage, labels: Labels, flow: FlowObservation) -> None:
    page.add("flow_info", (*labels, flow.direction), 1)
    page.add("offered_bytes_per_second", labels, flow.offered_bps / 8)
    page.add("arrived_bytes_total", labels, flow.arrived_bits / 8)
    page.add("delivered_bytes_total", labels, flow.delivered_bits / 8)
    page.add("dropped_bytes_total", labels, flow.dropped_bits / 8)
    page.add("rerouted_bytes_total", labels, flow.rerouted_bits / 8)
    page.add("repairs_total", labels, flow.repairs)
    page.add("route_changes_total", labels, flow.route_changes)
    page.add("donor_changes_total", labels, flow.donor_changes)
    page.add("deadline_miss_bytes_total", labels, flow.deadline_miss_bits / 8)
    page.add("queue_samples_total", labels, flow.queue_slots)
    page.add("delay_violations_total", labels, flow.violation_slots)
    page.add("delay_bound_seconds", labels, flow.delay_bound_s)
    page.add("allowed_violation_ratio", labels, flow.epsilon)


def _add_delays(page: MetricsPage, labels: Labels, flow: FlowObservation) -> None:
    delays = flow.delay_histogram
    bits_up_to = [0.0, *map(delays.weight_up_to, _DELAY_BOUNDS_MS), delays.total]
    page.add_histogram(
        "delay_seconds",
        labels,
        [bound_ms / 1e3 for bound_ms in _DELAY_BOUNDS_MS],
        (np.diff(bits_up_to) / 8).tolist(),
        flow.delay_sum_bit_s / 8,
    )
