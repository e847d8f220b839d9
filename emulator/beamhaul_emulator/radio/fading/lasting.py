"""Fades that last: any model's distribution of gains, with a correlation in time."""

import functools

import numpy as np
from scipy.special import ndtr

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.fading.interface import Arrays
from beamhaul_emulator.radio.fading.registry import fading_model
from beamhaul_emulator.radio.gauss_markov import GaussMarkov
from beamhaul_emulator.rng import generator

# They hold the distribution to about 0.3%, and its tails to 1 in so many. More are slow to draw.
_DRAWS, _BATCHES = 2**16, 32


class LastingFading:
    """A Gaussian copula: each link's Gauss-Markov process chooses a quantile of the model's gains.

    Moving the channel matrix itself would take a decomposition for each link and slot.
    """

    def __init__(self, channel: ChannelSpec, arrays: Arrays, process: GaussMarkov) -> None:
        self._gain, self._stray = _quantiles(channel, arrays)
        self._process = process

    def draw(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Return the process's next block, slot after slot. It has `count` gains."""
        place = (ndtr(self._process.next_block().reshape(count)) * _DRAWS).astype(np.int64)
        return self._gain.take(place, mode="clip"), self._stray.take(place, mode="clip")


@functools.lru_cache(maxsize=64)
def _quantiles(channel: ChannelSpec, arrays: Arrays) -> FloatArray:
    """Return the two rows of a model's draws in the order of their gains, alike for every seed."""
    model, rng = fading_model(channel, arrays), generator(0, "quantiles")
    batches = (model.draw(rng, _DRAWS // _BATCHES) for _ in range(_BATCHES))
    draws = np.hstack([np.broadcast_arrays(*batch) for batch in batches])
    return np.ascontiguousarray(draws[:, np.argsort(draws[0])])
