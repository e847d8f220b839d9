"""`shortest`: what deployed meshes do. Each flow takes its one path of least airtime."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.interface import Selection
from beamhaul_controller.policies.rivals.smoothing import smoothing
from beamhaul_controller.policies.uniform import probabilities_of

_HYSTERESIS = 0.95  # the path in use gives way only to one that takes this much of its airtime


class LeastAirtime:
    """A path's airtime is the time that one bit takes on all its hops, at smoothed capacities."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._wiring, self._hold_slots = model.layout.wiring, model.network.decision_slots
        self._capacity = smoothing(model, memory)
        self._chosen = chosen = memory.array("shortest.chosen", "path")
        self._choose = bind(_choose, self._wiring, chosen, rest=(chosen, chosen > 0))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Choose again."""
        self._choose(self._capacity(state.capacity_bits), state.path_up)
        probability = probabilities_of(self._wiring, self._chosen)
        return Selection(self._chosen > 0.0, probability, self._hold_slots)


@kernel
def _choose(
    wiring: Wiring, chosen: FloatArray, capacity_bits: FloatArray, path_up: BoolArray
) -> None:
    for f in range(len(wiring.flow_queue)):
        best, least = -1, np.inf
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            airtime = 0.0
            for s in range(wiring.path_first_stream[p], wiring.path_first_stream[p + 1]):
                airtime += 1.0 / max(capacity_bits[wiring.stream_link[s]], 1e-9)
            airtime *= _HYSTERESIS if chosen[p] else 1.0
            chosen[p] = 0.0
            if path_up[p] and airtime < least:
                best, least = p, airtime
        if best >= 0:
            chosen[best] = 1.0
