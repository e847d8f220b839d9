"""One pass over a log's rows, which keeps only their values and times."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.clock_times import CLOCK, ClockTimes
from beamhaul_emulator.inputs.log import TIME_NAME, Kind, Log
from beamhaul_emulator.inputs.quantities import DECIBELS, GBPS, MS
from beamhaul_emulator.inputs.selection import Selection, choose_columns
from beamhaul_emulator.inputs.table import Row, Sheet, column_key, is_number

_UNAVAILABLE = (2147483647, -2147483648)  # what Android logs for a level that it does not have
_ATTACHED = ("isattached", "attached", "isconnected", "connected")
_EPOCH_MS = 1e12  # September 2001: a later time is a clock's, counted from 1970
_MOST_FAULTS = 8


@dataclass
class Readings:
    """A missing value is NaN. Times count from the first; without them, `untimed` says why."""

    log: Log
    rows: Selection
    column: int
    time_column: int | None
    values: FloatArray
    times_ms: FloatArray | None
    untimed: str
    by_clock: bool
    warnings: list[str]

    def refuse(self, wrong: np.ndarray, column: int, complaint: str) -> None:
        """Raise an error that names the rows which `wrong` marks, if there are any."""
        if count := int(wrong.sum()):
            marked = (row for row, bad in zip(self.rows, wrong, strict=False) if bad)
            rows = list(islice(marked, min(count, _MOST_FAULTS)))
            raise _listing(self.log.sheet.error(rows[0], column, complaint), rows, count)


def take_readings(log: Log, spec: TraceSpec, kind: Kind) -> Readings:
    """Return the chosen column of the chosen rows, or list the cells that are not numbers."""
    column, time_column = choose_columns(log, spec)
    sheet, selection = log.sheet, Selection(log, spec)
    markers = spec.missing_values
    if markers is None:
        markers = _UNAVAILABLE if kind == "db" else ()
    words = {str(marker).strip().casefold() for marker in markers}
    words_of_outage = ("-inf", "-infinity") if kind == "db" else ()
    values, times = _Measures(sheet, DECIBELS if kind == "db" else GBPS), _Times(log, time_column)
    attached = log.first_of(*_ATTACHED) if kind == "db" and spec.missing_values is None else None
    first_fault, faulty, faults = None, list[Row](), 0
    for row in selection:
        try:
            value = values.read(row, column)
        except InvalidInputError as error:
            word = sheet.text(row, column).casefold()
            value = -math.inf if word in words_of_outage and word not in words else None
            if value is None and word not in words:
                first_fault, faults = first_fault or error, faults + 1
                faulty += [row] * (faults <= _MOST_FAULTS)
        if attached is not None and sheet.text(row, attached).lower() in ("0", "0.0", "false"):
            value = None
        values.numbers.append(math.nan if value is None else value)
        times.add(row)
    warnings = selection.check(len(values.numbers))
    if first_fault:
        advised = InvalidInputError(f"{first_fault}, or list it in missing_values")
        raise _listing(advised, faulty, faults)
    samples = np.frombuffer(values.numbers)
    for word in words:
        if word.isascii() and is_number(word):
            samples[samples == float(word.replace(",", "."))] = np.nan
    try:
        times_ms, untimed = times.elapsed_ms(spec), ""
    except InvalidInputError as error:
        times_ms, untimed = None, str(error)
    rest = times_ms, untimed, times.by_clock, warnings
    return Readings(log, selection, column, time_column, samples, *rest)


class _Measures:
    """A column's numbers. If cells have units, all are brought to the one whose factor is 1."""

    def __init__(self, sheet: Sheet, factors: Mapping[str, float]) -> None:
        self._sheet, self._factors = sheet, factors
        self._is_scaled = len(set(factors.values())) > 1
        self.numbers = array("d")
        self.has_units: bool | None = None

    def read(self, row: Row, column: int) -> float | None:
        try:
            value, unit = self._sheet.number(row, column), ""
        except InvalidInputError:
            value, unit = self._sheet.measure(row, column, self._factors)
        if value and self._is_scaled and self.has_units is not bool(unit):
            if self.has_units is not None:
                complaint = "is unlike the cells above it; give all of them a unit or none"
                raise self._sheet.error(row, column, complaint)
            self.has_units = bool(unit)
        return value * self._factors[unit] if value and unit else value


class _Times:
    """A fault in the times waits until it is known whether they are needed."""

    def __init__(self, log: Log, column: int | None) -> None:
        self._log, self._sheet, self._column = log, log.sheet, column
        self._times = _Measures(log.sheet, MS)
        self._faulty: list[Row] = []
        self._faults = 0
        cells = () if column is None else (log.sheet.text(row, column) for row in log.sheet.rows)
        self._clock = ClockTimes() if any(map(CLOCK.fullmatch, islice(cells, 20))) else None
        self.by_clock = self._clock is not None

    def add(self, row: Row) -> None:
        if self._column is not None and not self._took(row, self._column):
            self._faults += 1
            self._faulty += [row] * (self._faults <= _MOST_FAULTS)

    def _took(self, row: Row, column: int) -> bool:
        if self._clock:
            return self._clock.add(self._sheet.text(row, column))
        try:
            time = self._times.read(row, column)
        except InvalidInputError:
            return False
        self._times.numbers.append(time or 0.0)
        return time is not None and abs(time) < 1e30

    def elapsed_ms(self, spec: TraceSpec) -> FloatArray:
        log, column = self._log, self._column
        if column is None:
            raise InvalidInputError(
                ": has no time column; give period_ms, or name one in time_column"
            )
        if self._faults:
            like = "2030-12-31 12:30:05.25" if self._clock else "1234.5 or 12:30:05.25"
            complaint = f"is not a time such as {like}; correct it, or give period_ms"
            error = self._sheet.error(self._faulty[0], column, complaint)
            raise _listing(error, self._faulty, self._faults)
        if self._clock:
            return self._clock.elapsed_ms()
        named = TIME_NAME.fullmatch(column_key(log.name(column)))
        usual = log.time_unit if column == log.time_column else None
        unit = spec.time_unit or (named and named.lastgroup) or usual
        if not (unit := "ms" if self._times.has_units else unit):
            raise InvalidInputError(
                ': its times have no unit; give time_unit = "s", "ms", "us" or "ns", or period_ms'
            )
        times = np.frombuffer(self._times.numbers)
        self.by_clock = times[:1].sum() * MS[unit] > _EPOCH_MS
        times -= times[:1].sum()
        times *= MS[unit]
        return times


def _listing(first: InvalidInputError, rows: list[Row], count: int) -> InvalidInputError:
    """Add to the error about the first of `count` rows where the others are."""
    if count == 1:
        return first
    lines = ", ".join(dict.fromkeys(str(row.line) for row in rows[1:]))
    more = ", ..." * (count > len(rows))
    return InvalidInputError(f"{first} (and {count - 1:,} more, on line {lines}{more})")
