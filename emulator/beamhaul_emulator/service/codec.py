"""Runs and events to protobuf and back. The wire has SI units where scenarios have ms and Gb/s."""

from dataclasses import asdict
from typing import Any

from beamhaul import InvalidInputError
from beamhaul.codec.network import SOLVERS
from beamhaul.v1 import emulator_pb2 as pb
from beamhaul_emulator.results.summary import FlowSummary, Summary, TrafficSummary
from beamhaul_emulator.service.runs import Run, RunState

_STATES: dict[RunState, pb.RunState.ValueType] = {
    "running": pb.RUN_STATE_RUNNING,
    "finished": pb.RUN_STATE_FINISHED,
    "stopped": pb.RUN_STATE_STOPPED,
    "failed": pb.RUN_STATE_FAILED,
}
_BLOCKING_LOSS_DB = 400.0


def within(value: float, low: float, high: float, field: str) -> float:
    if not low <= value <= high:
        raise InvalidInputError(f"{field}: {value:g} is not within {low:g} to {high:g}")
    return value


def decode_event(event: pb.Event) -> dict[str, Any]:
    """Return the keys that the event would have in a scenario file."""
    keys: dict[str, Any] = {"at_ms": within(event.at_s, 0, 1e10, "event.at_s") * 1e3}
    if event.HasField("duration_s"):
        keys["for_ms"] = within(event.duration_s, 1e-6, 1e10, "event.duration_s") * 1e3
    match event.WhichOneof("change"):
        case "link":
            link = event.link
            loss_db = link.loss_db if link.HasField("loss_db") else _BLOCKING_LOSS_DB
            keys["link"] = (link.from_node, link.to_node)
            keys["loss_db"] = within(loss_db, -400, 400, "event.link.loss_db")
        case "node":
            keys["node"] = event.node.name
            keys["failed"] = event.node.failed or not event.node.HasField("failed")
        case "flow":
            keys["flow"] = event.flow.name
            keys["rate_gbps"] = within(event.flow.rate_bps, 1, 1e13, "event.flow.rate_bps") / 1e9
        case "stop":
            keys["flow"] = event.stop.name
            keys["stopped"] = event.stop.stopped or not event.stop.HasField("stopped")
        case "move":
            move = event.move
            if len(move.position_m) not in (2, 3):
                raise InvalidInputError("event.move.position_m: give x and y, and maybe a height")
            keys["node"] = move.name
            keys["position_m"] = [
                within(metres, -1e8, 1e8, "event.move.position_m") for metres in move.position_m
            ]
            if move.HasField("speed_m_per_s"):
                field = "event.move.speed_m_per_s"
                keys["speed_m_per_s"] = within(move.speed_m_per_s, 1e-3, 1e4, field)
            if event.HasField("duration_s"):
                raise InvalidInputError("event.duration_s: a move ends on arrival; leave it out")
        case "handover":
            keys["node"] = event.handover.name
            keys["served_by"] = list(event.handover.served_by)
        case "rain":
            keys |= _decode_rain(event.rain)
        case _:
            raise InvalidInputError(
                "event: give one of link, node, flow, stop, move, handover and rain"
            )
    return keys


def _decode_rain(rain: pb.RainEvent) -> dict[str, Any]:
    keys: dict[str, Any] = {"rain_mm_per_h": within(rain.mm_per_h, 0, 500, "event.rain.mm_per_h")}
    if rain.HasField("radius_m"):
        keys["radius_m"] = within(rain.radius_m, 1, 1e6, "event.rain.radius_m")
    for key, limit in (("centre_m", 1e8), ("velocity_m_per_s", 1e4)):
        if values := getattr(rain, key):
            if len(values) != 2:
                raise InvalidInputError(f"event.rain.{key}: give x and y")
            keys[key] = [within(value, -limit, limit, f"event.rain.{key}") for value in values]
    return keys


def encode_run(run: Run, *, with_summary: bool = True) -> pb.Run:
    # The state is read first: a run that is shown as ended then has its final figures.
    state, emulation = run.state, run.emulation
    summary = emulation.summary() if with_summary else None
    scenario = emulation.scenario
    return pb.Run(
        run_id=run.id,
        name=run.label,
        state=_STATES[state],
        error=run.error if state == "failed" else "",
        scenario=scenario.name,
        policy=scenario.controller.policy,
        solver=SOLVERS[scenario.controller.solver],
        seed=scenario.seed,
        slot_s=scenario.slot_ms / 1e3,
        played_slots=emulation.slot if summary is None else summary.slots,
        total_slots=emulation.total_slots,
        speed=emulation.speed,
        holding=run.holding,
        summary=None if summary is None else _encode_summary(summary),
    )


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _encode_summary(summary: Summary) -> pb.RunSummary:
    return pb.RunSummary(
        traffic=_encode_traffic(summary),
        downlink=_encode_traffic(summary.downlink) if summary.downlink else None,
        uplink=_encode_traffic(summary.uplink) if summary.uplink else None,
        flows=map(_encode_flow, summary.flows),
        power_mean_w=summary.power_mean_w,
        radiated_power_mean_w=summary.radiated_power_mean_w,
        consumed_power_mean_w=summary.consumed_power_mean_w,
        block_error_ratio=summary.block_error_ratio,
        nodes=(pb.NodeSummary(**asdict(node)) for node in summary.nodes),
        relaxed_slot_ratio=summary.relaxed_slot_ratio,
        fallback_slots=summary.fallback_slots,
        held_slots=summary.held_slots,
        late_slots=summary.late_slots,
        safe_plan_slots=summary.safe_plan_slots,
        late_decisions=summary.late_decisions,
        handovers=summary.handovers,
        bottleneck=summary.bottleneck or "",
        slots_per_second=summary.slots_per_second,
        slot_p50_s=_scaled(summary.slot_p50_us, 1e-6),
        slot_p99_s=_scaled(summary.slot_p99_us, 1e-6),
    )


def _encode_flow(flow: FlowSummary) -> pb.FlowSummary:
    paths = (
        pb.PathSummary(
            nodes=path.nodes,
            probability=path.probability,
            active_ratio=path.active_ratio,
            sent_bits=path.sent_bits,
        )
        for path in flow.paths
    )
    return pb.FlowSummary(
        name=flow.name,
        traffic=_encode_traffic(flow),
        paths=paths,
        path_switches=flow.path_switches,
        uplink=flow.direction == "uplink",
        repairs=flow.repairs,
        route_changes=flow.route_changes,
        donor_changes=flow.donor_changes,
        promise=flow.promise,
        deadline_miss_low=flow.deadline_miss_low,
        deadline_miss_high=flow.deadline_miss_high,
        slots_to_resolve=flow.slots_to_resolve,
        late_cause=flow.late_cause or "",
    )


def _encode_traffic(traffic: TrafficSummary) -> pb.TrafficSummary:
    parts: dict[str, Any] = {
        f"{part}_mean_s": _scaled(ms, 1e-3) for part, ms in traffic.delay_parts_ms().items()
    }
    return pb.TrafficSummary(
        **parts,
        arrived_bits=traffic.arrived_bits,
        delivered_bits=traffic.delivered_bits,
        queued_bits=traffic.queued_bits,
        dropped_bits=traffic.dropped_bits,
        rerouted_bits=traffic.rerouted_bits,
        offered_bps=_scaled(traffic.offered_gbps, 1e9),
        delivered_bps=_scaled(traffic.delivered_gbps, 1e9),
        delay_mean_s=_scaled(traffic.delay_mean_ms, 1e-3),
        delay_p99_s=_scaled(traffic.delay_p99_ms, 1e-3),
        hop_delay_mean_s=_scaled(traffic.hop_delay_mean_ms, 1e-3),
        violation_ratio=traffic.violation_ratio,
        deadline_miss_ratio=traffic.deadline_miss_ratio,
        overloaded=traffic.overloaded,
    )
