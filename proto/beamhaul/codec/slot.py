"""Reports and decisions to protobuf and back. It runs every slot, so it fills messages in place."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.errors import BeamhaulError
from beamhaul.slot import REPORT_ARRAYS, Coupling, Frame, PathSplit, PowerAllocation, Report, Status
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


def _floats(field: Sequence[float]) -> FloatArray:
    return np.array(field[:] if len(field) < _BULK_COPY_LENGTH else field, np.float64)


def _indices(field: Sequence[int]) -> IntArray:
    return np.array(field[:] if len(field) < _BULK_COPY_LENGTH else field, np.int64)


def write_report(report: Report, message: pb.Report) -> None:
    message.slot = report.slot
    message.layout_version = report.layout_version
    for name, _ in _ARRAYS:
        if (values := getattr(report, name)) is not None:
            getattr(message, name).extend(np.asarray(values).tolist())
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
    message.probability.extend(split.probability.tolist())
    message.active.extend(split.active.tolist())
    message.hold_until_slot = split.hold_until_slot
    if split.share is not None:
        message.share.extend(split.share.tolist())


def read_path_split(message: pb.PathSplit) -> PathSplit:
    return PathSplit(
        message.slot,
        _floats(message.probability),
        np.array(message.active[:], np.bool_),
        message.hold_until_slot,
        _floats(message.share) if message.share else None,
    )


def write_power_allocation(allocation: PowerAllocation, message: pb.PowerAllocation) -> None:
    message.slot = allocation.slot
    message.power_w.extend(allocation.power_w.tolist())
    message.rate_bps.extend(allocation.rate_bps.tolist())
    message.status = _STATUS_NUMBERS[allocation.status]
    message.solver_iterations = allocation.solver_iterations
    if allocation.relaxed_queues:
        message.relaxed_queues.extend(allocation.relaxed_queues)
    if (frame := allocation.frame) is not None:
        message.frame.first_slot, message.frame.slot_count = frame.first_slot, frame.slot_count
        message.frame.position.extend(frame.position.tolist())
        message.frame.link.extend(frame.link.tolist())
        message.frame.power_w.extend(frame.power_w.tolist())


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
    )


def _read_frame(message: pb.Frame) -> Frame:
    turns = _indices(message.position), _indices(message.link), _floats(message.power_w)
    return Frame(message.first_slot, message.slot_count, *turns)
