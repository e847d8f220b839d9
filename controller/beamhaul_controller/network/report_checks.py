"""Check a report against the contract and the layout."""

from typing import NamedTuple

import numpy as np

from beamhaul import InvalidInputError, Layout, OutOfOrderError, Report
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind, kernel

_MOST_BITS = 1e18
_MOST_GAIN_PER_W = 1e30
_SLOT_LIMIT = 2**62
_FIELDS = (
    ("backlog_bits", "queue"),
    ("gain_per_w", "link"),
    ("arrived_bits", "flow"),
    ("sent_bits", "stream"),
)


class CheckedReport(NamedTuple):
    """A report's own copy. `values` holds its backlogs, gains, arrivals and sent bits, end to end.

    An array that the report left out is there as zeros.
    """

    slot: int
    values: FloatArray
    has_arrived: bool
    has_sent: bool
    failed_nodes: tuple[int, ...]

    def says_the_same(self, other: "CheckedReport") -> bool:
        """Return whether this is the other report again."""
        return self[2:] == other[2:] and np.array_equal(self.values, other.values)


class ReportChecker:
    """Checks the reports of one layout."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        parts = (layout.queue_keys, layout.links, layout.flows, layout.stream_keys)
        self._lengths = tuple(map(len, parts))
        self._ends = np.cumsum(self._lengths)
        self._no_arrivals, self._none_sent = map(np.zeros, self._lengths[2:])
        self._most = np.repeat(
            [_MOST_BITS, _MOST_GAIN_PER_W, _MOST_BITS, _MOST_BITS], self._lengths
        )
        self._first_outside = bind(_first_outside, self._most, rest=(self._most,))

    def check(self, report: Report) -> CheckedReport:
        """Return a copy of the report, or raise an error that names the field at fault."""
        if report.layout_version and report.layout_version != self._layout.version:
            raise OutOfOrderError(
                f"layout_version: is {report.layout_version}, "
                f"but the layout is now {self._layout.version}"
            )
        if not 0 <= report.slot < _SLOT_LIMIT:
            raise InvalidInputError(f"slot: must be from 0 to below 2^62, not {report.slot}")
        arrived, sent = report.arrived_bits, report.sent_bits
        if arrived is None or not len(arrived):
            arrived = self._no_arrivals
        if sent is None or not len(sent):
            sent = self._none_sent
        parts = (report.backlog_bits, report.gain_per_w, arrived, sent)
        if (len(parts[0]), len(parts[1]), len(arrived), len(sent)) != self._lengths:
            raise self._misshapen(parts)
        try:
            values = np.concatenate(parts, dtype=np.float64)
        except (TypeError, ValueError):
            raise self._misshapen(parts) from None
        if values.ndim != 1:
            raise self._misshapen(parts)
        if (i := self._first_outside(values)) >= 0:
            part = int(np.searchsorted(self._ends, i, side="right"))
            field = f"{_FIELDS[part][0]}[{i - self._ends[part] + self._lengths[part]}]"
            raise InvalidInputError(
                f"{field}: must be from 0 to {self._most[i]:g}, not {values[i]}"
            )
        return CheckedReport(
            int(report.slot),
            values,
            arrived is not self._no_arrivals,
            sent is not self._none_sent,
            self._failed(report.failed_nodes) if len(report.failed_nodes) else (),
        )

    def unpack(self, checked: CheckedReport) -> Report:
        """Return the report that `check` was given."""
        backlog, gain, arrived, sent = np.split(checked.values, self._ends[:-1])
        return Report(
            checked.slot,
            backlog,
            gain,
            arrived if checked.has_arrived else None,
            sent if checked.has_sent else None,
            checked.failed_nodes,
        )

    def _failed(self, nodes: tuple[int, ...]) -> tuple[int, ...]:
        failed = sorted(set(map(int, nodes)))
        for node in (failed[0], failed[-1]):
            if not 0 <= node < len(self._layout.nodes):
                raise InvalidInputError(f"failed_nodes: there is no node with index {node}")
        return tuple(failed)

    def _misshapen(self, parts: tuple[FloatArray, ...]) -> InvalidInputError:
        for (field, per), part, length in zip(_FIELDS, parts, self._lengths, strict=True):
            if len(part) != length:
                return InvalidInputError(
                    f"{field}: needs {length} values, one per {per}, not {len(part)}"
                )
        return InvalidInputError("report: its arrays must be flat, and hold real numbers")


@kernel
def _first_outside(most: FloatArray, values: FloatArray) -> int:
    for i in range(len(values)):
        if not 0.0 <= values[i] <= most[i]:
            return i
    return -1
