"""The link capacities that the rivals go by: the same forecasts that `adaptive` has."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.adaptive.forecast import COLUMNS, expect, observe


class SmoothedCapacity:
    """Each link's expected bits per decision, which follow a blockage at once and fading not."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._is_forecast = model.is_planned
        links = memory.array("smoothed.links", "link", width=COLUMNS)
        self._smooth = bind(_smooth, links, rest=(np.zeros(0),))

    def __call__(self, state: SlotState) -> FloatArray:
        """Take in one report's capacities, and return the expected ones."""
        return state.capacity_bits if self._is_forecast else self._smooth(state.capacity_bits)


@kernel
def _smooth(links: FloatArray, capacity_bits: FloatArray) -> FloatArray:
    observe(links, capacity_bits)
    expected = np.empty(len(links))
    for link in range(len(links)):
        expected[link], _ = expect(links, link, 1)
    return expected
