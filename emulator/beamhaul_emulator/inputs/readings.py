"""One pass over a log's rows, which keeps only their values and times."""

import math
from array import array
from dataclasses import dataclass
from itertools import islice

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.clock_times import CLOCK, ClockTimes
from beamhaul_emulator.inputs.log import TIME_NAME, Kind, Log
from beamhaul_emulator.inputs.selection import Selection, choose_columns
from beamhaul_emulator.inputs.table import Row, column_key, is_number

MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}

_UNAVAILABLE = (2147483647, -2147483648)  # what Android logs for a level that it does not have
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
    skipped: int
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
    values, times = array("d"), _Times(log, time_column)
    first_fault, faulty, faults = None, list[Row](), 0
    for row in selection:
        try:
            value = sheet.number(row, column)
        except InvalidInputError as error:
            word = sheet.text(row, column).casefold()
            value = -math.inf if word in words_of_outage and word not in words else None
            if value is None and word not in words:
                first_fault, faults = first_fault or error, faults + 1
                faulty += [row] * (faults <= _MOST_FAULTS)
        values.append(math.nan if value is None else value)
        times.add(row)
    warnings = selection.check(len(values))
    if first_fault:
        advised = InvalidInputError(f"{first_fault}, or list it in missing_values")
        raise _listing(advised, faulty, faults)
    samples = np.frombuffer(values)
    for word in words:
        if word.isascii() and is_number(word):
            samples[samples == float(word.replace(",", "."))] = np.nan
    try:
        times_ms, untimed = times.elapsed_ms(spec), ""
    except InvalidInputError as error:
        times_ms, untimed = None, str(error)
    return Readings(
        log, selection, column, time_column, samples, times_ms, untimed, selection.skipped, warnings
    )


class _Times:
    """A fault in the times waits until it is known whether they are needed."""

    def __init__(self, log: Log, column: int | None) -> None:
        self._log, self._sheet, self._column = log, log.sheet, column
        self._numbers = array("d")
        self._faulty: list[Row] = []
        self._faults = 0
        cells = () if column is None else (log.sheet.text(row, column) for row in log.sheet.rows)
        self._clock = ClockTimes() if any(map(CLOCK.fullmatch, islice(cells, 20))) else None

    def add(self, row: Row) -> None:
        if self._column is not None and not self._took(row, self._column):
            self._faults += 1
            self._faulty += [row] * (self._faults <= _MOST_FAULTS)

    def _took(self, row: Row, column: int) -> bool:
        if self._clock:
            return self._clock.add(self._sheet.text(row, column))
        try:
            time = self._sheet.number(row, column)
        except InvalidInputError:
            return False
        self._numbers.append(time or 0.0)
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
        if not (unit := spec.time_unit or (named and named.lastgroup) or usual):
            raise InvalidInputError(
                ': its times have no unit; give time_unit = "s", "ms", "us" or "ns", or period_ms'
            )
        times = np.frombuffer(self._numbers)
        times -= times[:1].sum()
        times *= MS_PER_UNIT[unit]
        return times


def _listing(first: InvalidInputError, rows: list[Row], count: int) -> InvalidInputError:
    """Add to the error about the first of `count` rows where the others are."""
    if count == 1:
        return first
    lines = ", ".join(dict.fromkeys(str(row.line) for row in rows[1:]))
    more = ", ..." * (count > len(rows))
    return InvalidInputError(f"{first} (and {count - 1:,} more, on line {lines}{more})")
