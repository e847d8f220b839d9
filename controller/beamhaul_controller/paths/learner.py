"""The paper's path learner (SP1): regret estimates behind a Boltzmann-Gibbs kernel."""

import numpy as np

from beamhaul._jit import kernel
from beamhaul.arrays import FloatArray, IntArray
from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Model, SlotState
from beamhaul_controller.paths.epochs import Epochs
from beamhaul_controller.policy import Selection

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
        self._wiring = wiring = model.layout.wiring
        self._tuning = model.network.tuning
        self._epochs = Epochs(model, memory)
        sub_flow_bits = model.constants.flow_mean_bits / model.constants.flow_active_paths
        self._scale = (_REWARD_SCALE * model.decision_s * 1e3 / sub_flow_bits**2)[
            wiring.stream_flow
        ]
        self._last_backlog = memory.array("learner.last_backlog_bits", "queue")
        self._reward = memory.array("learner.reward", "path")
        self._samples = memory.array("learner.samples", "path")
        self._count = memory.array("learner.epochs", "flow")
        self._utility = memory.array("learner.utility", "path")
        self._regret = memory.array("learner.regret", "path")
        self._probability = memory.array("learner.probability", "path", fill=-1.0)
        for first, end in zip(wiring.flow_first_path, wiring.flow_first_path[1:], strict=False):
            _admit_new_paths(self._probability[first:end])

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Credit the last decision's reward, learn if the epoch is over, and return the paths."""
        wiring = self._wiring
        _credit(
            wiring.path_first_stream,
            wiring.stream_queue,
            wiring.stream_next_queue,
            self._scale,
            self._epochs.chosen,
            state.sent_bits,
            state.backlog_bits,
            self._last_backlog,
            self._reward,
            self._samples,
        )
        if self._epochs.tick(elapsed_slots):
            learn(
                wiring.flow_first_path,
                float(self._tuning.temperature),
                float(self._tuning.learning_rate_floor),
                self._reward,
                self._samples,
                self._count,
                self._utility,
                self._regret,
                self._probability,
            )
        return self._epochs.select(self._probability, state.path_up)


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
    sent_bits: FloatArray,
    backlog_bits: FloatArray,
    last_backlog_bits: FloatArray,
    reward: FloatArray,
    samples: FloatArray,
) -> None:
    for p in range(len(chosen)):
        if chosen[p] > 0.0:
            samples[p] += 1.0
            for s in range(path_first_stream[p], path_first_stream[p + 1]):
                pressure = last_backlog_bits[stream_queue[s]]
                if stream_next_queue[s] >= 0:
                    pressure -= last_backlog_bits[stream_next_queue[s]]
                reward[p] += scale[s] * pressure * sent_bits[s]
    for q in range(len(backlog_bits)):
        last_backlog_bits[q] = backlog_bits[q]


@kernel
def learn(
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
