"""Build the fading model that a scenario names."""

import functools
import pkgutil

import numpy as np

from beamhaul_emulator.config.channel import FADING_MODELS
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.fading.interface import Arrays, Fading
from beamhaul_emulator.rng import generator


def fading_model(channel: ChannelSpec, arrays: Arrays) -> Fading:
    """Return the model that a scenario asks for."""
    model: Fading = pkgutil.resolve_name(FADING_MODELS[channel.model])(channel, arrays)
    return model


@functools.lru_cache(maxsize=256)
def mean_gain(channel: ChannelSpec, arrays: Arrays, batches: int) -> float:
    """Return a model's mean gain over batches of 128 draws, the same for every seed."""
    model, rng = fading_model(channel, arrays), generator(0, "mean gain")
    return float(np.mean([model.draw(rng, 128)[0] for _ in range(batches)]))
