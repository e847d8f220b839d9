"""The slow timescale: draw each flow's paths from its probabilities, and hold them for an epoch."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.interface import Selection


class Draws(NamedTuple):
    """What a draw works on. Per flow: how many paths it wants, its key, and the numbers drawn.

    `chosen` and `active` flag the same paths, as the memory holds them and as a selection does.
    """

    first_path: IntArray
    wanted: IntArray
    keys: np.ndarray
    drawn: FloatArray
    chosen: FloatArray
    active: BoolArray


class Epochs:
    """Keeps the epoch's clock and its active paths.

    A flow's random numbers depend only on the seed, its name and how many it has drawn, so they
    survive a snapshot, and other flows may come and go.

    Paths are drawn one by one from `probability`, unless `draw` gives another kernel and its odds.
    """

    def __init__(
        self,
        model: Model,
        memory: Memory,
        probability: FloatArray,
        draw: tuple[Callable[..., None], object] | None = None,
    ) -> None:
        self.epoch_slots = model.network.tuning.epoch_slots
        self._probability = probability
        self._slots_left = memory.array("epoch.slots_left", "network").data
        self._active = np.zeros(len(probability), bool)
        self.chosen = memory.array("epoch.chosen", "path")
        draws = Draws(
            model.layout.wiring.flow_first_path,
            model.constants.flow_active_paths,
            np.array([_key(model.network.seed, flow) for flow in model.layout.flows], np.uint64),
            memory.array("epoch.draws", "flow"),
            self.chosen,
            self._active,
        )
        function, odds = draw or (_draw_paths, probability)
        self._draw = BoundKernel(function, draws, odds)

    @property
    def slots_left(self) -> int:
        """How long the epoch had still to run at the last report."""
        return int(self._slots_left[0])

    def tick(self, elapsed_slots: int) -> bool:
        """Let time pass, and return whether the epoch is over."""
        self._slots_left[0] -= elapsed_slots
        return self._slots_left[0] <= 0

    def select(self, path_up: BoolArray) -> Selection:
        """Draw anew if the epoch is over; otherwise only replace paths that have failed."""
        if self._slots_left[0] <= 0:
            self._slots_left[0] = self.epoch_slots
            self.chosen[:] = 0.0
        self._draw(path_up)
        return Selection(self._active, self._probability, int(self._slots_left[0]))


def _key(seed: int, flow: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed}/{flow}".encode()).digest()[:8], "little")


@helper
def _uniform(key: np.uint64, count: float) -> float:
    """Return number `count` of the SplitMix64 sequence that starts at `key`, in [0, 1)."""
    z = key + np.uint64(count) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@helper
def keep_chosen(draws: Draws, flow: int, path_up: BoolArray) -> int:
    """Drop those of a flow's paths that have failed or are too many, and count the rest."""
    count = 0
    for p in range(draws.first_path[flow], draws.first_path[flow + 1]):
        draws.active[p] = draws.chosen[p] > 0.0 and path_up[p] and count < draws.wanted[flow]
        draws.chosen[p] = draws.active[p]
        count += draws.active[p]
    return count


@helper
def draw_index(draws: Draws, flow: int, probability: FloatArray, is_open: BoolArray) -> int:
    """Return one of the open choices, in proportion to their probabilities, or -1 if none is."""
    total = 0.0
    for i in range(len(probability)):
        if is_open[i]:
            total += probability[i] + 1e-300
    if total == 0.0:
        return -1
    draws.drawn[flow] += 1.0
    left, pick = _uniform(draws.keys[flow], draws.drawn[flow]) * total, -1
    for i in range(len(probability)):
        if is_open[i] and left >= 0.0:
            left -= probability[i] + 1e-300
            pick = i
    return pick


@kernel
def _draw_paths(draws: Draws, probability: FloatArray, path_up: BoolArray) -> None:
    """Bring each flow's chosen paths up to the number wanted, drawing without replacement."""
    for f in range(len(draws.wanted)):
        first, end = draws.first_path[f], draws.first_path[f + 1]
        for _ in range(keep_chosen(draws, f, path_up), draws.wanted[f]):
            is_open = np.empty(end - first, np.bool_)
            for p in range(first, end):
                is_open[p - first] = path_up[p] and not draws.active[p]
            pick = draw_index(draws, f, probability[first:end], is_open)
            if pick < 0:
                break
            draws.active[first + pick], draws.chosen[first + pick] = True, 1.0
