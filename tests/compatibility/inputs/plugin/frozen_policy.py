"""A plug-in as a user wrote it for release 0.1.0. Never edit it: its author would not."""

from itertools import pairwise

import numpy as np

from beamhaul.arrays import BoolArray
from beamhaul_controller import Allocation, Memory, Model, Policy, Selection, SlotState, get_policy


class Widest:
    """Takes the paths with the best smoothed bottleneck rate."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self.wiring = model.layout.wiring
        self.wanted = model.constants.flow_active_paths
        self.smoothed_bits = memory.array("smoothed_bits", per="link")

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        wiring = self.wiring
        self.smoothed_bits += (1 - 0.7**elapsed_slots) * (state.capacity_bits - self.smoothed_bits)
        score = np.minimum.reduceat(
            self.smoothed_bits[wiring.stream_link], wiring.path_first_stream[:-1]
        )
        score[~state.path_up] = -np.inf
        probability = np.zeros(len(score))
        for wanted, (first, end) in zip(self.wanted, pairwise(wiring.flow_first_path), strict=True):
            probability[first + np.argsort(-score[first:end])[:wanted]] = 1 / wanted
        return Selection(probability > 0, probability, 1)


class EqualShares:
    """Divides each queue among its enabled streams, and leaves the limits to the controller."""

    def __init__(self, model: Model, memory: Memory, solve: object) -> None:
        self.wiring = model.layout.wiring
        self.asked_bits = memory.shared(
            "asked", lambda: memory.array("asked_bits", "stream", fill=0.0, width=2)
        )

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        queue = self.wiring.stream_queue
        takers = np.bincount(queue, weights=enabled, minlength=len(state.backlog_bits))
        share_bits = enabled * state.backlog_bits[queue] / np.maximum(takers[queue], 1)
        bits = np.minimum(share_bits, state.capacity_bits[self.wiring.stream_link])
        self.asked_bits[:, 1], self.asked_bits[:, 0] = self.asked_bits[:, 0], bits
        return Allocation(bits=bits, iterations=1)


OWN = Policy(Widest, EqualShares, "widest paths, equal shares")
OWN_SELECTOR = Policy(Widest, get_policy("paper").allocator)
OWN_ALLOCATOR = Policy(selector=get_policy("paper").selector, allocator=EqualShares)
