"""Path selection without learning: a uniformly random draw each epoch."""

import numpy as np

from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Model, SlotState
from beamhaul_controller.paths.epochs import Epochs
from beamhaul_controller.policy import Selection


class UniformSelector:
    """The selector of the paper's baselines 2 and 3."""

    def __init__(self, model: Model, memory: Memory) -> None:
        wiring = model.layout.wiring
        self._epochs = Epochs(
            model, memory, 1.0 / np.diff(wiring.flow_first_path)[wiring.path_flow]
        )

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the epoch's paths."""
        self._epochs.tick(elapsed_slots)
        return self._epochs.select(state.path_up)
