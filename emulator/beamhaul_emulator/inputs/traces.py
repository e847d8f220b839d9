"""Read a measured trace as evenly spaced samples, and say how it was read."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import LINK_UNITS, TraceSpec, Unit
from beamhaul_emulator.inputs import plausibility, resampling
from beamhaul_emulator.inputs.formats.registry import read_log
from beamhaul_emulator.inputs.log import Kind
from beamhaul_emulator.inputs.quantities import MS
from beamhaul_emulator.inputs.readings import Readings, take_readings
from beamhaul_emulator.inputs.table import MAX_SHEET_BYTES
from beamhaul_emulator.inputs.text import file_version, prefixed, read_text
from beamhaul_emulator.inputs.units import convert, guess_unit

_PACKET_PERIOD_MS = 1.0
_LEVELS_DB = {"snr": (-50.0, 150.0), "path_loss": (-400.0, 0.0)}


@dataclass(frozen=True, eq=False)
class Trace:
    """Each sample holds for `period_ms`. The array is shared, and cannot be written to.

    The other fields are an account of the file. `low` and `high` leave out outages.
    """

    samples: FloatArray
    period_ms: float
    median: float
    low: float
    high: float
    format: str
    column: str
    unit: Unit
    selected: dict[str, str]
    rows_kept: int
    rows_skipped: int
    rows_missing: int
    warnings: tuple[str, ...]


def read_trace(spec: TraceSpec, name: str, kind: Kind) -> Trace:
    """Return a trace. Errors start with `name`, and say which line or key to correct.

    Samples in "db" are gains: finite, or minus infinity in an outage, and at least one is finite.
    Those of a "load" are rates in any unit: none is negative, and at least one is positive. On a
    link, the unit "packet_times" gives the packets that it can send in each period instead.
    """
    with prefixed(name):
        trace = _read(spec.model_copy(update={"level": None}), kind, file_version(spec.file))
    if spec.level and trace.unit == "packet_times":
        raise InvalidInputError(f"{name}: is a link's capacity, not its SNR or loss; remove level")
    if spec.level and not _LEVELS_DB[spec.level][0] <= trace.median <= _LEVELS_DB[spec.level][1]:
        advice = 'give unit = "loss_db"' if spec.level == "path_loss" else "choose a column of SINR"
        raise InvalidInputError(
            f'{name}: its median, a gain of {trace.median:.4g} dB, does not fit level = "'
            f'{spec.level}"; {advice}, or remove level and give the link its own'
        )
    return trace


@functools.lru_cache(maxsize=16)
def _read(spec: TraceSpec, kind: Kind, version: object) -> Trace:
    log = read_log(read_text(Path(spec.file), MAX_SHEET_BYTES, ""), spec, kind)
    readings = take_readings(log, spec, kind)
    unit = spec.unit or guess_unit(readings, kind, spec.same_time)
    if unit in ("db", "loss_db") and spec.missing_values is None:
        readings.warnings += plausibility.take_out_markers(
            readings.values, log.name(readings.column)
        )
    convert(readings, unit)
    rows, missing = len(readings.values), int(np.isnan(readings.values).sum())
    if spec.missing == "error":
        complaint = 'is missing; fill it in, or give missing = "hold"'
        readings.refuse(np.isnan(readings.values), readings.column, complaint)
    nothing = -np.inf if unit in LINK_UNITS else 0.0
    if not (readings.values > (-1 if unit == "packet_times" else nothing)).any():
        raise InvalidInputError(": has no samples, only gaps and outages; give plain numbers")
    median_of_rows = _median(readings.values) if log.sporadic else None

    kept = rows
    if (unit, kind) == ("packet_times", "db"):
        times_ms = readings.values * MS[spec.time_unit or "ms"]
        samples, period_ms = resampling.looped(times_ms, spec.period_ms or _PACKET_PERIOD_MS)
    elif unit in ("bytes", "packet_times"):
        samples, period_ms = _packets(readings, spec, unit)
    else:
        samples, period_ms, kept = _levels(readings, spec, nothing)
    if not (samples > nothing).any():
        raise InvalidInputError(": has an outage in every period; give period_ms")
    samples.flags.writeable = False
    median = _median(samples) if median_of_rows is None else median_of_rows
    warnings = [*readings.warnings, *plausibility.doubts_about_samples(samples, median, unit)]
    if 2 * missing > rows:
        warnings.append(f"{missing:,} of its {rows:,} rows have no value; check column")
    return Trace(
        samples,
        period_ms,
        median,
        low=float(samples.min(where=np.isfinite(samples), initial=np.inf)),
        high=float(samples.max()),
        format="packet log" if (log.format, unit) == ("table", "bytes") else log.format,
        column=log.name(readings.column),
        unit=unit,
        selected={log.name(i): value for i, value in readings.rows.wanted.items()},
        rows_kept=kept,
        rows_skipped=log.titles + readings.rows.skipped + rows - kept,
        rows_missing=missing,
        warnings=tuple(warnings),
    )


def _median(samples: FloatArray) -> float:
    return float(np.median(samples[np.isfinite(samples)], overwrite_input=True))


def _packets(readings: Readings, spec: TraceSpec, unit: Unit) -> tuple[FloatArray, float]:
    if unit == "packet_times":
        amounts, column = None, readings.column
        times_ms = readings.values
        times_ms *= MS[spec.time_unit or "ms"]
    elif readings.times_ms is None or readings.time_column is None:
        # period_ms cannot stand in for the times of packets.
        advice = r", or (give )?period_ms|give period_ms, or "
        raise InvalidInputError(re.sub(advice, "", readings.untimed))
    else:
        amounts, column = np.nan_to_num(readings.values), readings.time_column
        times_ms = readings.times_ms
    near = np.abs(times_ms) <= resampling.MAX_TIME_MS
    readings.refuse(~near, column, "is not a packet's time; correct it, or time_unit")
    return resampling.summed(amounts, times_ms, spec.period_ms or _PACKET_PERIOD_MS)


def _levels(readings: Readings, spec: TraceSpec, nothing: float) -> tuple[FloatArray, float, int]:
    """Return samples that each hold until the next, their period, and the count of rows used."""
    log, values, times_ms = readings.log, readings.values, readings.times_ms
    filler = nothing if spec.missing == "outage" else None
    if spec.period_ms is not None and not log.sporadic:
        if times_ms is not None:
            readings.warnings += plausibility.doubts_about_period(times_ms)
        return resampling.with_gaps_filled(values, filler), spec.period_ms, len(values)
    if times_ms is None or readings.time_column is None:
        raise InvalidInputError(readings.untimed)
    if readings.by_clock:
        readings.warnings += resampling.follow_clock_steps(values, times_ms)
    wrong = np.r_[False, times_ms[1:] < times_ms[:-1]] | (times_ms > resampling.MAX_TIME_MS)
    advice = "sort the rows, or choose one link's with select"
    readings.refuse(
        wrong, readings.time_column, f"is not a time at or after the one above; {advice}"
    )
    values, times_ms = resampling.one_per_time(readings, times_ms, spec.same_time or log.same_time)
    values = resampling.with_gaps_filled(values, filler)
    return *resampling.held(values, times_ms, spec.period_ms), len(values)
