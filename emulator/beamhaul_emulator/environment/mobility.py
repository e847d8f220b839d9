"""Where the UEs are."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import Event, NodeSpec, Scenario
from beamhaul_emulator.environment.timeline import first_slot_from
from beamhaul_emulator.radio.budget import position_m

# How often a walking UE's links follow it: every 1.4 cm on foot, and every 30 cm in a fast car.
STEP_MS = 10.0


def step_slots(slot_ms: float) -> int:
    """Return how many slots pass between two steps of a UE or a rain cell."""
    return max(first_slot_from(STEP_MS, slot_ms), 1)


class _Walk(NamedTuple):
    start_m: FloatArray
    goal_m: FloatArray
    first_slot: int
    slots: float

    def share(self, slot: int) -> float:
        return min((slot - self.first_slot) / self.slots, 1.0) if self.slots else 1.0

    def place_m(self, slot: int) -> FloatArray:
        share = self.share(slot)
        return self.goal_m if share == 1 else self.start_m + share * (self.goal_m - self.start_m)


class Mobility:
    """`nodes` holds every node where it now stands. While `walks` is not empty, call `advance`."""

    def __init__(self, scenario: Scenario) -> None:
        self.nodes = {node.name: node for node in scenario.nodes}
        self.walks: dict[str, _Walk] = {}
        self._slot_ms = scenario.slot_ms
        self._step_slots = step_slots(scenario.slot_ms)

    def begin(self, slot: int, move: Event) -> None:
        """Send a UE off in a straight line from where it is. With no height given, it keeps its."""
        assert move.node is not None and move.position_m is not None
        walk = self.walks.get(move.node)
        start_m = walk.place_m(slot) if walk else np.array(position_m(self.nodes[move.node]))
        goal_m = np.array((*move.position_m, start_m[2])[:3])
        distance_m, speed = float(np.linalg.norm(goal_m - start_m)), move.speed_m_per_s
        slots = distance_m / speed * 1e3 / self._slot_ms if speed else 0.0
        self.walks[move.node] = _Walk(start_m, goal_m, slot, slots)

    def advance(self, slot: int) -> list[NodeSpec]:
        """Return the UEs that take a step in this slot."""
        moved = []
        for name, walk in list(self.walks.items()):
            if walk.share(slot) == 1:
                del self.walks[name]
            elif slot % self._step_slots and slot != walk.first_slot:
                continue
            update = {"position_m": tuple(walk.place_m(slot).tolist())}
            self.nodes[name] = node = self.nodes[name].model_copy(update=update)
            moved.append(node)
        return moved
