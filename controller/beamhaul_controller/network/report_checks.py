"""Check a report against the contract and the layout."""

from collections.abc import Sequence
from dataclasses import astuple
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from beamhaul import (
    Coupling,
    InvalidInputError,
    Layout,
    LimitExceededError,
    OutOfOrderError,
    Report,
)
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.layout import axis_length
from beamhaul.network import GAIN_PER_W
from beamhaul.slot import MAX_COUPLED_PAIRS, REPORT_ARRAYS
from beamhaul.support.jit import bind, kernel

_SLOT_LIMIT = 2**62
_arrays_of = attrgetter(*(array.name for array in REPORT_ARRAYS))


class CheckedReport(NamedTuple):
    """A report's own copy. `values` holds its arrays end to end, in the order of `REPORT_ARRAYS`.

    Bit `i` of `left_out` is set if the report left out array `i`, whose values then mean nothing.
    """

    slot: int
    values: FloatArray
    left_out: int
    failed_nodes: tuple[int, ...]
    coupling: Coupling | None

    def says_the_same(self, other: "CheckedReport") -> bool:
        """Return whether this is the other report again."""
        return self[2:4] == other[2:4] and all(map(np.array_equal, self._arrays(), other._arrays()))  # noqa: SLF001 - own class

    def _arrays(self) -> tuple[Any, ...]:
        return self.values, *(astuple(self.coupling) if self.coupling else ((), (), ()))


def array_index(name: str) -> int:
    """Return the place of one of a report's arrays, by which a kernel finds it."""
    return [array.name for array in REPORT_ARRAYS].index(name)


def array_starts(layout: Layout) -> IntArray:
    """Return where each array starts in a `CheckedReport`'s values, and where the last one ends."""
    return np.cumsum([0, *(axis_length(layout, array.per) for array in REPORT_ARRAYS)])


class ReportChecker:
    """Checks the reports of one layout. Only a network that gets `plans` may report coupling."""

    def __init__(self, layout: Layout, plans: bool) -> None:
        self._plans = plans
        self._layout, self._starts = layout, array_starts(layout)
        self._lengths: list[int] = np.diff(self._starts).tolist()
        low = np.repeat([float(array.allowed.low) for array in REPORT_ARRAYS], self._lengths)
        high = np.repeat([float(array.allowed.high) for array in REPORT_ARRAYS], self._lengths)
        fillers = np.split(low, self._starts[1:-1])
        self._optional = [(i, fillers[i]) for i, a in enumerate(REPORT_ARRAYS) if a.optional]
        self._first_outside = bind(_first_outside, low, high, rest=(low,))

    def check(self, report: Report) -> CheckedReport:
        """Return a copy of the report, or raise an error that names the field at fault."""
        if report.layout_version and report.layout_version != self._layout.version:
            raise OutOfOrderError(
                f"layout_version: is {report.layout_version}, "
                f"but the layout is now {self._layout.version}"
            )
        if not 0 <= report.slot < _SLOT_LIMIT:
            raise InvalidInputError(f"slot: must be from 0 to below 2^62, not {report.slot}")
        parts, left_out = list(_arrays_of(report)), 0
        for i, filler in self._optional:
            if parts[i] is None or not len(parts[i]):
                parts[i] = filler
                left_out |= 1 << i
        if list(map(len, parts)) != self._lengths:
            raise self._misshapen(parts)
        try:
            values = np.concatenate(parts, dtype=np.float64)
        except (TypeError, ValueError):
            raise self._misshapen(parts) from None
        if values.ndim != 1:
            raise self._misshapen(parts)
        if (i := self._first_outside(values)) >= 0:
            part = int(np.searchsorted(self._starts, i, side="right")) - 1
            array, item = REPORT_ARRAYS[part], int(i - self._starts[part])
            reason = array.allowed.fault(float(values[i]))
            raise InvalidInputError.at((array.name, item), str(reason))
        failed = self._failed(report.failed_nodes) if len(report.failed_nodes) else ()
        coupling = None if report.coupling is None else self._coupling(report.coupling)
        return CheckedReport(int(report.slot), values, left_out, failed, coupling)

    def unpack(self, checked: CheckedReport) -> Report:
        """Return the report that `check` was given."""
        parts = np.split(checked.values, self._starts[1:-1])
        given = [i for i in range(len(parts)) if not checked.left_out >> i & 1]
        arrays: dict[str, Any] = {REPORT_ARRAYS[i].name: parts[i] for i in given}
        return Report(
            checked.slot, failed_nodes=checked.failed_nodes, coupling=checked.coupling, **arrays
        )

    def _coupling(self, given: Coupling) -> Coupling | None:
        parts = (given.victim_link, given.source_link, given.gain_per_w)
        victim, source, gain = map(np.array, parts)
        if victim.ndim != 1 or not victim.shape == source.shape == gain.shape:
            raise InvalidInputError("coupling: its three arrays must be flat, and of one length")
        if not len(victim):
            return None
        if not self._plans:
            raise InvalidInputError("coupling: is only for a network that asks for plans")
        if len(victim) > MAX_COUPLED_PAIRS:
            raise LimitExceededError(
                f"coupling: has {len(victim)} pairs; the limit is {MAX_COUPLED_PAIRS}"
            )
        links = len(self._layout.links)
        for name, index in (("victim_link", victim), ("source_link", source)):
            if index.dtype.kind not in "iu" or index.min() < 0 or index.max() >= links:
                raise InvalidInputError(f"coupling.{name}: must hold indices below {links}")
        if (victim == source).any():
            raise InvalidInputError("coupling.source_link: a link cannot disturb itself")
        if gain.dtype.kind not in "iuf":
            raise InvalidInputError("coupling.gain_per_w: must hold real numbers")
        if reason := GAIN_PER_W.fault(float(gain.min())) or GAIN_PER_W.fault(float(gain.max())):
            raise InvalidInputError(f"coupling.gain_per_w: {reason}")
        return _added_up(victim.astype(np.int64), source.astype(np.int64), gain.astype(float))

    def _failed(self, nodes: tuple[int, ...]) -> tuple[int, ...]:
        failed = sorted(set(map(int, nodes)))
        for node in (failed[0], failed[-1]):
            if not 0 <= node < len(self._layout.nodes):
                raise InvalidInputError(f"failed_nodes: there is no node with index {node}")
        return tuple(failed)

    def _misshapen(self, parts: Sequence[FloatArray]) -> InvalidInputError:
        for array, part, length in zip(REPORT_ARRAYS, parts, self._lengths, strict=True):
            if len(part) != length:
                return InvalidInputError.at(
                    (array.name,), f"needs {length} values, one per {array.per}, not {len(part)}"
                )
        return InvalidInputError("report: its arrays must be flat, and hold real numbers")


def _added_up(victim: IntArray, source: IntArray, gain_per_w: FloatArray) -> Coupling:
    """Return one entry for each pair, in order: a pair is judged by all that is listed for it."""
    pair = victim << 32 | source
    if (pair[1:] > pair[:-1]).all():
        return Coupling(victim, source, gain_per_w)
    _, first, of_entry = np.unique(pair, return_index=True, return_inverse=True)
    total = np.minimum(np.bincount(of_entry, gain_per_w), GAIN_PER_W.high)
    return Coupling(victim[first], source[first], total)


@kernel
def _first_outside(low: FloatArray, high: FloatArray, values: FloatArray) -> int:
    for i in range(len(values)):
        if not low[i] <= values[i] <= high[i]:
            return i
    return -1
