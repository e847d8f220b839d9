"""The controller's Prometheus metrics, read from the networks when a scrape comes."""

from collections import defaultdict
from collections.abc import Iterable

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from beamhaul.rules.directions import uplink_flows
from beamhaul.server.metrics import Labels, MetricsPage, levels_shown, path_label
from beamhaul_controller.service.managed_network import DECISION_BOUNDS_S, NetworkView
from beamhaul_controller.service.registry import Registry

_PREFIX = "beamhaul_controller_"
_METRICS: dict[str, Labels] = {
    "network_info": ("Always 1.", "policy", "solver"),
    "omitted_series": ("About how many series of flows, nodes, paths and queues were left out.",),
    "slot_length_seconds": ("The length of a slot.",),
    "decision_interval_seconds": ("The network's own time from one decision to the next.",),
    "emulated_seconds_total": ("The network's own time at the end of the last reported slot.",),
    "decision_seconds": ("The time from a report to its decision, without the wire.",),
    "slots_total": ("Reports decided.",),
    "relaxed_slots_total": ("Decisions that left a queue over its delay budget.",),
    "fallback_slots_total": ("Decisions made by the fallback rule.",),
    "solver_iterations_total": ("Interior-point iterations (exact) or convex solves (sca).",),
    "path_probability": ("The probability of a path.", "flow", "path"),
    "path_active": ("1 if the flow's source feeds the path.", "flow", "path"),
    "path_share_ratio": ("A path's share of its flow's new bits in the plan.", "flow", "path"),
    "frame_length_seconds": ("The time after which the plan's frame repeats.",),
    "path_switches_total": ("Times that one active path took another's place.", "flow"),
    "route_changes_total": ("Candidate paths that the flow has gained since its first.", "flow"),
    "donor_changes_total": ("Times that the flow left its donor for another.", "flow"),
    "path_standby_ratio": ("The further share that the plan has room for.", "flow", "path"),
    "virtual_queue": ("The virtual queue Y, in decisions' worth of the mean rate.", "flow"),
    "power_watts": (
        "The power last granted to a node; in a plan, its mean over the frame.",
        "node",
    ),
    "max_power_watts": ("A node's power limit.", "node"),
    "backlog_bytes": ("The backlog last reported.", "node", "flow"),
    "flow_info": ("Always 1. The direction is downlink or uplink.", "flow", "direction"),
    "offered_bytes_per_second": ("The flow's mean rate, as registered or updated.", "flow"),
    "arrived_bytes_total": ("Arrivals reported.", "flow"),
    "delivered_bytes_total": ("Reported as sent on a path's last hop.", "flow"),
    "queue_samples_total": ("Pairs of a queue in use and a report.", "flow"),
    "delay_violations_total": ("Queue samples at or above the delay bound.", "flow"),
    "delay_bound_seconds": ("The flow's delay bound.", "flow"),
    "allowed_violation_ratio": ("The flow's epsilon.", "flow"),
    "late_bytes_total": ("Traffic that was dropped or late, as reported or estimated.", "flow"),
    "late_ratio": ("The flow's recent share of such traffic.", "flow"),
    "promise_state": ("0 if the promise is kept, 1 if at risk, and 2 if out of reach.", "flow"),
    "promise_multiplier": ("The factor by which the promise scales the cost of delay.", "flow"),
}
_SERIES_PER_FLOW = sum(
    labels[1:2] == ("flow",) and "path" not in labels for labels in _METRICS.values()
)
_SERVICE_COUNTERS = {
    "expired_networks_total": "Networks forgotten because they were idle.",
    "state_saves_total": "Files written to the state folder.",
    "state_save_failures_total": "Times that a file could not be written or deleted.",
    "state_refused_files_total": "Files that were set aside or skipped at the start.",
}


class ControllerCollector(Collector):
    def __init__(self, registry: Registry, max_series: float) -> None:
        self._registry, self._max_series = registry, max_series

    def collect(self) -> Iterable[Metric]:
        views = self._registry.views()
        page = MetricsPage(_PREFIX, _METRICS, histograms={"decision_seconds"})
        sizes = list(map(_level_sizes, views))
        for view, own, shown in zip(
            views, sizes, levels_shown(sizes, self._max_series), strict=True
        ):
            _add_network(page, view)
            page.add("omitted_series", (view.label,), sum(own[shown:]))
            for add in (_add_flows, _add_nodes_and_paths)[:shown]:
                add(page, view)
        networks = GaugeMetricFamily(_PREFIX + "networks", "Networks registered.", len(views))
        return [networks, *_service_counters(self._registry), *page.families]


def _service_counters(registry: Registry) -> list[Metric]:
    saver = registry.saver
    disk = (saver.saves, saver.failures, saver.folder.refused_files) if saver else (0, 0, 0)
    counts = zip(_SERVICE_COUNTERS.items(), (registry.expired_networks, *disk), strict=True)
    return [CounterMetricFamily(_PREFIX + name, text, count) for (name, text), count in counts]


def _level_sizes(view: NetworkView) -> tuple[int, int]:
    core = view.core
    per_path = 2 + view.network.plans * (1 + core.layout.local_repair)
    details = 2 * len(core.node_power_w) + per_path * len(core.path_active) + len(core.backlog_bits)
    return _SERIES_PER_FLOW * len(core.arrived_bits), details


def _add_network(page: MetricsPage, view: NetworkView) -> None:
    network, core, labels = view.network, view.core, (view.label,)
    page.add("network_info", (view.label, network.policy, network.solver), 1)
    page.add("slot_length_seconds", labels, network.slot_s)
    page.add("decision_interval_seconds", labels, network.slot_s * network.decision_slots)
    # Slot numbers may start anywhere, so a 0 before the first report would read as a leap in time.
    if view.last_slot is not None:
        page.add("emulated_seconds_total", labels, (view.last_slot + 1) * network.slot_s)
    page.add_histogram(
        "decision_seconds", labels, DECISION_BOUNDS_S, view.decision_counts, view.decision_total_s
    )
    page.add("slots_total", labels, core.slots)
    page.add("relaxed_slots_total", labels, core.relaxed_slots)
    page.add("fallback_slots_total", labels, core.fallback_slots)
    page.add("solver_iterations_total", labels, core.solver_iterations)
    if view.last_decision and (frame := view.last_decision.power_allocation.frame):
        page.add("frame_length_seconds", labels, frame.slot_count * network.slot_s)


def _add_nodes_and_paths(page: MetricsPage, view: NetworkView) -> None:
    core = view.core
    paths = [(view.label, flow, path_label(nodes)) for flow, nodes in core.layout.path_keys]
    page.add_each("path_probability", paths, core.path_probability)
    page.add_each("path_active", paths, core.path_active)
    if view.last_decision and (share := view.last_decision.path_split.share) is not None:
        page.add_each("path_share_ratio", paths, share)
    if view.last_decision and (standby := view.last_decision.path_split.standby) is not None:
        page.add_each("path_standby_ratio", paths, standby)
    senders = {link.from_node for link in view.network.links if not link.wired}
    for node, power_w in zip(view.network.nodes, core.node_power_w, strict=True):
        if node.role != "ue" or node.name in senders:
            page.add("power_watts", (view.label, node.name), power_w)
            page.add("max_power_watts", (view.label, node.name), node.max_power_w)
    backlog_bytes: dict[Labels, float] = defaultdict(float)
    for (flow, _, holder), bits in zip(core.layout.queue_keys, core.backlog_bits, strict=True):
        backlog_bytes[view.label, holder, flow] += bits / 8
    page.add_each("backlog_bytes", backlog_bytes, backlog_bytes.values())


def _add_flows(page: MetricsPage, view: NetworkView) -> None:
    core = view.core
    flows = [(view.label, flow) for flow in core.layout.flows]
    page.add_each("path_switches_total", flows, core.path_switches)
    page.add_each("route_changes_total", flows, core.route_changes)
    page.add_each("donor_changes_total", flows, core.donor_changes)
    page.add_each("virtual_queue", flows, core.virtual_queue)
    page.add_each("arrived_bytes_total", flows, core.arrived_bits / 8)
    page.add_each("delivered_bytes_total", flows, core.delivered_bits / 8)
    page.add_each("queue_samples_total", flows, core.queue_samples)
    page.add_each("delay_violations_total", flows, core.violations)
    page.add_each("late_bytes_total", flows, core.late_bits / 8)
    page.add_each("late_ratio", flows, core.late_ratio)
    page.add_each("promise_state", flows, core.promise_state)
    page.add_each("promise_multiplier", flows, core.multiplier)
    settings = zip(flows, view.network.flows, uplink_flows(view.network), strict=True)
    for labels, flow, is_uplink in settings:
        page.add("flow_info", (*labels, "uplink" if is_uplink else "downlink"), 1)
        page.add("offered_bytes_per_second", labels, flow.mean_rate_bps / 8)
        page.add("delay_bound_seconds", labels, flow.delay_bound_s)
        page.add("allowed_violation_ratio", labels, flow.violation_probability)
