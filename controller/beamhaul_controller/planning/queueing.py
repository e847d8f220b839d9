"""The model by which plans are judged: a link's capacity at some power, and its mean queue."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel

LATER_SPARE = 0.4  # of a link's load: the spare capacity that later plans are expected to find
UNSEEN_DROP_NATS = 4.0
_BLUR = 0.2


@kernel
def efficiency(snr: float, cap_nats: float, mcs_snr: FloatArray, mcs_nats: FloatArray) -> float:
    """Return the nats that one slot carries. An MCS table's steps are joined by straight lines."""
    if len(mcs_snr) == 0:
        return float(min(np.log1p(snr), cap_nats))
    below_snr, below_nats = 0.5 * mcs_snr[0], 0.0
    for level in range(len(mcs_snr)):
        if snr < mcs_snr[level]:
            way = max(snr - below_snr, 0.0) / (mcs_snr[level] - below_snr)
            return float(min(below_nats + way * (mcs_nats[level] - below_nats), cap_nats))
        below_snr, below_nats = mcs_snr[level], mcs_nats[level]
    return float(min(below_nats, cap_nats))


@kernel
def snr_for(nats: float, cap_nats: float, mcs_snr: FloatArray, mcs_nats: FloatArray) -> float:
    """Return the least SNR at which a slot carries `nats`, or as much as it ever can."""
    for level in range(len(mcs_snr)):
        if min(nats, cap_nats) <= mcs_nats[level] or level == len(mcs_snr) - 1:
            return float(mcs_snr[level])
    return float(np.expm1(min(nats, cap_nats)))


@kernel
def chance_queue(
    load: float,
    variance: float,
    low: float,
    high: float,
    low_probability: float,
    horizon_slots: float,
) -> float:
    """Return a queue's mean length, if arrivals vary and its capacity is either `low` or `high`.

    Near saturation it is Kingman's variance / (2 spare). With more to spare, the arrivals' part
    fades, and the capacity's tends to what a run of low slots leaves behind. Where nothing is
    spare, it joins smoothly into a queue that grows until the horizon.
    """
    gap, high_probability = high - low, 1.0 - low_probability
    spare = high - low_probability * gap - load
    short = min(_smooth_positive(load - low, _BLUR * gap), load, high_probability * gap)
    idle = max(spare, 0.0) / (high_probability * max(high - load, 0.0) + 1e-300)
    pressure = low_probability * short * gap * (1.0 + idle**6)
    ratio = min(max(spare, 0.0) / np.sqrt(variance + pressure + 1e-300), 1e30)
    pressure += variance / (1.0 + ratio * (1.2 + ratio * (1.0 + 0.3 * ratio * ratio)))
    root = np.sqrt(spare * spare + 4.0 * pressure / horizon_slots)
    return float(pressure / (root + spare) if spare > 0.0 else horizon_slots * (root - spare) / 4.0)


@kernel
def backlog_queue(spare: float, backlog: float, interval_slots: float, later_spare: float) -> float:
    """Return all the waiting that a backlog causes, per slot of the interval.

    It drains at `spare` in the interval, and what is left of it at `later_spare` afterwards.
    """
    left = backlog - spare * interval_slots
    if left <= 0.0:
        return backlog * backlog / (2.0 * spare * interval_slots) if backlog > 0.0 else 0.0
    return 0.5 * (backlog + left) + left * left / (2.0 * later_spare * interval_slots)


@kernel
def drop_growth(
    load: float, margin_nats: float, probability: float, depth_nats: float, unseen: float
) -> float:
    """Return what a queue gains per turn, on average, from drops that exceed the link's margin.

    With `probability` the link drops by `depth_nats`, and with `unseen` by an exponential depth.
    No drop can hold back more than the whole `load` of a turn.
    """
    margin_nats = max(margin_nats, 0.0)
    known = _smooth_positive(depth_nats - margin_nats, 2.0 * _BLUR * depth_nats)
    known *= probability * load / np.sqrt(load * load + known * known + 1e-300)
    other = unseen * np.exp(-margin_nats / UNSEEN_DROP_NATS)
    return float(known + other * UNSEEN_DROP_NATS * load / (UNSEEN_DROP_NATS + load))


@kernel
def _smooth_positive(value: float, width: float) -> float:
    """Return max(value, 0) with its corner rounded: levels are never quite where they were."""
    if abs(value) >= width:
        return max(value, 0.0)
    return (value + width) ** 2 / (4.0 * width)
