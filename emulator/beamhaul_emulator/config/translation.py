"""A scenario in the controller's terms, and the controller's refusals in the scenario's."""

from collections.abc import Sequence
from itertools import zip_longest

from beamhaul import Flow, InvalidInputError, Link, McsLevel, Network, Node, Radio, Tuning
from beamhaul.errors import field_text
from beamhaul_emulator.config.tables import FlowSpec, LinkSpec, Tables

# The controller's field names that a scenario spells another way.
_SCENARIO_KEYS = {
    "policy": "controller.policy",
    "solver": "controller.solver",
    "tuning": "controller",
    "decision_slots": "controller.decision_slots",
    "report_delay_slots": "controller.report_delay_slots",
    "plans": "controller.plans",
    "free_routes": "controller.free_routes",
    "failure_detection_s": "failure_detection_ms",
    "slot_s": "slot_ms",
    "bandwidth_hz": "bandwidth_mhz",
    "max_power_w": "max_power_dbm",
    "capacity_bps": "capacity_gbps",
    "min_snr": "min_snr_db",
    "from_node": "from",
    "source": "from",
    "to_node": "to",
    "destination": "to",
    "mean_rate_bps": "rate_gbps",
    "peak_rate_bps": "peak_rate_gbps",
    "delay_bound_s": "delay_bound_ms",
    "violation_probability": "epsilon",
}


def to_network(
    scenario: Tables, typical_gain_per_w: Sequence[float] = (), delay_s: Sequence[float] = ()
) -> Network:
    """Describe the network before any event, with all its links and what is given about them."""
    radio, control, detection_ms = scenario.radio, scenario.controller, scenario.detection_ms
    links = zip_longest(scenario.links, typical_gain_per_w, delay_s)
    adaptation = scenario.link_adaptation
    silent = {n.name for n in scenario.nodes if n.role == "ue"}
    silent -= {link.from_node for link in scenario.links}
    return Network(
        nodes=tuple(
            Node(n.name, n.role, 0.0 if n.name in silent else n.max_power_w, n.max_beams)
            for n in scenario.nodes
        ),
        links=tuple(_link(*link) for link in links),
        flows=tuple(map(_flow, scenario.flows)),
        slot_s=scenario.slot_ms / 1e3,
        radio=Radio(
            bandwidth_hz=radio.bandwidth_mhz * 1e6,
            duplex=radio.duplex,
            link_sharing=radio.link_sharing,
            max_efficiency_bps_per_hz=radio.max_efficiency_bps_per_hz,
            mcs=tuple(McsLevel(row.min_snr, row.efficiency_bps_per_hz) for row in radio.mcs),
            overhead_ratio=radio.overhead_ratio,
            tdd_pattern=radio.tdd_pattern or "",
            failure_detection_s=None if detection_ms is None else detection_ms / 1e3,
            special_slot=radio.special_slot,
            block_error_ratio=adaptation.target_bler if adaptation else 0.0,
            harq_rtt_s=adaptation.harq_rtt_ms / 1e3 if adaptation else 0.0,
        ),
        name=scenario.name,
        policy=control.policy,
        solver=control.solver,
        seed=scenario.seed,
        tuning=Tuning(
            control.epoch_slots,
            control.temperature,
            control.nu,
            control.learning_rate_floor,
            control.power_price,
            control.link_margin_db,
            control.learner,
            control.standby,
        ),
        decision_slots=control.decision_slots,
        report_delay_slots=control.report_delay_slots,
        plans=control.asks_for_plans,
        free_routes=control.free_routes,
    )


def in_scenario_terms(error: InvalidInputError, source_name: str = "") -> InvalidInputError:
    """Return a network's refusal with the scenario's key for its field, after `source_name`."""
    key = tuple(_SCENARIO_KEYS.get(p, p) if isinstance(p, str) else p for p in error.field)
    return type(error)(": ".join(filter(None, (source_name, field_text(key), error.reason))))


def _link(link: LinkSpec, typical_gain_per_w: float | None, delay_s: float | None) -> Link:
    capacity_bps = None if link.capacity_gbps is None else link.capacity_gbps * 1e9
    return Link(
        link.from_node, link.to_node, typical_gain_per_w, capacity_bps, link.wired, delay_s or 0.0
    )


def _flow(flow: FlowSpec) -> Flow:
    return Flow(
        name=flow.name,
        destination=flow.to_node or "",
        mean_rate_bps=flow.rate_gbps * 1e9,
        source=flow.from_node or "",
        delay_bound_s=flow.delay_bound_ms / 1e3,
        violation_probability=flow.epsilon,
        paths=flow.paths,
        candidate_paths=flow.candidate_paths,
        active_paths=flow.active_paths,
        weight=flow.weight,
        peak_rate_bps=None if flow.peak_rate_gbps is None else flow.peak_rate_gbps * 1e9,
        in_order=flow.in_order,
    )
