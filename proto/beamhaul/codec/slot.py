"""Reports and decisions to protobuf and back. It runs every slot, so it fills messages in place."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from google.protobuf.message import Message
from google.protobuf.wrappers_pb2 import BytesValue

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.errors import BeamhaulError
from beamhaul.layout import NewRoutes
from beamhaul.slot import (
    REPORT_ARRAYS,
    Coupling,
    Frame,
    PathSplit,
    PowerAllocation,
    Report,
    Status,
    StreamTurns,
)
from beamhaul.v1 import controller_pb2 as pb

_STATUS_NUMBERS: dict[Status, pb.AllocationStatus.ValueType] = {
    "met": pb.ALLOCATION_STATUS_MET,
    "relaxed": pb.ALLOCATION_STATUS_RELAXED,
    "fallback": pb.ALLOCATION_STATUS_FALLBACK,
}
_STATUS_NAMES = {number: name for name, number in _STATUS_NUMBERS.items()}
_ARRAYS = tuple((array.name, array.optional) for array in REPORT_ARRAYS)

# Protobuf's own copy into NumPy costs as much as a list of this many values, whatever its length.
_BULK_COPY_LENGTH = 64
# From this length on an array goes in as its encoded bytes. To pass its values one by one would
# hold the interpreter's lock, and so every other network, for milliseconds.
_PACKED_LENGTH = 512


def _extend(message: Message, name: str, values: FloatArray | BoolArray) -> None:
    """Fill a repeated field of doubles or flags, whose values are encoded as they lie in memory."""
    if len(values) < _PACKED_LENGTH or values.ndim != 1:
        getattr(message, name).extend(values.tolist())
        return
    field = message.DESCRIPTOR.fields_by_name[name]
    kind = np.bool_ if field.type == field.TYPE_BOOL else "<f8"
    # A message of one field of bytes, under the wanted field's tag, which fits one byte.
    packed = BytesValue(value=values.astype(kind, copy=False).tobytes()).SerializeToString()
    message.MergeFromString(bytes([field.number << 3 | 2]) + packed[1:])


def _floats(field: Sequence[float]) -> FloatArray:
    return np.array(field[:] if len(field) < _BULK_COPY_LENGTH else field, np.float64)


def _indices(field: Sequence[int]) -> IntArray:
    return np.array(field[:] if len(field) < _BULK_COPY_LENGTH else field, np.int64)


def write_report(report: Report, message: pb.Report) -> None:
    message.slot = report.slot
    message.layout_version = report.layout_version
    for name, _ in _ARRAYS:
        if (values := getattr(report, name)) is not None:
            _extend(message, name, np.asarray(values))
    if report.failed_nodes:
        message.failed_nodes.extend(report.failed_nodes)
    if (coupling := report.coupling) is not None:
        message.coupling.victim_link.extend(np.asarray(coupling.victim_link).tolist())
        message.coupling.source_link.extend(np.asarray(coupling.source_link).tolist())
        message.coupling.gain_per_w.extend(np.asarray(coupling.gain_per_w).tolist())


def read_report(message: pb.Report) -> Report:
    arrays: dict[str, Any] = {}
    for name, optional in _ARRAYS:
        if (values := getattr(message, name)) or not optional:
            arrays[name] = _floats(values)
    return Report(
        message.slot,
        failed_nodes=tuple(message.failed_nodes[:]),
        layout_version=message.layout_version,
        coupling=_read_coupling(message.coupling) if message.HasField("coupling") else None,
        **arrays,
    )


def _read_coupling(message: pb.Coupling) -> Coupling:
    return Coupling(
        _indices(message.victim_link), _indices(message.source_link), _floats(message.gain_per_w)
    )


def write_path_split(split: PathSplit, message: pb.PathSplit) -> None:
    message.slot = split.slot
    _extend(message, "probability", split.probability)
    _extend(message, "active", split.active)
    message.hold_until_slot = split.hold_until_slot
    if split.share is not None:
        _extend(message, "share", split.share)
    if split.standby is not None:
        _extend(message, "standby", split.standby)
    if (routes := split.new_routes) is not None:
        message.new_routes.layout_version = routes.layout_version
        for flow, paths in routes.flow_paths.items():
            for nodes in paths:
                message.new_routes.paths.add(flow=flow, nodes=nodes)


def read_path_split(message: pb.PathSplit) -> PathSplit:
    return PathSplit(
        message.slot,
        _floats(message.probability),
        np.array(message.active[:], np.bool_),
        message.hold_until_slot,
        _floats(message.share) if message.share else None,
        _floats(message.standby) if message.standby else None,
        _read_new_routes(message.new_routes) if message.HasField("new_routes") else None,
    )


def _read_new_routes(message: pb.NewRoutes) -> NewRoutes:
    flow_paths: dict[int, tuple[tuple[str, ...], ...]] = {}
    for path in message.paths:
        flow_paths[path.flow] = (*flow_paths.get(path.flow, ()), tuple(path.nodes))
    return NewRoutes(message.layout_version, flow_paths)


def write_power_allocation(allocation: PowerAllocation, message: pb.PowerAllocation) -> None:
    message.slot = allocation.slot
    _extend(message, "power_w", allocation.power_w)
    _extend(message, "rate_bps", allocation.rate_bps)
    message.status = _STATUS_NUMBERS[allocation.status]
    message.solver_iterations = allocation.solver_iterations
    if allocation.relaxed_queues:
        message.relaxed_queues.extend(allocation.relaxed_queues)
    if (frame := allocation.frame) is not None:
        message.frame.first_slot, message.frame.slot_count = frame.first_slot, frame.slot_count
        message.frame.position.extend(frame.position.tolist())
        message.frame.link.extend(frame.link.tolist())
        _extend(message.frame, "power_w", frame.power_w)
    if (turns := allocation.stream_turns) is not None:
        message.stream_turns.position.extend(turns.position.tolist())
        message.stream_turns.stream.extend(turns.stream.tolist())
        _extend(message.stream_turns, "power_w", turns.power_w)
    if allocation.flow_rank is not None:
        message.flow_rank.extend(allocation.flow_rank.tolist())
    if allocation.at_risk_flows:
        message.at_risk_flows.extend(allocation.at_risk_flows)
    if allocation.out_of_reach_flows:
        message.out_of_reach_flows.extend(allocation.out_of_reach_flows)


def read_power_allocation(message: pb.PowerAllocation) -> PowerAllocation:
    status = _STATUS_NAMES.get(message.status)
    if status is None:
        raise BeamhaulError(f"power_allocation.status: the controller sent {message.status}")
    return PowerAllocation(
        message.slot,
        _floats(message.power_w),
        _floats(message.rate_bps),
        status,
        tuple(message.relaxed_queues[:]),
        message.solver_iterations,
        _read_frame(message.frame) if message.HasField("frame") else None,
        _read_stream_turns(message.stream_turns) if message.HasField("stream_turns") else None,
        _indices(message.flow_rank) if message.flow_rank else None,
        tuple(message.at_risk_flows[:]),
        tuple(message.out_of_reach_flows[:]),
    )


def _read_frame(message: pb.Frame) -> Frame:
    turns = _indices(message.position), _indices(message.link), _floats(message.power_w)
    return Frame(message.first_slot, message.slot_count, *turns)


def _read_stream_turns(message: pb.StreamTurns) -> StreamTurns:
    return StreamTurns(
        _indices(message.position), _indices(message.stream), _floats(message.power_w)
    )
