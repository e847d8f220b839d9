"""What in a trace is allowed, but more likely a misreading than a measurement."""

from collections.abc import Iterator

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.traces import LINK_UNITS, Unit

_FLAT_DB, _SPIKE_DB, _SPIKE_RATIO = 0.01, 30.0, 1000.0
_LEAST_FOR_A_TREND = 8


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
