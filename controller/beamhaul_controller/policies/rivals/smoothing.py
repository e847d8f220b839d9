"""The link capacities that the rivals go by: the same forecasts that `adaptive` has."""

from collections.abc import Callable

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.adaptive.forecast import CAPACITY, observe


def smoothing(model: Model, memory: Memory) -> Callable[[FloatArray], FloatArray]:
    """Return what turns a state's capacities into expected ones: a blockage counts, fading not."""
    links = memory.table("smoothed.links", "link", CAPACITY)
    return np.asarray if model.is_planned else bind(observe, links, rest=(np.zeros(0),))
