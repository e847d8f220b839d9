"""Histogram bins of fixed number: one per whole value at first, then about 2% wide."""

import math

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel

EXACT_BINS = 256
BINS_PER_DOUBLING = 32
BINS = EXACT_BINS + 16 * BINS_PER_DOUBLING + 1

# The three histograms of a flow. The first two count slots, the third parts of a slot.
DELAY, HOP_DELAY, LATENCY = 0, 1, 2
LATENCY_BINS_PER_SLOT = 8

UPPER_EDGES: FloatArray = np.append(
    np.arange(EXACT_BINS),
    np.floor(EXACT_BINS * 2 ** (np.arange(BINS - EXACT_BINS) / BINS_PER_DOUBLING)),
)


@kernel
def bin_of(value: int) -> int:
    """Return the first bin whose upper edge is at least `value`; the last takes all beyond."""
    if value <= EXACT_BINS:
        return value
    return min(BINS - 1, EXACT_BINS + math.ceil(BINS_PER_DOUBLING * math.log2(value / EXACT_BINS)))
