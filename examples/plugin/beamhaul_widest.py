"""A path selector of one's own, paired with the paper's allocator."""

from itertools import pairwise

import numpy as np

from beamhaul_controller import Memory, Model, Policy, Selection, SlotState, get_policy


class Widest:
    """Takes the paths with the best smoothed bottleneck rate, less their backlog."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self.wiring = model.layout.wiring
        self.wanted = model.constants.flow_active_paths
        # Kept in the memory, so that it survives updates and goes into snapshots.
        self.smoothed_bits = memory.array("smoothed_bits", per="link")

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        wiring = self.wiring
        self.smoothed_bits += 0.3 * (state.capacity_bits - self.smoothed_bits)
        score = np.minimum.reduceat(
            self.smoothed_bits[wiring.stream_link], wiring.path_first_stream[:-1]
        )
        at_relay = wiring.queue_path >= 0
        np.subtract.at(score, wiring.queue_path[at_relay], state.backlog_bits[at_relay])
        score[~state.path_up] = -np.inf

        probability = np.zeros(len(score))
        for wanted, (first, end) in zip(self.wanted, pairwise(wiring.flow_first_path), strict=True):
            probability[first + np.argsort(-score[first:end])[:wanted]] = 1 / wanted
        return Selection(active=probability > 0, probability=probability)


POLICY = Policy(Widest, get_policy("paper").allocator, "widest paths, delay constraints")
