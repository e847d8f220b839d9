"""Log-normal shadowing: the slow swell of a link's loss around its distance's mean."""

import math

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.rng import generator


class Shadowing:
    """Each link has a Gauss-Markov process of its own, with correlation exp(-lag / coherence).

    The line of sight of the moment sets the standard deviation in dB that it is scaled to.
    """

    def __init__(self, scenario: Scenario, links: int, block_slots: int) -> None:
        channel = scenario.channel
        self._los_db, self._nlos_db = channel.shadowing_db
        step = scenario.slot_ms / channel.shadowing_coherence_ms
        rows = np.arange(block_slots)
        # A block's values are what is left of the last one, and of each draw since.
        self._decay = np.exp(-step * (rows + 1))[:, None]
        self._mix = np.tril(np.exp(-step * np.abs(rows[:, None] - rows)))
        self._mix *= math.sqrt(-math.expm1(-2 * step))
        self._rng = generator(scenario.seed, "shadowing")
        self._last = self._rng.standard_normal(links)

    def loss_db(self, clear: BoolArray) -> FloatArray:
        """Return the next block's losses, given its lines of sight; both are (slots, links)."""
        block = self._decay * self._last + self._mix @ self._rng.standard_normal(clear.shape)
        self._last = block[-1]
        return np.asarray(block * np.where(clear, self._los_db, self._nlos_db))
