"""The paper's path learner (SP1): regret estimates behind a Boltzmann-Gibbs kernel."""

from itertools import pairwise

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.epochs import Epochs
from beamhaul_controller.policies.interface import Selection

_REWARD_SCALE = 10.0
_UTILITY_DECAY, _REGRET_DECAY, _PROBABILITY_DECAY = 0.51, 0.55, 0.6


class RegretLearner:
    """Learns, epoch by epoch, which paths pay.

    A path's reward in one slot is the sum over its hops of (backlog here - backlog there) times the
    rate really sent: backlogs in milliseconds of the sub-flow's mean rate, rates as multiples of
    it, times 10. In raw bits the kernel would overflow and the temperature would mean nothing.

    Regret is taken against the worst active path: the one that a better choice would replace.
    Against their mean only the single best path has any, and the second pick stays random.
    """

    def __init__(self, model: Model, memory: Memory) -> None:
        wiring, tuning = model.layout.wiring, model.network.tuning
        probability = memory.array("learner.probability", "path", fill=-1.0)
        for first, end in pairwise(wiring.flow_first_path):
            _admit_new_paths(probability[first:end])
        self._epochs = Epochs(model, memory, probability)
        reward = memory.array("learner.reward", "path")
        samples = memory.array("learner.samples", "path")
        sub_flow_bits = model.constants.flow_mean_bits / model.constants.flow_active_paths
        scale = _REWARD_SCALE * model.decision_s * 1e3 / sub_flow_bits**2
        self._credit = BoundKernel(
            _credit,
            wiring.path_first_stream,
            wiring.stream_queue,
            wiring.stream_next_queue,
            scale[wiring.stream_flow],
            self._epochs.chosen,
            memory.array("learner.last_backlog_bits", "queue"),
            reward,
            samples,
        )
        self._learn = bind(
            _learn,
            wiring.flow_first_path,
            float(tuning.temperature),
            float(tuning.learning_rate_floor),
            reward,
            samples,
            memory.array("learner.epochs", "flow"),
            memory.array("learner.utility", "path"),
            memory.array("learner.regret", "path"),
            probability,
        )

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Credit the last decision's reward, learn if the epoch is over, and return the paths."""
        self._credit(state)
        if self._epochs.tick(elapsed_slots):
            self._learn()
        return self._epochs.select(state.path_up)


def _admit_new_paths(probability: FloatArray) -> None:
    """Give each new path of a flow an even share, and the known ones the rest in proportion."""
    new = probability < 0.0
    known = probability[~new].sum()
    if known <= 0.0:
        probability[:] = 1.0 / len(probability)
    elif new.any() or abs(known - 1.0) > 1e-9:
        probability *= (1.0 - new.mean()) / known
        probability[new] = 1.0 / len(probability)


@kernel
def _credit(
    path_first_stream: IntArray,
    stream_queue: IntArray,
    stream_next_queue: IntArray,
    scale: FloatArray,
    chosen: FloatArray,
    last_backlog_bits: FloatArray,
    reward: FloatArray,
    samples: FloatArray,
    state: SlotState,
) -> None:
    for p in range(len(chosen)):
        if chosen[p] > 0.0:
            samples[p] += 1.0
            for s in range(path_first_stream[p], path_first_stream[p + 1]):
                pressure = last_backlog_bits[stream_queue[s]]
                if stream_next_queue[s] >= 0:
                    pressure -= last_backlog_bits[stream_next_queue[s]]
                reward[p] += scale[s] * pressure * state.sent_bits[s]
    for q in range(len(last_backlog_bits)):
        last_backlog_bits[q] = state.backlog_bits[q]


@kernel
def _learn(
    first_path: IntArray,
    temperature: float,
    floor: float,
    reward: FloatArray,
    samples: FloatArray,
    count: FloatArray,
    utility: FloatArray,
    regret: FloatArray,
    probability: FloatArray,
) -> None:
    """Apply the paper's three coupled updates to an epoch's summed rewards, and clear those."""
    for f in range(len(count)):
        first, end = first_path[f], first_path[f + 1]
        observed = np.inf
        for p in range(first, end):
            if samples[p] > 0.0:
                observed = min(observed, reward[p] / samples[p])
        if observed == np.inf:
            continue
        count[f] += 1.0
        utility_rate = max((count[f] + 1.0) ** -_UTILITY_DECAY, floor)
        regret_rate = max((count[f] + 1.0) ** -_REGRET_DECAY, floor)
        probability_rate = max((count[f] + 1.0) ** -_PROBABILITY_DECAY, floor)
        highest = 0.0
        for p in range(first, end):
            if samples[p] > 0.0:
                utility[p] += utility_rate * (reward[p] / samples[p] - utility[p])
            regret[p] += regret_rate * (utility[p] - observed - regret[p])
            highest = max(highest, regret[p])
            reward[p], samples[p] = 0.0, 0.0
        total = 0.0
        for p in range(first, end):
            total += np.exp((max(regret[p], 0.0) - highest) / temperature)
        for p in range(first, end):
            gibbs = np.exp((max(regret[p], 0.0) - highest) / temperature) / total
            probability[p] += probability_rate * (gibbs - probability[p])
