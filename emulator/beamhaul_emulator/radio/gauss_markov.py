"""Standard normal numbers that change slowly, for whatever is correlated in time."""

import math

import numpy as np

from beamhaul.arrays import FloatArray


class GaussMarkov:
    """Independent processes, each with the correlation exp(-lag / coherence)."""

    def __init__(
        self, rng: np.random.Generator, count: int, coherence_slots: float, block_slots: int
    ) -> None:
        step, rows = 1 / coherence_slots, np.arange(block_slots)
        # A block's values are what is left of the last one, and of each draw since.
        self._decay = np.exp(-step * (rows + 1))[:, None]
        self._mix = np.tril(np.exp(-step * np.abs(rows[:, None] - rows)))
        self._mix *= math.sqrt(-math.expm1(-2 * step))
        self._rng, self._shape = rng, (block_slots, count)
        self._last = rng.standard_normal(count)

    def next_block(self) -> FloatArray:
        """Return the next values, shaped (slots, count)."""
        block: FloatArray = self._mix @ self._rng.standard_normal(self._shape)
        block += self._decay * self._last
        self._last = block[-1]
        return block
