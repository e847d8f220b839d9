"""Check a network's description against the contract. Each error starts with the field at fault."""

import re
from collections.abc import Collection, Mapping, Sized
from itertools import pairwise
from typing import get_args

from beamhaul import Flow, InvalidInputError, LimitExceededError, Network, Node, Radio
from beamhaul.network import Duplex, LinkSharing, Role, SolverName

MAX_NODES = 10_000
MAX_LINKS = 50_000
MAX_FLOWS = 5_000
MAX_STREAMS = 100_000
MAX_SCA_STREAMS = 400  # cvxpy's time and memory grow with the square of this
MAX_GRANTS_IN_FLIGHT = 2_000_000
MAX_PATHS = 64
MAX_HOPS = 32
MAX_MCS_LEVELS = 256
MAX_NAME_LENGTH = 128

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


def check_network(network: Network) -> None:
    """Raise `InvalidInputError` unless every field keeps its rule."""
    check_length("nodes", network.nodes, MAX_NODES)
    check_length("links", network.links, MAX_LINKS)
    check_length("flows", network.flows, MAX_FLOWS)
    check_stream_count(sum(len(path) - 1 for flow in network.flows for path in flow.paths))
    _name("name", network.name or "network")
    _within("slot_s", network.slot_s, 1e-6, 10)
    _one_of("solver", network.solver, get_args(SolverName))
    _whole("seed", network.seed, 0, 2**64 - 1)
    _whole("decision_slots", network.decision_slots, 1, 1000)
    _whole("report_delay_slots", network.report_delay_slots, 0, 1000)
    _whole("tuning.epoch_slots", network.tuning.epoch_slots, 1, 10**6)
    _within("tuning.temperature", network.tuning.temperature, 1e-3, 1e6)
    _within("tuning.nu", network.tuning.nu, 1e-3, 1e6)
    _within("tuning.learning_rate_floor", network.tuning.learning_rate_floor, 0, 1)
    _check_radio(network.radio)

    nodes: dict[str, Node] = {}
    for i, node in enumerate(network.nodes):
        _name(f"nodes[{i}].name", node.name, taken=nodes)
        _one_of(f"nodes[{i}].role", node.role, get_args(Role))
        _within(f"nodes[{i}].max_power_w", node.max_power_w, 0 if node.role == "ue" else 1e-9, 1e6)
        if node.max_beams is not None:
            _whole(f"nodes[{i}].max_beams", node.max_beams, 1, 2**32 - 1)
        nodes[node.name] = node
    if not any(node.role == "donor" for node in network.nodes):
        raise InvalidInputError("nodes: there is no donor; give one node that role")

    links: set[tuple[str, str]] = set()
    for i, link in enumerate(network.links):
        _node(f"links[{i}].from_node", link.from_node, nodes, ("donor", "relay"))
        _node(f"links[{i}].to_node", link.to_node, nodes, get_args(Role))
        if link.from_node == link.to_node:
            raise InvalidInputError(f"links[{i}].to_node: {link.to_node!r} cannot link to itself")
        if (link.from_node, link.to_node) in links:
            raise InvalidInputError(
                f"links[{i}]: {link.from_node!r} to {link.to_node!r} is listed twice"
            )
        if link.typical_gain_per_w is not None:
            _within(f"links[{i}].typical_gain_per_w", link.typical_gain_per_w, 0, 1e30)
        links.add((link.from_node, link.to_node))

    flows: set[str] = set()
    for i, flow in enumerate(network.flows):
        _name(f"flows[{i}].name", flow.name, taken=flows)
        _check_flow(f"flows[{i}]", flow, nodes, links)
        flows.add(flow.name)


def check_stream_count(count: int) -> None:
    """Refuse a network whose paths have too many hops in all."""
    if count > MAX_STREAMS:
        raise LimitExceededError(f"flows: their paths have more than {MAX_STREAMS} hops in all")


def check_workload(network: Network, streams: int) -> None:
    """Refuse a network with more streams than its solver or its report delay allows."""
    check_stream_count(streams)
    if network.solver == "sca" and streams > MAX_SCA_STREAMS:
        raise LimitExceededError(
            f"solver: sca takes paths of at most {MAX_SCA_STREAMS} hops in all; use exact"
        )
    if streams * network.report_delay_slots > MAX_GRANTS_IN_FLIGHT * network.decision_slots:
        raise LimitExceededError(
            "report_delay_slots: the decisions that it spans, times the paths' hops in all, "
            f"are more than {MAX_GRANTS_IN_FLIGHT}"
        )


def check_hops(field: str, path: Sized) -> None:
    if len(path) - 1 > MAX_HOPS:
        raise LimitExceededError(f"{field}: has {len(path) - 1} hops; the limit is {MAX_HOPS}")


def _check_radio(radio: Radio) -> None:
    _within("radio.bandwidth_hz", radio.bandwidth_hz, 1e3, 1e12)
    _one_of("radio.duplex", radio.duplex, get_args(Duplex))
    _one_of("radio.link_sharing", radio.link_sharing, get_args(LinkSharing))
    _within("radio.overhead_ratio", radio.overhead_ratio, 0, 0.99)
    if radio.max_efficiency_bps_per_hz is not None:
        _within("radio.max_efficiency_bps_per_hz", radio.max_efficiency_bps_per_hz, 1e-6, 64)
    check_length("radio.mcs", radio.mcs, MAX_MCS_LEVELS)
    for i, level in enumerate(radio.mcs):
        _within(f"radio.mcs[{i}].min_snr", level.min_snr, 1e-10, 1e20)
        _within(f"radio.mcs[{i}].efficiency_bps_per_hz", level.efficiency_bps_per_hz, 1e-6, 64)
    for i, (low, high) in enumerate(pairwise(radio.mcs), 1):
        if high.min_snr <= low.min_snr or high.efficiency_bps_per_hz <= low.efficiency_bps_per_hz:
            raise InvalidInputError(f"radio.mcs[{i}]: SNR and efficiency must rise row by row")


def _check_flow(
    field: str, flow: Flow, nodes: Mapping[str, Node], links: Collection[tuple[str, str]]
) -> None:
    if flow.source:
        _node(f"{field}.source", flow.source, nodes, ("donor",))
    _node(f"{field}.destination", flow.destination, nodes, ("ue", "relay"))
    _within(f"{field}.mean_rate_bps", flow.mean_rate_bps, 1, 1e15)
    _within(f"{field}.delay_bound_s", flow.delay_bound_s, 1e-6, 1e4)
    if not 0 < flow.violation_probability <= 1:
        raise InvalidInputError(
            f"{field}.violation_probability: must be above 0 and at most 1, "
            f"not {flow.violation_probability!r}"
        )
    _whole(f"{field}.candidate_paths", flow.candidate_paths, 1, MAX_PATHS)
    _whole(f"{field}.active_paths", flow.active_paths, 1, MAX_PATHS)
    _within(f"{field}.weight", flow.weight, 1e-3, 1e3)
    if flow.peak_rate_bps is not None:
        _within(f"{field}.peak_rate_bps", flow.peak_rate_bps, flow.mean_rate_bps, 1e15)
    check_length(f"{field}.paths", flow.paths, MAX_PATHS)
    for j, path in enumerate(flow.paths):
        at = f"{field}.paths[{j}]"
        check_hops(at, path)
        if len(path) < 2 or path[-1] != flow.destination:
            raise InvalidInputError(f"{at}: must run from a donor to {flow.destination!r}")
        _node(at, path[0], nodes, ("donor",))
        if path[0] != (source := flow.source or flow.paths[0][0]):
            raise InvalidInputError(f"{at}: must start at {source!r}, where the flow enters")
        if len(set(path)) < len(path):
            raise InvalidInputError(f"{at}: has a loop; name each node once")
        for name in path[1:-1]:
            _node(at, name, nodes, ("relay",))
        for a, b in pairwise(path):
            if (a, b) not in links:
                raise InvalidInputError(f"{at}: there is no link from {a!r} to {b!r}")
        if path in flow.paths[:j]:
            raise InvalidInputError(f"{at}: is listed twice")


def check_length(field: str, items: Sized, limit: int) -> None:
    if len(items) > limit:
        raise LimitExceededError(f"{field}: has {len(items)} entries; the limit is {limit}")


def _within(field: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:  # NaN fails too
        raise InvalidInputError(f"{field}: must be from {low:g} to {high:g}, not {value!r}")


def _whole(field: str, value: int, low: int, high: int) -> None:
    if not (isinstance(value, int) and low <= value <= high):
        raise InvalidInputError(f"{field}: must be a whole number {low} to {high}, not {value!r}")


def _one_of(field: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InvalidInputError(f"{field}: must be one of {', '.join(choices)}, not {value!r}")


def _name(field: str, name: str, taken: Collection[str] = ()) -> None:
    if not 0 < len(name) <= MAX_NAME_LENGTH or _UNPRINTABLE.search(name):
        raise InvalidInputError(
            f"{field}: must be 1 to {MAX_NAME_LENGTH} characters, with no control character"
        )
    if name in taken:
        raise InvalidInputError(f"{field}: {name!r} is used twice")


def _node(field: str, name: str, nodes: Mapping[str, Node], roles: Collection[str]) -> None:
    if name not in nodes:
        raise InvalidInputError(f"{field}: there is no node {name[:MAX_NAME_LENGTH]!r}")
    if nodes[name].role not in roles:
        wanted = " or ".join(roles)
        raise InvalidInputError(f"{field}: {name!r} is a {nodes[name].role}, not a {wanted}")
