"""Log-normal shadowing: the slow swell of a link's loss around its distance's mean."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.radio.gauss_markov import GaussMarkov
from beamhaul_emulator.rng import generator


class Shadowing:
    """Each link has a Gauss-Markov process of its own, with correlation exp(-lag / coherence).

    The line of sight of the moment sets the standard deviation in dB that it is scaled to.
    """

    def __init__(self, scenario: Scenario, links: int, block_slots: int) -> None:
        channel = scenario.channel
        self._los_db, self._nlos_db = channel.shadowing_db
        coherence_slots = channel.shadowing_coherence_ms / scenario.slot_ms
        rng = generator(scenario.seed, "shadowing")
        self._process = GaussMarkov(rng, links, coherence_slots, block_slots)

    def loss_db(self, clear: BoolArray) -> FloatArray:
        """Return the next block's losses, given its lines of sight; both are (slots, links)."""
        return self._process.next_block() * np.where(clear, self._los_db, self._nlos_db)
