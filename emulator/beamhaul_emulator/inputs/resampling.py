"""Turn readings at any times into evenly spaced samples."""

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import SameTime
from beamhaul_emulator.inputs.readings import Readings
from beamhaul_emulator.inputs.selection import telling_columns

MAX_SAMPLES = 4_000_000
MAX_TIME_MS = 1e13
_MOST_STEP_MS = 3000.0  # by which a phone corrects its clock
_ROWS_PER_STEP = 50  # A clock is seldom set, while rows of several links fall back all the time.


def follow_clock_steps(values: FloatArray, times_ms: FloatArray) -> list[str]:
    """Where a clock is set back a little, let the later rows take the place of those before."""
    steps = np.flatnonzero(np.diff(times_ms) < 0) + 1
    back_ms = times_ms[steps - 1] - times_ms[steps]
    is_slight = (back_ms <= _MOST_STEP_MS).all() and (times_ms[steps] > 0).all()
    if not (is_slight and 0 < len(steps) <= 2 + len(times_ms) // _ROWS_PER_STEP):
        return []
    resumed_ms = np.full(len(times_ms), np.inf)
    resumed_ms[steps - 1] = times_ms[steps]
    resumed_ms = np.minimum.accumulate(resumed_ms[::-1])[::-1]
    values[times_ms >= resumed_ms] = np.nan
    np.minimum(times_ms, resumed_ms, out=times_ms)
    often, most_s = "once" if len(steps) == 1 else f"{len(steps):,} times", back_ms.max() / 1e3
    return [f"its clock steps back {often}, by up to {most_s:g} s; the later rows count"]


def one_per_time(
    readings: Readings, times_ms: FloatArray, rule: SameTime
) -> tuple[FloatArray, FloatArray]:
    """Return values and times, with the rows that share a time settled by `rule`."""
    values, shared = readings.values, times_ms[1:] == times_ms[:-1]
    if not shared.any():
        return values, times_ms
    known = np.flatnonzero(~np.isnan(values))
    starts = np.flatnonzero(np.r_[True, np.diff(times_ms[known]) > 0])
    first, last = known[starts], known[np.r_[starts[1:], len(known)] - 1]
    if rule == "error":
        spread = np.maximum.reduceat(values[known], starts) > np.minimum.reduceat(
            values[known], starts
        )
        if spread.any():
            raise _clash(readings, int(first[spread][0]), int(last[spread][0]), int(spread.sum()))
    if rule == "sum":
        values[first] = np.add.reduceat(values[known], starts)
    keep = ~np.isin(times_ms, times_ms[first])  # times with nothing but gaps
    keep[{"first": first, "sum": first, "last": last}.get(rule, known)] = True
    return values[keep], times_ms[keep]


def with_gaps_filled(values: FloatArray, filler: float | None) -> FloatArray:
    """Put `filler` in each gap or, if it is None, the sample before."""
    gaps = np.flatnonzero(np.isnan(values))
    if gaps.size and filler is None:
        starts = np.r_[True, np.diff(gaps) > 1]
        before = np.maximum.accumulate(np.where(starts, gaps - 1, -1))
        values[gaps] = values[np.where(before < 0, np.isnan(values).argmin(), before)]
    elif gaps.size:
        values[gaps] = filler
    return values


def held(
    values: FloatArray, times_ms: FloatArray, period_ms: float | None
) -> tuple[FloatArray, float]:
    """Average the samples within each period, by default their usual spacing; hold over gaps."""
    if times_ms[-1] == 0:
        raise InvalidInputError(": all its samples have the same time; give period_ms")
    if period_ms is None:
        period_ms = _usual_step_ms(times_ms)
    period_ms = max(period_ms, float(times_ms[-1]) / MAX_SAMPLES, 1e-6)
    places = np.rint(times_ms / period_ms).astype(np.int64)
    means = np.asarray(np.bincount(places, values), float)
    with np.errstate(invalid="ignore"):
        means /= np.bincount(places)
    return with_gaps_filled(means, None), period_ms


def summed(
    amounts: FloatArray | None, times_ms: FloatArray, period_ms: float
) -> tuple[FloatArray, float]:
    """Add up the amounts, or count the packets, that fall in each period."""
    places = times_ms - times_ms.min()
    period_ms = max(period_ms, float(places.max()) / MAX_SAMPLES)
    places += min(5e-4, period_ms / 100)  # times since 1970 are rounded by nearly this much
    places /= period_ms
    return np.bincount(places.astype(np.int64), amounts).astype(float), period_ms


def looped(times_ms: FloatArray, period_ms: float) -> tuple[FloatArray, float]:
    """Count the packets in each of the whole periods from time 0 to the last one's time."""
    if not 0 < (end_ms := float(times_ms.max())) <= MAX_TIME_MS:
        raise InvalidInputError(": has a missing time, or ends at none above 0; correct it")
    count = min(max(round(end_ms / period_ms), 1), MAX_SAMPLES)
    places = (np.ceil(times_ms * (count / end_ms) - 1e-6).astype(np.int64) - 1) % count
    return np.bincount(places, minlength=count).astype(float), end_ms / count


def _usual_step_ms(times_ms: FloatArray) -> float:
    """Return the median step or, if that lies between two unlike steps, the shorter of them."""
    steps = np.diff(times_ms)
    steps = steps[steps > 0]
    steps.partition(middle := [(len(steps) - 1) // 2, len(steps) // 2])
    low, high = steps[middle]
    return float(f"{low if high > 1.9 * low else (low + high) / 2:.9g}")


def _clash(readings: Readings, first: int, last: int, count: int) -> InvalidInputError:
    numbered = zip(range(min(last, first + 50) + 1), readings.rows, strict=False)
    rows = [row for i, row in numbered if i >= first]
    keys = telling_columns(readings.log, rows, {readings.column})
    choose = f"choose one link's rows, as with {' or '.join(keys)}, or " if keys else ""
    more = f", as do the rows of {count - 1:,} more times" if count > 1 else ""
    return InvalidInputError(
        f": lines {rows[0].line} to {rows[-1].line} share a time but differ{more}; {choose}"
        'give same_time = "mean", "first" or "last". On a flow, give unit = "bytes" if each row is '
        'a packet, or else unit = "rate" and same_time = "sum" to add up rates'
    )
