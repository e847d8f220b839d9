"""What the dashboard shows, from top to bottom. Each list of panels is one line on the page."""

from beamhaul_dashboard.panels import (
    FAINT_GREY,
    Panel,
    Query,
    figure,
    heat_map,
    lines,
    needs_emulator,
    states,
    timeline,
)
from beamhaul_dashboard.promql import (
    CONTROLLER_JOB,
    EMULATOR_FLOWS,
    EMULATOR_NETWORKS,
    FLOWS,
    NETWORKS,
    WINDOW,
)

Section = list[list[Panel]]

_FLOW = "{{network}} {{flow}}"
_DIRECTION = "{{network}} {{direction}}"
_NODE = "{{network}} {{node}}"
_LINK = "{{network}} {{sender}} -> {{receiver}}"
_PATH = "{{network}} {{flow}}: {{path}}"
_VIOLATION_RATIO = FLOWS.ratio("delay_violations_total", "queue_samples_total")
_LATE_RATIO = FLOWS.ratio("late_bytes_total", "arrived_bytes_total")
_PROMISE_STATES = {"Kept": "green", "At risk": "orange", "Out of reach": "red"}
_EPSILON = FLOWS.gauge("allowed_violation_ratio")
_DELIVERED_BPS = f"8 * {FLOWS.emulated_rate('delivered_bytes_total')}"
_OFFERED_BPS = f"8 * {FLOWS.emulated_rate('arrived_bytes_total')}"
_DELAY_BOUND = FLOWS.gauge("delay_bound_seconds")


def sections() -> dict[str, Section]:
    headlines = _headlines()
    return {
        "Is the delay promise kept?": [headlines[:2], *_promise(), headlines[2:]],
        "Where is the backlog?": _backlog(),
        "Which link is congested?": _links(),
        "Which paths are in use?": _paths(),
        "Throughput": _throughput(),
        "Uplink against downlink": _directions(),
        "Power": _power(),
        "Controller health": _health(),
    }


def _headlines() -> list[Panel]:
    controller = figure(
        "Controller",
        "Whether Prometheus can scrape the controller. While it cannot, most panels are empty.",
        "none",
        f"min(up{CONTROLLER_JOB})",
    )
    return [
        figure(
            "Late over epsilon",
            "The worst flow's late share over its own epsilon. Above 100% it uses up its budget of"
            " late bits faster than it earns it.",
            "percentunit",
            f"max({_LATE_RATIO} / {_EPSILON})",
            red_from=1,
        ),
        figure(
            "Worst promise",
            "The state of the chosen flows' worst promise, as the controller's replies tell it.",
            "none",
            f"max({FLOWS.gauge('promise_state')})",
        ).mappings(states(_PROMISE_STATES)),
        needs_emulator(
            figure(
                "Delay, 99th percentile",
                "The end-to-end delay of the worst flow.",
                "s",
                f"max({EMULATOR_FLOWS.quantile(0.99, 'delay_seconds')})",
            )
        ),
        figure(
            "Delivered",
            "All chosen flows together, per second of each network's own time.",
            "bps",
            f"sum({_DELIVERED_BPS})",
        ),
        controller.mappings(states({"Down": "red", "Up": "green"})),
    ]


def _promise() -> Section:
    late = lines(
        "Late share against epsilon",
        "Traffic that was dropped or missed its bound from end to end, as a share of what arrived."
        " The promise holds below the dashed line. Without late_bits in the reports it is an"
        " estimate.",
        "percentunit",
        Query(_LATE_RATIO, _FLOW),
        Query(_EPSILON, f"{_FLOW} epsilon", limit="red"),
    )
    state = timeline(
        "State of each promise",
        "Kept is green. At risk, in orange, has lately had more than epsilon late. Out of reach, in"
        " red, has no path within its bound, or stays late whatever the controller does.",
        Query(FLOWS.gauge("promise_state"), _FLOW),
        states(_PROMISE_STATES),
    )
    violations = lines(
        "Violation ratio against epsilon",
        "The paper's measure: the share of samples of a flow's queues whose backlog over the mean"
        " rate is at or above the delay bound. It looks at one queue at a time.",
        "percentunit",
        Query(_VIOLATION_RATIO, _FLOW),
        Query(_EPSILON, f"{_FLOW} epsilon", limit="red"),
    )
    percentiles = lines(
        "Delay percentiles",
        "End-to-end delay of delivered bytes. The values are interpolated within a bucket, so a"
        " delay of exactly 3 ms reads as 2 to 3 ms.",
        "s",
        Query(EMULATOR_FLOWS.quantile(0.5, "delay_seconds"), f"{_FLOW} p50"),
        Query(EMULATOR_FLOWS.quantile(0.99, "delay_seconds"), f"{_FLOW} p99"),
        Query(EMULATOR_FLOWS.gauge("delay_bound_seconds"), f"{_FLOW} bound", limit="red"),
    )
    spread = heat_map(
        "Delay heat map",
        "The share of delivered bytes in each bucket of end-to-end delay, over all chosen flows.",
        "s",
        EMULATOR_FLOWS.distribution("delay_seconds"),
    )
    return [[late, state], [violations, needs_emulator(percentiles), needs_emulator(spread)]]


def _backlog() -> Section:
    by_node = lines(
        "Backlog by node",
        "The chosen flows' queues at each node, stacked, as last reported before each scrape.",
        "decbytes",
        Query(FLOWS.total("backlog_bytes", by="network, node"), _NODE),
        stacked=True,
    )
    as_time = lines(
        "Backlog as time",
        "All of a flow's queues over its mean rate. By Little's law this averages to the"
        " end-to-end delay, with any emulator.",
        "s",
        Query(f"{FLOWS.total('backlog_bytes')} / {FLOWS.gauge('offered_bytes_per_second')}", _FLOW),
        Query(_DELAY_BOUND, f"{_FLOW} bound", limit="red"),
    )
    return [[by_node, as_time]]


def _links() -> Section:
    by_link = "network, sender, receiver"
    load, snr_db, waiting = (
        EMULATOR_NETWORKS.gauge(f"link_{name}", by=by_link)
        for name in ("load_ratio", "snr_decibels", "waiting_bytes")
    )
    busiest = f"topk by (network) (10, {load} > 0)"
    loads = lines(
        "Link load",
        "The ten busiest links of each network: their paths' mean traffic over their capacity."
        " Links that share a node's time or power are full well below 100%.",
        "percentunit",
        Query(busiest, _LINK),
    )
    queued = lines(
        "Backlog by link",
        "The ten links of each network that the most traffic waits for, over all flows.",
        "decbytes",
        Query(f"topk by (network) (10, {waiting})", _LINK),
    )
    snr = lines(
        "Link SNR",
        "The SNR of the busiest radio links at full power, before fading and interference. A"
        " blockage or rain shows as a dip.",
        "dB",
        Query(f"{snr_db} and {busiest}", _LINK),
    )
    return [[needs_emulator(panel) for panel in (loads.axis_soft_max(1), queued, snr)]]


def _paths() -> Section:
    by_path = "network, flow, path"
    active = timeline(
        "Active paths",
        "The paths that the donor was feeding at each scrape. They may change many times between"
        " two scrapes: see the switches.",
        Query(FLOWS.gauge("path_active", by=by_path), _PATH),
        states({"Not fed": FAINT_GREY, "Active": "green"}),
    )
    probability = lines(
        "Path probability",
        "How much the selector favours each path. Those of one flow add up to 100%.",
        "percentunit",
        Query(FLOWS.gauge("path_probability", by=by_path), _PATH),
    )
    shares = lines(
        "Path shares",
        "Each path's share of its flow's new bits, in the plan that each scrape saw. Those of one"
        " flow add up to 100%. Only a network that asks for plans has them.",
        "percentunit",
        Query(FLOWS.gauge("path_share_ratio", by=by_path), _PATH),
    ).no_value("No network asks for plans")
    switches = lines(
        "Path switches",
        "Times that one active path took another's place, per second of the network's own time.",
        "suffix:/s",
        Query(FLOWS.emulated_rate("path_switches_total"), _FLOW),
    )
    changes = lines(
        "Changes of route and donor",
        "New candidate paths, and moves to another donor, per second of the network's own time.",
        "suffix:/s",
        Query(FLOWS.emulated_rate("route_changes_total"), f"{_FLOW} routes"),
        Query(FLOWS.emulated_rate("donor_changes_total"), f"{_FLOW} donors"),
    )
    repairs = lines(
        "Local repairs",
        "Times that the radios got round a dead link on their own, per second of the network's own"
        " time.",
        "suffix:/s",
        Query(EMULATOR_FLOWS.emulated_rate("repairs_total"), _FLOW),
    )
    return [[active], [shares, probability, switches], [changes, needs_emulator(repairs)]]


def _throughput() -> Section:
    delivered = lines(
        "Throughput against offered load",
        "Delivered and arrived traffic per second of the network's own time, so the speed of the"
        " emulator does not matter. Without sent_bits in the reports, grants count as sent.",
        "bps",
        Query(_DELIVERED_BPS, f"{_FLOW} delivered"),
        Query(_OFFERED_BPS, f"{_FLOW} offered", "text"),
    )
    lost = lines(
        "Late and dropped traffic",
        "As a share of what arrived. A deadline is missed by traffic that is delivered late,"
        " dropped, or queued past the bound.",
        "percentunit",
        Query(
            EMULATOR_FLOWS.ratio("deadline_miss_bytes_total", "arrived_bytes_total"),
            f"{_FLOW} missed its deadline",
        ),
        Query(
            EMULATOR_FLOWS.ratio("dropped_bytes_total", "arrived_bytes_total"), f"{_FLOW} dropped"
        ),
    )
    return [[delivered, needs_emulator(lost.axis_soft_max(0.01))]]


def _directions() -> Section:
    delivered = lines(
        "Throughput by direction",
        "The chosen flows together, per second of the network's own time. A flow that ends at a"
        " donor is uplink.",
        "bps",
        Query(FLOWS.by_direction(_DELIVERED_BPS), f"{_DIRECTION} delivered"),
        Query(FLOWS.by_direction(_OFFERED_BPS), f"{_DIRECTION} offered", "text"),
    )
    missed, arrived = (
        EMULATOR_FLOWS.by_direction(EMULATOR_FLOWS.rate(counter))
        for counter in ("deadline_miss_bytes_total", "arrived_bytes_total")
    )
    late = lines(
        "Missed deadlines by direction",
        "Traffic that was delivered late, dropped, or queued past its bound, as a share of what"
        " arrived in that direction.",
        "percentunit",
        Query(f"{missed} / ({arrived} > 0)", _DIRECTION),
    )
    return [[delivered, needs_emulator(late.axis_soft_max(0.01))]]


def _power() -> Section:
    by_node = "network, node"
    power_w = f"max by ({by_node}) (avg_over_time({NETWORKS.series('power_watts')}{WINDOW}))"
    granted = lines(
        "Power by node",
        "Transmit power for all flows, stacked: the mean of the grants that the last few scrapes"
        " saw, and not of every slot. A plan counts with its mean over the frame.",
        "watt",
        Query(power_w, _NODE),
        stacked=True,
    )
    share = lines(
        "Power against the limit",
        "The same, as a share of each node's limit. A node near 100% has nothing left for a fade.",
        "percentunit",
        Query(f"{power_w} / {NETWORKS.gauge('max_power_watts', by=by_node)}", _NODE),
    )
    radiated = lines(
        "Granted and radiated power",
        "All nodes together, over every slot. Under a plan a sender with nothing to send is"
        " silent, so it radiates less than it was granted.",
        "watt",
        Query(
            EMULATOR_NETWORKS.emulated_rate("granted_energy_joules_total"), "{{network}} granted"
        ),
        Query(
            EMULATOR_NETWORKS.emulated_rate("radiated_energy_joules_total"), "{{network}} radiated"
        ),
    )
    return [[granted, share.axis_soft_max(1), needs_emulator(radiated)]]


def _health() -> Section:
    decision_time = lines(
        "Decision time",
        "From a report to its decision, without the wire. Above the dashed line the controller"
        " cannot keep up with real time. A shorter report delay makes decisions late sooner.",
        "s",
        Query(NETWORKS.quantile(0.5, "decision_seconds"), "{{network}} p50"),
        Query(NETWORKS.quantile(0.99, "decision_seconds"), "{{network}} p99"),
        Query(NETWORKS.gauge("decision_interval_seconds"), "{{network}} interval", limit="red"),
    )
    strain = lines(
        "Relaxed and fallback decisions",
        "Relaxed: a queue was left over its delay budget, as is usual in a fade. Fallback: the"
        " solver gave no answer, which should not happen.",
        "percentunit",
        Query(NETWORKS.ratio("relaxed_slots_total", "slots_total"), "{{network}} relaxed"),
        Query(NETWORKS.ratio("fallback_slots_total", "slots_total"), "{{network}} fallback"),
    )
    missed = lines(
        "Late and held slots",
        "Late: a slot of a paced run ended after the next was due. Held: the controller was lost."
        " Safe plan: the radios made their own plan, as it was lost or long overdue.",
        "percentunit",
        Query(EMULATOR_NETWORKS.ratio("late_slots_total", "slots_total"), "{{network}} late"),
        Query(EMULATOR_NETWORKS.ratio("held_slots_total", "slots_total"), "{{network}} held"),
        Query(
            EMULATOR_NETWORKS.ratio("safe_plan_slots_total", "slots_total"), "{{network}} safe plan"
        ),
    )
    late = lines(
        "Late decisions",
        "The share of a paced run's decisions that had not come when they were due, wire included.",
        "percentunit",
        Query(
            f"{EMULATOR_NETWORKS.emulated_rate('late_decisions_total')}"
            f" * {EMULATOR_NETWORKS.gauge('decision_interval_seconds')}",
            "{{network}}",
        ),
    )
    speed = lines(
        "Emulation speed",
        "The network's own time over the wall clock's: 100% is real time, and 0 is idle.",
        "percentunit",
        Query(NETWORKS.rate("emulated_seconds_total"), "{{network}}"),
    )
    processor = lines(
        "Controller CPU",
        "100% is one core, which is about all that one network can use. The sca workers are not"
        " counted.",
        "percentunit",
        Query(f"rate(process_cpu_seconds_total{CONTROLLER_JOB}{WINDOW})", "{{instance}}"),
    )
    memory = lines(
        "Controller memory",
        "Resident memory, without the sca workers.",
        "bytes",
        Query(f"process_resident_memory_bytes{CONTROLLER_JOB}", "{{instance}}"),
    )
    return [
        [decision_time, strain.axis_soft_max(0.01)],
        [needs_emulator(late.axis_soft_max(0.01)), needs_emulator(missed.axis_soft_max(0.01))],
        [speed, processor, memory],
    ]
