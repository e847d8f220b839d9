"""What a link's delay and block errors come to, for all who work out its mean rate or its time."""

import math
from dataclasses import replace

import numpy as np

from beamhaul.arrays import IntArray
from beamhaul.network import McsLevel, Network, Radio

# Errors fall from 90% to 1% within 0.7 dB, so 0.4 dB above the top level they are under 0.1%.
_ERROR_FREE = 10**0.04


def whole_slots(time: float, slot: float) -> int:
    """Return the nearest count of slots. A half goes up."""
    return math.floor(time / slot + 0.5 + 1e-9)


def delay_slots(network: Network) -> IntArray:
    """Return the slots that each link takes beyond the one in which it sends."""
    return np.array([whole_slots(x.delay_s, network.slot_s) for x in network.links], np.int64)


def without_block_errors(radio: Radio) -> Radio:
    """Return a radio that loses no block, and has the same goodput at each SNR.

    Link adaptation keeps up the errors at every level, until it has no higher one to go to.
    """
    if not radio.block_error_ratio:
        return radio
    cap, levels = radio.max_efficiency_bps_per_hz or math.inf, []
    for level in radio.mcs:
        efficiency = min(level.efficiency_bps_per_hz, cap)
        levels.append(McsLevel(level.min_snr, efficiency * (1 - radio.block_error_ratio)))
        if efficiency == cap:
            break
    levels.append(McsLevel(levels[-1].min_snr * _ERROR_FREE, efficiency))
    return replace(radio, mcs=tuple(levels), block_error_ratio=0.0)
