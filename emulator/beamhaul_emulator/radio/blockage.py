"""Human blockage: someone walks through a beam, and the link fades for a moment."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.rng import generator

# Gamma shapes: a fade's depth varies by a quarter of its mean, and its duration by a third.
_DEPTH_SHAPE = 16
_DURATION_SHAPE = 9
# The fades start so many mean cycles before the run, which may therefore begin inside one.
_LEAD_CYCLES = 10


class Blockage:
    """On each link, fades alternate with exponential gaps.

    A fade is a trapezoid in dB. Its duration is measured at half its depth, and a ramp is never
    longer than that.
    """

    def __init__(self, scenario: Scenario, links: int) -> None:
        self._channel = channel = scenario.channel
        self._rng = generator(scenario.seed, "human blockage")
        self._start_ms, self._ramp_ms, self._depth_db = np.ones((3, links))
        cycle_ms = channel.blockage_gap_ms + channel.blockage_duration_ms + channel.blockage_ramp_ms
        self._end_ms = np.full(links, -_LEAD_CYCLES * cycle_ms)

    def loss_db(self, times_ms: FloatArray) -> FloatArray:
        """Return the losses at these rising times, shaped (times, links)."""
        if self._end_ms.min() > times_ms[-1]:
            return self._at(times_ms[:, None])
        rows = []
        for time_ms in times_ms:
            while (over := self._end_ms <= time_ms).any():
                self._renew(over)
            rows.append(self._at(time_ms))
        return np.array(rows)

    def _at(self, time_ms: FloatArray | float) -> FloatArray:
        inside_ms = np.minimum(time_ms - self._start_ms, self._end_ms - time_ms)
        return np.asarray(self._depth_db * (inside_ms / self._ramp_ms).clip(0, 1))

    def _renew(self, links: BoolArray) -> None:
        channel, rng, count = self._channel, self._rng, int(links.sum())
        start_ms = self._end_ms[links] + rng.exponential(channel.blockage_gap_ms, count)
        duration_ms = rng.gamma(
            _DURATION_SHAPE, channel.blockage_duration_ms / _DURATION_SHAPE, count
        )
        ramp_ms = np.minimum(channel.blockage_ramp_ms, duration_ms)
        self._start_ms[links], self._ramp_ms[links] = start_ms, ramp_ms
        self._end_ms[links] = start_ms + duration_ms + ramp_ms
        self._depth_db[links] = rng.gamma(
            _DEPTH_SHAPE, channel.blockage_loss_db / _DEPTH_SHAPE, count
        )
