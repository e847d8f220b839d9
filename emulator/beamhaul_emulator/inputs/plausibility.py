"""What in a trace is allowed, but more likely a misreading than a measurement."""

import re
from collections.abc import Iterator

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import LINK_UNITS, Unit
from beamhaul_emulator.inputs.table import column_key

_FLAT_DB, _SPIKE_DB, _SPIKE_RATIO = 0.01, 30.0, 1000.0
_LEAST_FOR_A_TREND = 8
# What loggers write for no reading, and the columns in which it cannot be one.
_MARKERS = (0, 1, 99, 127, 128, 200, 255, 256, 327.68, 999, 1000, 9999, 32767, 32768, 65535)
_MEASURED = re.compile(r"rsr[pq]|rss|rsl|dbm|level|power|signal|si?nr|pathloss|^pl$")
# RSRP is reported from -156 to -44 dBm, while a fade may well start from 0 dB.
_ZERO_APART_DB, _LOWEST_DBM = 44.0, 157.0


def take_out_markers(values: FloatArray, column: str) -> Iterator[str]:
    """Make gaps of round values that lie far from all the others, and warn of each.

    That takes a column that is named as a measured level. In any other they may be meant, so
    they only get a warning, unless they are few and high enough to get one as spikes.
    """
    finite = np.isfinite(values)
    is_round = np.isin(np.abs(values), _MARKERS)
    others = values[finite & ~is_round]
    for value in np.unique(values[is_round]).tolist() if others.size else ():
        apart_db = max(others.min() - value, value - others.max())
        is_usual = 1 < abs(value) < _LOWEST_DBM and np.sign(value) * others[0] > _ZERO_APART_DB
        if is_usual or apart_db <= (_ZERO_APART_DB if abs(value) <= 1 else _SPIKE_DB):
            continue
        rows = values == value
        said = f"{value:g} stands in {rows.sum():,} of its rows, far from all the others"
        if _MEASURED.search(column_key(column)):
            values[rows] = np.nan
            yield (
                f'{said}, and is taken for no reading; missing = "outage" makes it an outage, and '
                "missing_values = [] a sample"
            )
        elif np.ptp(others) and (value < others.min() or rows.sum() > max(len(rows) // 4, 1)):
            yield f"{said}; if it means no reading, give missing_values = [{value:g}]"


def doubts_about_samples(samples: FloatArray, median: float, unit: Unit) -> Iterator[str]:
    """Yield a warning for a trace that is flat, has a spike or only rises."""
    is_gain = unit in LINK_UNITS
    low, high = float(samples.min()), float(samples.max())
    if high - low <= (_FLAT_DB if is_gain else 1e-9 * high):
        yield "it is flat, so it changes nothing; check column and unit"
        return
    limit = median + _SPIKE_DB if is_gain else median * _SPIKE_RATIO
    spikes = int((samples > limit).sum())
    if (is_gain or (unit == "rate" and median > 0)) and 0 < spikes <= max(len(samples) // 4, 1):
        above = f"{high - median:.4g} dB above" if is_gain else f"{high / median:,.0f} times"
        yield (
            f"{spikes:,} of its samples {'is' if spikes == 1 else 'are'} far above the rest, up to "
            f"{above} the median; if that value means no reading, list it in missing_values"
        )
    rises = len(samples) >= _LEAST_FOR_A_TREND and (samples[1:] >= samples[:-1]).all()
    if rises and (samples[1:] > samples[:-1]).sum() >= _LEAST_FOR_A_TREND - 1:
        yield "it never falls, like times or a running total; check column and unit"


def doubts_about_period(times_ms: FloatArray) -> Iterator[str]:
    """Yield a warning if period_ms hides what the file's own times show."""
    steps = np.diff(times_ms)
    if (steps <= 0).any():
        yield (
            "period_ms plays its rows one after another, though their times repeat or fall; "
            "remove period_ms, or choose one link's rows with select"
        )
    elif steps.size and steps.max() > 1.5 * steps.min():
        yield "period_ms spaces its rows evenly, though their times are uneven; remove period_ms"
