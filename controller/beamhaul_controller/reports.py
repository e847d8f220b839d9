"""Check a report against the contract and the layout."""

import numpy as np

from beamhaul import InvalidInputError, Layout, OutOfOrderError, Report
from beamhaul._jit import kernel
from beamhaul.arrays import FloatArray

_MOST_BITS = 1e18
_MOST_GAIN_PER_W = 1e30
_SLOT_LIMIT = 2**62


def checked_copy(report: Report, layout: Layout) -> Report:
    """Return the report with arrays of its own, or raise an error that names the field."""
    if report.layout_version and report.layout_version != layout.version:
        raise OutOfOrderError(
            f"layout_version: is {report.layout_version}, but the layout is now {layout.version}"
        )
    if not 0 <= report.slot < _SLOT_LIMIT:
        raise InvalidInputError(f"slot: must be from 0 to below 2^62, not {report.slot}")
    for node in report.failed_nodes:
        if not 0 <= node < len(layout.nodes):
            raise InvalidInputError(f"failed_nodes: there is no node with index {node}")
    wiring = layout.wiring
    return Report(
        int(report.slot),
        _array("backlog_bits", report.backlog_bits, len(wiring.queue_flow), "queue", _MOST_BITS),
        _array("gain_per_w", report.gain_per_w, len(layout.links), "link", _MOST_GAIN_PER_W),
        _optional("arrived_bits", report.arrived_bits, len(layout.flows), "flow"),
        _optional("sent_bits", report.sent_bits, len(wiring.stream_flow), "stream"),
        tuple(sorted(map(int, set(report.failed_nodes)))) if report.failed_nodes else (),
    )


def same_values(a: Report, b: Report) -> bool:
    """Return whether two checked reports say the same."""
    pairs = (
        (a.backlog_bits, b.backlog_bits),
        (a.gain_per_w, b.gain_per_w),
        (a.arrived_bits, b.arrived_bits),
        (a.sent_bits, b.sent_bits),
    )
    return a.failed_nodes == b.failed_nodes and all(
        x is y if x is None or y is None else np.array_equal(x, y) for x, y in pairs
    )


def _optional(field: str, values: FloatArray | None, length: int, per: str) -> FloatArray | None:
    if values is None or len(values) == 0:
        return None
    return _array(field, values, length, per, _MOST_BITS)


def _array(field: str, values: FloatArray, length: int, per: str, most: float) -> FloatArray:
    array = np.array(values, np.float64)
    if array.shape != (length,):
        raise InvalidInputError(f"{field}: needs {length} values, one per {per}, not {array.size}")
    if (i := _first_outside(array, most)) >= 0:
        raise InvalidInputError(f"{field}[{i}]: must be from 0 to {most:g}, not {array[i]}")
    return array


@kernel
def _first_outside(values: FloatArray, most: float) -> int:
    for i in range(len(values)):
        if not 0.0 <= values[i] <= most:
            return i
    return -1
