"""Read a measured trace as evenly spaced samples."""

import functools
import os
from datetime import UTC, datetime
from typing import Literal, NamedTuple

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.table import Row, Sheet, column_key
from beamhaul_emulator.inputs.trace_table import CLOCK, TIME_NAME, read_trace_table

Kind = Literal["db", "load"]

MAX_SAMPLE_DB = 400.0
MAX_SAMPLES = 4_000_000

_MS_PER_UNIT = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}


class Trace(NamedTuple):
    """Each sample holds for `period_ms`. The array is shared, and cannot be written to."""

    samples: FloatArray
    period_ms: float


def read_trace(spec: TraceSpec, name: str, kind: Kind) -> Trace:
    """Return a trace. Errors start with `name`, and say which line or key to correct.

    Samples in "db" are finite, or minus infinity in an outage, and at least one is finite. Those of
    a "load" are rates in any unit: none is negative, and at least one is positive.
    """
    try:
        status = os.stat(spec.file)
        version: object = (status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    except OSError:
        version = None  # reading it says why
    try:
        return _read(spec, kind, version)
    except InvalidInputError as error:
        raise type(error)(f"{name}{error}") from None


@functools.lru_cache(maxsize=8)
def _read(spec: TraceSpec, kind: Kind, version: object) -> Trace:
    sheet, column, time_column = read_trace_table(spec, "")
    nothing = -np.inf if kind == "db" else 0.0
    samples = np.array([_sample(sheet, row, column, spec, kind) for row in sheet.rows], float)
    gaps = np.isnan(samples)
    if not (samples[~gaps] > nothing).any():
        raise InvalidInputError(": has no samples, only gaps and outages; give plain numbers")
    if spec.missing == "outage":
        samples[gaps] = nothing
    else:
        known = np.where(gaps, gaps.argmin(), np.arange(len(gaps)))
        samples = samples[np.maximum.accumulate(known)]
    if spec.period_ms is not None:
        trace = Trace(samples, spec.period_ms)
    elif time_column is None:
        raise InvalidInputError(": has no time column; give period_ms, or name one in time_column")
    else:
        trace = _evenly_spaced(samples, _times_ms(sheet, time_column, spec))
    trace.samples.flags.writeable = False
    return trace


def _sample(sheet: Sheet, row: Row, column: int, spec: TraceSpec, kind: Kind) -> float | None:
    if kind == "db" and sheet.text(row, column).lower() in ("-inf", "-infinity"):
        return -np.inf
    value = sheet.number(row, column)
    if value is None:
        if spec.missing == "error":
            raise sheet.error(row, column, 'is missing; fill it in, or give missing = "hold"')
    elif kind == "db" and abs(value) > MAX_SAMPLE_DB:
        raise sheet.error(row, column, f"is out of range; give dB within {MAX_SAMPLE_DB:g} of zero")
    elif kind == "load" and not 0 <= value <= 1e30:
        raise sheet.error(row, column, "is out of range; give a rate from 0 to 1e30")
    return value


def _times_ms(sheet: Sheet, column: int, spec: TraceSpec) -> FloatArray:
    """Return each row's time since the first's."""
    if CLOCK.fullmatch(sheet.text(sheet.rows[0], column)):
        moments = [_moment(sheet, row, column) for row in sheet.rows]
        times = np.array([(moment - moments[0]).total_seconds() * 1e3 for moment in moments])
    else:
        named = TIME_NAME.fullmatch(column_key(sheet.header[column]) if sheet.header else "")
        unit = spec.time_unit or (named and named.lastgroup)
        if not unit:
            raise InvalidInputError(
                ': its times have no unit; give time_unit = "s", "ms", "us" or "ns", or period_ms'
            )
        times = np.array([sheet.number(row, column) for row in sheet.rows], float)
        times = (times - times[0]) * _MS_PER_UNIT[unit]
    if (wrong := np.flatnonzero(~(np.diff(times, prepend=0.0) >= 0) | (times > 1e13))).size:
        raise sheet.error(sheet.rows[wrong[0]], column, "is not a time at or after the one above")
    if times[-1] == 0:
        raise InvalidInputError(": all its samples have the same time; give period_ms")
    return times


def _moment(sheet: Sheet, row: Row, column: int) -> datetime:
    text = sheet.text(row, column)
    if ":" in text[:3]:
        text = f"2000-01-01 {'0' * (text[1] == ':')}{text}"
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise sheet.error(row, column, "is not a time such as 12:30:05.25") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _evenly_spaced(samples: FloatArray, times_ms: FloatArray) -> Trace:
    """Average the samples within each step of the usual spacing, and hold them over gaps."""
    steps = np.diff(times_ms)
    period_ms = float(f"{np.median(steps[steps > 0]):.9g}")
    period_ms = max(period_ms, float(times_ms[-1]) / MAX_SAMPLES, 1e-6)
    places = np.rint(times_ms / period_ms).astype(np.int64)
    counts = np.bincount(places)
    latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(counts)), 0))
    return Trace(np.bincount(places, samples)[latest] / counts[latest], period_ms)
