"""The slow timescale: draw each flow's paths from its probabilities, and hold them for an epoch."""

import hashlib

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.interface import Selection


class Epochs:
    """Keeps the epoch's clock and its active paths.

    A flow's random numbers depend only on the seed, its name and how many it has drawn, so they
    survive a snapshot, and other flows may come and go.
    """

    def __init__(self, model: Model, memory: Memory, probability: FloatArray) -> None:
        self._epoch_slots = model.network.tuning.epoch_slots
        self._probability = probability
        self._slots_left = memory.array("epoch.slots_left", "network").data
        self._active = np.zeros(len(probability), bool)
        self.chosen = memory.array("epoch.chosen", "path")
        self._draw = BoundKernel(
            _draw,
            model.layout.wiring.flow_first_path,
            model.constants.flow_active_paths,
            np.array([_key(model.network.seed, flow) for flow in model.layout.flows], np.uint64),
            memory.array("epoch.draws", "flow"),
            self.chosen,
            probability,
            self._active,
        )

    def tick(self, elapsed_slots: int) -> bool:
        """Let time pass, and return whether the epoch is over."""
        self._slots_left[0] -= elapsed_slots
        return self._slots_left[0] <= 0

    def select(self, path_up: BoolArray) -> Selection:
        """Draw anew if the epoch is over; otherwise only replace paths that have failed."""
        if self._slots_left[0] <= 0:
            self._slots_left[0] = self._epoch_slots
            self.chosen[:] = 0.0
        self._draw(path_up)
        return Selection(self._active, self._probability, int(self._slots_left[0]))


def _key(seed: int, flow: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{flow}".encode()).digest()[:8], "little")


@kernel
def _uniform(key: np.uint64, count: float) -> float:
    """Return number `count` of the SplitMix64 sequence that starts at `key`, in [0, 1)."""
    z = key + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def _draw(
    first_path: IntArray,
    wanted: IntArray,
    keys: np.ndarray,
    draws: FloatArray,
    chosen: FloatArray,
    probability: FloatArray,
    active: BoolArray,
    path_up: BoolArray,
) -> None:
    """Bring each flow's chosen paths up to the number wanted, drawing without replacement."""
    for f in range(len(wanted)):
        count = 0
        for p in range(first_path[f], first_path[f + 1]):
            active[p] = chosen[p] > 0.0 and path_up[p] and count < wanted[f]
            count += active[p]
        for _ in range(count, wanted[f]):
            total = 0.0
            for p in range(first_path[f], first_path[f + 1]):
                if path_up[p] and not active[p]:
                    total += probability[p] + 1e-300
            if total == 0.0:
                break
            draws[f] += 1.0
            left, pick = _uniform(keys[f], draws[f]) * total, -1
            for p in range(first_path[f], first_path[f + 1]):
                if path_up[p] and not active[p] and left >= 0.0:
                    left -= probability[p] + 1e-300
                    pick = p
            active[pick] = True
    for p in range(len(chosen)):
        chosen[p] = active[p]
