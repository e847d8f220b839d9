"""Line of sight, which comes and goes."""

import math
from collections.abc import Sequence

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.radio.budget import Budget


class LineOfSight:
    """Each path is clear or blocked, and is drawn anew after `los_hold_ms` on average."""

    def __init__(
        self, scenario: Scenario, budgets: Sequence[Budget], rng: np.random.Generator
    ) -> None:
        hold_ms = scenario.channel.los_hold_ms
        self._redraw = -math.expm1(-scenario.slot_ms / hold_ms) if hold_ms else 1.0
        self._rng = rng
        self._probability = np.array([budget.los_probability for budget in budgets])
        self._los = np.array([budget.los_gain_per_w for budget in budgets])
        self._nlos = np.array([budget.nlos_gain_per_w for budget in budgets])
        self._clear = rng.random(len(budgets)) < self._probability
        fixed = (self._redraw, self._probability, self._clear, self._los, self._nlos)
        self._walk = bind(_walk, *fixed, rest=(np.empty((2, 2)),))

    def draw(self, slots: int) -> FloatArray:
        """Return the next slots' SNR per watt before fading, shaped (slots, paths)."""
        block = self._rng.random((slots, self._clear.size))
        self._walk(block)
        return block

    def was_clear(self, block: FloatArray) -> BoolArray:
        """Say where a block that was drawn under the present budgets has a line of sight."""
        return np.asarray(block == self._los)

    def set_budget(self, path: int, budget: Budget) -> None:
        """Use another budget from now on. The path stays clear or blocked until its next draw."""
        self._probability[path] = budget.los_probability
        self._los[path], self._nlos[path] = budget.los_gain_per_w, budget.nlos_gain_per_w


@kernel
def _walk(
    redraw: float,
    probability: FloatArray,
    clear: BoolArray,
    los: FloatArray,
    nlos: FloatArray,
    block: FloatArray,
) -> None:
    """Overwrite uniform draws with gains. One below `redraw` is still uniform: it serves twice."""
    for t in range(block.shape[0]):
        for i in range(block.shape[1]):
            if block[t, i] < redraw:
                clear[i] = block[t, i] < redraw * probability[i]
            block[t, i] = los[i] if clear[i] else nlos[i]
