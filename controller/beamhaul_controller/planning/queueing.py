"""The model by which plans are judged: a beam's mean queue."""

import numpy as np

from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row

_UNSEEN_DROP_NATS = 4.0  # 17 dB: about what a body or a lost line of sight costs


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
    short = min(max(load - low, 0.0), high_probability * gap)
    idle = max(spare, 0.0) / (high_probability * max(high - load, 0.0) + 1e-300)
    pressure = low_probability * short * gap * (1.0 + (idle * idle * idle) ** 2)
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


@helper
def drop_growth(beam: Row, load: float, used: float, unseen_probability: float) -> float:
    """Return what a queue gains per turn, on average, from drops that exceed the link's margin.

    The `load` of a turn, which is all that a drop can hold back, takes a share `used` of the power.
    A drop that has not been seen yet has an exponential depth.
    """
    used, known = min(used, 1.0), 0.0
    if beam.drop_probability > 0.0:
        known = max(beam.drop_nats + np.log(used), 0.0)
        known *= beam.drop_probability * load / np.sqrt(load * load + known * known + 1e-300)
    other = unseen_probability * np.sqrt(np.sqrt(used))  # used ** (1 / _UNSEEN_DROP_NATS)
    return float(known + other * _UNSEEN_DROP_NATS * load / (_UNSEEN_DROP_NATS + load))
