"""A network, its layout and its snapshot to protobuf and back.

Only what conversion would lose is checked here: unknown enum values and missing messages. The
controller checks every value.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from beamhaul.errors import FieldPath, InvalidInputError
from beamhaul.layout import Layout
from beamhaul.network import (
    Duplex,
    Flow,
    LearnerName,
    Link,
    LinkSharing,
    McsLevel,
    Network,
    Node,
    Radio,
    Role,
    Snapshot,
    SolverName,
    Tuning,
)
from beamhaul.v1 import controller_pb2 as pb

Name = TypeVar("Name", bound=str)
Number = TypeVar("Number", bound=int)

_ROLES: dict[Role, pb.NodeRole.ValueType] = {
    "donor": pb.NODE_ROLE_DONOR,
    "relay": pb.NODE_ROLE_RELAY,
    "ue": pb.NODE_ROLE_UE,
}
_DUPLEXES: dict[Duplex, pb.Duplex.ValueType] = {"full": pb.DUPLEX_FULL, "half": pb.DUPLEX_HALF}
_SHARINGS: dict[LinkSharing, pb.LinkSharing.ValueType] = {
    "shared": pb.LINK_SHARING_SHARED,
    "streams": pb.LINK_SHARING_STREAMS,
}
_LEARNERS: dict[LearnerName, pb.Learner.ValueType] = {
    "per_path": pb.LEARNER_PER_PATH,
    "published": pb.LEARNER_PUBLISHED,
}
SOLVERS: dict[SolverName, pb.Solver.ValueType] = {"exact": pb.SOLVER_EXACT, "sca": pb.SOLVER_SCA}


def enum_number(table: Mapping[Name, Number], name: Name, field: FieldPath) -> Number:
    if name not in table:
        raise InvalidInputError.at(field, f"{name!r} is not one of {', '.join(table)}")
    return table[name]


def enum_name(table: Mapping[Name, int], number: int, field: FieldPath) -> Name:
    for name, known in table.items():
        if known == number:
            return name
    choices = ", ".join(f"{known} ({name})" for name, known in table.items())
    raise InvalidInputError.at(field, f"{number} is not one of {choices}")


def _given(message: Message, *fields: str) -> dict[str, Any]:
    """Return the optional fields that are set, which leaves the others to the class's defaults."""
    return {field: getattr(message, field) for field in fields if message.HasField(field)}


def encode_nodes(nodes: Iterable[Node]) -> list[pb.Node]:
    return [
        pb.Node(
            name=node.name,
            role=enum_number(_ROLES, node.role, ("nodes", i, "role")),
            max_power_w=node.max_power_w,
            max_beams=node.max_beams,
        )
        for i, node in enumerate(nodes)
    ]


def decode_nodes(messages: Iterable[pb.Node]) -> tuple[Node, ...]:
    return tuple(
        Node(
            name=node.name,
            role=enum_name(_ROLES, node.role, ("nodes", i, "role")),
            max_power_w=node.max_power_w,
            **_given(node, "max_beams"),
        )
        for i, node in enumerate(messages)
    )


def encode_links(links: Iterable[Link]) -> list[pb.Link]:
    return [
        pb.Link(
            from_node=link.from_node,
            to_node=link.to_node,
            typical_gain_per_w=link.typical_gain_per_w,
            capacity_bps=link.capacity_bps,
            wired=link.wired,
            delay_s=link.delay_s,
        )
        for link in links
    ]


def decode_links(messages: Iterable[pb.Link]) -> tuple[Link, ...]:
    return tuple(
        Link(
            link.from_node,
            link.to_node,
            wired=link.wired,
            delay_s=link.delay_s,
            **_given(link, "typical_gain_per_w", "capacity_bps"),
        )
        for link in messages
    )


def encode_flows(flows: Iterable[Flow]) -> list[pb.Flow]:
    return [
        pb.Flow(
            name=flow.name,
            source=flow.source,
            destination=flow.destination,
            mean_rate_bps=flow.mean_rate_bps,
            delay_bound_s=flow.delay_bound_s,
            violation_probability=flow.violation_probability,
            paths=[pb.Path(nodes=path) for path in flow.paths],
            candidate_paths=flow.candidate_paths,
            active_paths=flow.active_paths,
            weight=flow.weight,
            peak_rate_bps=flow.peak_rate_bps,
            in_order=flow.in_order,
        )
        for flow in flows
    ]


def decode_flows(messages: Iterable[pb.Flow]) -> tuple[Flow, ...]:
    return tuple(
        Flow(
            name=flow.name,
            source=flow.source,
            destination=flow.destination,
            mean_rate_bps=flow.mean_rate_bps,
            paths=tuple(tuple(path.nodes) for path in flow.paths),
            in_order=flow.in_order,
            **_given(
                flow,
                "delay_bound_s",
                "violation_probability",
                "candidate_paths",
                "active_paths",
                "weight",
                "peak_rate_bps",
            ),
        )
        for flow in messages
    )


def _encode_radio(radio: Radio) -> pb.Radio:
    return pb.Radio(
        bandwidth_hz=radio.bandwidth_hz,
        duplex=enum_number(_DUPLEXES, radio.duplex, ("radio", "duplex")),
        link_sharing=enum_number(_SHARINGS, radio.link_sharing, ("radio", "link_sharing")),
        max_efficiency_bps_per_hz=radio.max_efficiency_bps_per_hz,
        mcs=[
            pb.McsLevel(min_snr=level.min_snr, efficiency_bps_per_hz=level.efficiency_bps_per_hz)
            for level in radio.mcs
        ],
        overhead_ratio=radio.overhead_ratio,
        tdd_pattern=radio.tdd_pattern,
        failure_detection_s=radio.failure_detection_s,
        special_slot=radio.special_slot,
        block_error_ratio=radio.block_error_ratio,
        harq_rtt_s=radio.harq_rtt_s,
    )


def _decode_radio(radio: pb.Radio) -> Radio:
    sharing = radio.link_sharing or pb.LINK_SHARING_SHARED
    return Radio(
        bandwidth_hz=radio.bandwidth_hz,
        duplex=enum_name(_DUPLEXES, radio.duplex or pb.DUPLEX_FULL, ("radio", "duplex")),
        link_sharing=enum_name(_SHARINGS, sharing, ("radio", "link_sharing")),
        mcs=tuple(McsLevel(level.min_snr, level.efficiency_bps_per_hz) for level in radio.mcs),
        overhead_ratio=radio.overhead_ratio,
        tdd_pattern=radio.tdd_pattern,
        special_slot=tuple(radio.special_slot),
        block_error_ratio=radio.block_error_ratio,
        harq_rtt_s=radio.harq_rtt_s,
        **_given(radio, "max_efficiency_bps_per_hz", "failure_detection_s"),
    )


def encode_network(network: Network) -> pb.Network:
    return pb.Network(
        name=network.name,
        nodes=encode_nodes(network.nodes),
        links=encode_links(network.links),
        flows=encode_flows(network.flows),
        slot_s=network.slot_s,
        radio=_encode_radio(network.radio),
        policy=network.policy,
        solver=enum_number(SOLVERS, network.solver, ("solver",)),
        seed=network.seed,
        tuning=pb.Tuning(
            epoch_slots=network.tuning.epoch_slots,
            temperature=network.tuning.temperature,
            nu=network.tuning.nu,
            learning_rate_floor=network.tuning.learning_rate_floor,
            power_price=network.tuning.power_price,
            link_margin_db=network.tuning.link_margin_db,
            learner=enum_number(_LEARNERS, network.tuning.learner, ("tuning", "learner")),
            standby=network.tuning.standby,
        ),
        decision_slots=network.decision_slots,
        report_delay_slots=network.report_delay_slots,
        plans=network.plans,
        free_routes=network.free_routes,
    )


def decode_network(network: pb.Network) -> Network:
    if not network.HasField("radio"):
        raise InvalidInputError.at(("radio",), "required")
    learner = network.tuning.learner or pb.LEARNER_PER_PATH
    return Network(
        name=network.name or Network.name,
        nodes=decode_nodes(network.nodes),
        links=decode_links(network.links),
        flows=decode_flows(network.flows),
        slot_s=network.slot_s,
        radio=_decode_radio(network.radio),
        policy=network.policy or Network.policy,
        solver=enum_name(SOLVERS, network.solver or pb.SOLVER_EXACT, ("solver",)),
        seed=network.seed,
        tuning=Tuning(
            learning_rate_floor=network.tuning.learning_rate_floor,
            learner=enum_name(_LEARNERS, learner, ("tuning", "learner")),
            **_given(network.tuning, "epoch_slots", "temperature", "nu", "power_price"),
            **_given(network.tuning, "link_margin_db", "standby"),
        ),
        report_delay_slots=network.report_delay_slots,
        plans=network.plans,
        free_routes=network.free_routes,
        **_given(network, "decision_slots"),
    )


def encode_layout(layout: Layout) -> pb.Layout:
    wiring = layout.wiring
    message = pb.Layout(version=layout.version, nodes=layout.nodes, flows=layout.flows)
    message.free_routes, message.local_repair = layout.free_routes, layout.local_repair
    for from_node, to_node in layout.links:
        message.links.add(from_node=from_node, to_node=to_node)
    for flow, nodes in zip(wiring.path_flow.tolist(), layout.paths, strict=True):
        message.paths.add(flow=flow, nodes=nodes)
    for (_, _, node), flow, path in zip(
        layout.queue_keys, wiring.queue_flow.tolist(), wiring.queue_path.tolist(), strict=True
    ):
        message.queues.add(flow=flow, node=node, path=None if path < 0 else path)
    for (_, _, hop), flow, path, link, queue, next_queue in zip(
        layout.stream_keys,
        wiring.stream_flow.tolist(),
        wiring.stream_path.tolist(),
        wiring.stream_link.tolist(),
        wiring.stream_queue.tolist(),
        wiring.stream_next_queue.tolist(),
        strict=True,
    ):
        message.streams.add(
            flow=flow,
            path=path,
            hop=hop,
            link=link,
            queue=queue,
            next_queue=None if next_queue < 0 else next_queue,
        )
    return message


def decode_layout(layout: pb.Layout) -> Layout:
    flow_paths: list[list[tuple[str, ...]]] = [[] for _ in layout.flows]
    for path in layout.paths:
        flow_paths[path.flow].append(tuple(path.nodes))
    return Layout(
        nodes=tuple(layout.nodes),
        links=tuple((link.from_node, link.to_node) for link in layout.links),
        flows=tuple(layout.flows),
        flow_paths=tuple(map(tuple, flow_paths)),
        version=layout.version,
        free_routes=layout.free_routes,
        local_repair=layout.local_repair,
    )


def encode_snapshot(snapshot: Snapshot) -> pb.Snapshot:
    return pb.Snapshot(format_version=snapshot.format_version, data=snapshot.data)


def decode_snapshot(snapshot: pb.Snapshot) -> Snapshot:
    return Snapshot(snapshot.format_version, snapshot.data)
