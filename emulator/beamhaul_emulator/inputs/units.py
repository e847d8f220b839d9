"""What a file's numbers stand for, and their conversion to a gain in dB or to a load."""

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.traces import LinkUnit, SameTime, Unit
from beamhaul_emulator.inputs.log import Kind
from beamhaul_emulator.inputs.readings import Readings
from beamhaul_emulator.inputs.selection import telling_columns

MAX_SAMPLE_DB = 400.0

_LOSS = re.compile(r"loss|\batt(en\w*)?\b|\b(pl|mcl)(db)?\b|\bfade depth")
_WATTS = re.compile(r"\b([munp]?w|(milli)?watts?)\b(?! \w)")
_LINEAR = re.compile(r"\blin\b|linear|\bamplitude|\bmagnitude")
_GAIN = re.compile(r"gain|\bpg(db)?\b")
_AMPLITUDE = re.compile(r"amplitude|magnitude|\babs\b")
_NO_PATH_GAIN = re.compile(
    r"\b(dbm|dbw|rss[i]?|rsrp|rsl|si?nr|distances?|delays?|capacity)\b|\b(rx|received) power"
)
_SIZE = re.compile(r"size|\blen(gth)?\b|\b(bytes|octets)$")
_RATE = re.compile(r"rate|ps\b|\bper\b|\bs(ec)?$|throughput|goodput|load|demand|bandwidth")
_DB_PER_DECADE = {"linear": 10, "linear_loss": -10, "amplitude": 20}
_PACKET_BYTES = (20, 65_535)


def guess_unit(readings: Readings, kind: Kind, same_time: SameTime | None) -> Unit:
    """Return the unit that the format or the column's name gives; refuse if two would fit."""
    log, column = readings.log, readings.column
    if column in log.units:
        return log.units[column]
    name = log.name(column)
    if log.name_columns:
        name = log.sheet.text(next(iter(readings.rows)), log.name_columns[-1])
    words = _words(name)
    if kind == "db":
        return _link_unit(readings, name, words)
    return _load_unit(readings, words, same_time)


def convert(readings: Readings, unit: Unit) -> None:
    """Turn the values into gains in dB, or leave a load as it is, and refuse what cannot be."""
    values, column = readings.values, readings.column
    marker = "or list it in missing_values"
    if unit in ("rate", "bytes", "packet_times"):
        wrong = (values < 0) | (values > 1e30)
        readings.refuse(wrong, column, f"is out of range; give a load from 0 to 1e30, {marker}")
        return
    if unit in _DB_PER_DECADE:
        readings.refuse(values < 0, column, f'is not linear; give unit = "db", {marker}')
    values[:] = in_gain_db(values, unit)
    wrong = (values > MAX_SAMPLE_DB) | ((values < -MAX_SAMPLE_DB) & ~np.isneginf(values))
    advice = f'give dB within {MAX_SAMPLE_DB:g} of zero, or unit = "linear" if it is so, {marker}'
    readings.refuse(wrong, column, f"is out of range; {advice}")


def in_gain_db(values: FloatArray, unit: Unit) -> FloatArray:
    """Return gains in dB. A linear value below zero gives NaN."""
    if unit not in _DB_PER_DECADE:
        return -values if unit == "loss_db" else values
    with np.errstate(divide="ignore", invalid="ignore"):
        gains_db: FloatArray = np.log10(values)
    gains_db *= _DB_PER_DECADE[unit]
    return gains_db


def guess_path_unit(labels: Sequence[str], values: FloatArray) -> LinkUnit:
    """Return the unit of whole paths' gains or losses, by the first label that says anything.

    A path only weakens, so the values rule out all but a few units. Refuse if two would fit.
    """
    patterns = (_NO_PATH_GAIN, _LOSS, _GAIN, _AMPLITUDE, _LINEAR)
    label = next((x for x in labels if any(p.search(_words(x)) for p in patterns)), "")
    words, given = _words(label), values[np.isfinite(values) & (values != 0)]
    if _NO_PATH_GAIN.search(words):
        raise InvalidInputError(
            f": {shown(label)} names no path gain or loss; convert the values to one, or give "
            'unit = "db" if they are gains after all'
        )
    # Markers such as 999 say nothing of the unit, unless nothing else does.
    modest = given[np.abs(given) < MAX_SAMPLE_DB]
    usual = float(np.median(modest if modest.size else given)) if given.size else 0.0
    is_db, is_loss = "db" in words, _LOSS.search(words) is not None
    if usual < 0:
        return "db"
    if usual >= 1 and is_loss and _LINEAR.search(words):
        return "linear_loss"
    if usual >= 1 and is_loss and (is_db or usual < MAX_SAMPLE_DB):
        return "loss_db"
    if usual < 1 and words and not (is_db or is_loss):
        return "amplitude" if _AMPLITUDE.search(words) else "linear"
    choices = (
        '"linear" for a power gain or "amplitude"' if usual < 1 else '"loss_db" or "linear_loss"'
    )
    raise InvalidInputError(
        f": does not show what values such as {usual:.4g} stand for; give unit = {choices}"
    )


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()))


def _link_unit(readings: Readings, name: str, words: str) -> Unit:
    finite = np.isfinite(readings.values)
    low = readings.values.min(where=finite, initial=0)
    high = readings.values.max(where=finite, initial=0)
    if "db" not in words and low >= 0:
        if _WATTS.search(words):
            return "linear"
        if _LINEAR.search(words) or 0 < high < 1e-3:
            raise InvalidInputError(
                f": column {shown(name)} looks linear, with values up to {high:g}; give "
                'unit = "linear" for a power or its ratio, "amplitude", "linear_loss" or "db"'
            )
    if not _LOSS.search(words) or 4 * high < -low:  # a loss below zero is written as a gain
        return "db"
    if -4 * low > high:
        raise InvalidInputError(
            f": column {shown(name)} is a loss with both signs; give "
            'unit = "loss_db" if more is weaker, or "db" if more is stronger'
        )
    return "loss_db"


def _load_unit(readings: Readings, words: str, same_time: SameTime | None) -> Unit:
    """Tell packets from rates: packets come at uneven times, often several at once."""
    times, values = readings.times_ms, readings.values
    if times is None or len(times) < 3 or _RATE.search(words):
        return "rate"
    steps = np.diff(times)
    if _SIZE.search(words):
        return "rate" if _share_on_time(steps) >= 0.9 else "bytes"
    low, high = _PACKET_BYTES
    if not ((values % 1 == 0) & (values >= low) & (values <= high)).all():
        return "rate"
    rows_per_time = np.diff(np.flatnonzero(np.r_[True, steps != 0, True]))
    # Several links' rates come as often at each time, or with a column that tells them apart.
    is_burst = np.ptp(rows_per_time) > 1 or np.median(rows_per_time) > 2
    if is_burst and not words and same_time in (None, "sum"):
        rows = list(islice(readings.rows, 200))
        if not telling_columns(readings.log, rows, {readings.column, readings.time_column or 0}):
            return "bytes"
    if same_time == "sum" and rows_per_time.max() > 1:
        readings.warnings.append(
            'its rows are added up as rates; give unit = "bytes" if each is a packet, or "rate" if '
            "that is right"
        )
    if len(steps) >= 8 and _share_on_time(steps) < 0.5 and rows_per_time.min() == 1:
        raise InvalidInputError(
            ": its rows come at uneven times, and may be packets or rates; give "
            'unit = "bytes" if each is a packet, or "rate" if each holds until the next'
        )
    return "rate"


def _share_on_time(steps: FloatArray) -> float:
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) < 0.1 * usual))
