"""Path selection without learning: a uniformly random draw each epoch."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.epochs import Epochs
from beamhaul_controller.policies.interface import Selection


def even_split(wiring: Wiring) -> FloatArray:
    """Return each path's probability when all of its flow's are equally likely."""
    probability: FloatArray = 1.0 / np.diff(wiring.flow_first_path)[wiring.path_flow]
    return probability


@kernel
def probabilities_of(wiring: Wiring, weight: FloatArray) -> FloatArray:
    """Return probabilities in proportion to the paths' weights, or even ones if a flow has none."""
    probability = np.empty(len(weight))
    for f in range(len(wiring.flow_queue)):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        total = weight[first:end].sum()
        for p in range(first, end):
            probability[p] = weight[p] / total if total > 0.0 else 1.0 / (end - first)
    return probability


@helper
def choose_best(
    score: FloatArray, is_up: BoolArray, paths: range, count: int, chosen: BoolArray
) -> None:
    """Flag as `chosen` up to so many of these paths: those that are up, and score highest."""
    for _ in range(count):
        best = -1
        for p in paths:
            if is_up[p] and not chosen[p] and (best < 0 or score[p] > score[best]):
                best = p
        if best >= 0:
            chosen[best] = True


class UniformSelector:
    """The selector of the paper's baselines 2 and 3."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._epochs = Epochs(model, memory, even_split(model.layout.wiring))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the epoch's paths."""
        self._epochs.tick(elapsed_slots)
        return self._epochs.select(state.path_up)
