"""Reports and decisions to protobuf and back. It runs every slot, so it fills messages in place."""

from collections.abc import Sequence

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.errors import BeamhaulError
from beamhaul.slot import PathSplit, PowerAllocation, Report, Status
from beamhaul.v1 import controller_pb2 as pb

_STATUS_NUMBERS: dict[Status, pb.AllocationStatus.ValueType] = {
    "met": pb.ALLOCATION_STATUS_MET,
    "relaxed": pb.ALLOCATION_STATUS_RELAXED,
    "fallback": pb.ALLOCATION_STATUS_FALLBACK,
}
_STATUS_NAMES = {number: name for name, number in _STATUS_NUMBERS.items()}

# Protobuf's own copy into NumPy costs as much as a list of this many values, whatever its length.
_BULK_COPY_LENGTH = 64


def _floats(field: Sequence[float]) -> FloatArray:
    return np.array(field[:] if len(field) < _BULK_COPY_LENGTH else field, np.float64)


def write_report(report: Report, message: pb.Report) -> None:
    message.slot = report.slot
    message.layout_version = report.layout_version
    message.backlog_bits.extend(np.asarray(report.backlog_bits).tolist())
    message.gain_per_w.extend(np.asarray(report.gain_per_w).tolist())
    if report.arrived_bits is not None:
        message.arrived_bits.extend(np.asarray(report.arrived_bits).tolist())
    if report.sent_bits is not None:
        message.sent_bits.extend(np.asarray(report.sent_bits).tolist())
    if report.failed_nodes:
        message.failed_nodes.extend(report.failed_nodes)


def read_report(message: pb.Report) -> Report:
    arrived_bits, sent_bits = message.arrived_bits, message.sent_bits
    return Report(
        message.slot,
        _floats(message.backlog_bits),
        _floats(message.gain_per_w),
        _floats(arrived_bits) if arrived_bits else None,
        _floats(sent_bits) if sent_bits else None,
        tuple(message.failed_nodes[:]),
        message.layout_version,
    )


def write_path_split(split: PathSplit, message: pb.PathSplit) -> None:
    message.slot = split.slot
    message.probability.extend(split.probability.tolist())
    message.active.extend(split.active.tolist())
    message.hold_until_slot = split.hold_until_slot


def read_path_split(message: pb.PathSplit) -> PathSplit:
    return PathSplit(
        message.slot,
        _floats(message.probability),
        np.array(message.active[:], np.bool_),
        message.hold_until_slot,
    )


def write_power_allocation(allocation: PowerAllocation, message: pb.PowerAllocation) -> None:
    message.slot = allocation.slot
    message.power_w.extend(allocation.power_w.tolist())
    message.rate_bps.extend(allocation.rate_bps.tolist())
    message.status = _STATUS_NUMBERS[allocation.status]
    message.solver_iterations = allocation.solver_iterations
    if allocation.relaxed_queues:
        message.relaxed_queues.extend(allocation.relaxed_queues)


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
    )
