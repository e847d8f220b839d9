"""What the radios measure between two reports."""

import math

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.network import GAIN_PER_W

_MOST_SAMPLES = 128  # a longer interval is sampled evenly


class GainStatistics:
    """Each link's mean and 10th percentile over the last interval's slots."""

    def __init__(self, interval_slots: int, sender_power_w: FloatArray) -> None:
        self._stride = math.ceil(interval_slots / _MOST_SAMPLES)
        self._samples = np.empty((interval_slots // self._stride, len(sender_power_w)))
        self._power_w, self._count = sender_power_w, 0

    def add(self, slot: int, gain_per_w: FloatArray) -> None:
        """Take a slot's gains. Call it once for each slot, in order."""
        if slot % self._stride == 0:
            self._samples[self._count % len(self._samples)] = gain_per_w
            self._count += 1

    def mean_and_low(self) -> tuple[FloatArray, FloatArray]:
        """Return the statistics. The mean is over log(1 + SNR at full power), as a CQI's is."""
        samples = self._samples[: self._count]
        mean = np.expm1(np.log1p(samples * self._power_w).mean(axis=0)) / self._power_w
        rank = (len(samples) - 1) // 10
        return np.minimum(mean, GAIN_PER_W.high), np.partition(samples, rank, axis=0)[rank]
