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
                here, after = last_backlog_bits[stream_queue[s]], stream_next_queue[s]
                there = last_backlog_bits[after] if after >= 0 else 0.0
                reward[p] += hop_reward(here, there, state.sent_bits[s], scale[s])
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
        utility_rate = learning_rate(count[f], _UTILITY_DECAY, floor)
        regret_rate = learning_rate(count[f], _REGRET_DECAY, floor)
        probability_rate = learning_rate(count[f], _PROBABILITY_DECAY, floor)
        for p in range(first, end):
            if samples[p] > 0.0:
                utility[p] = next_utility(utility[p], reward[p] / samples[p], utility_rate)
            regret[p] = next_regret(regret[p], utility[p], observed, regret_rate)
            reward[p], samples[p] = 0.0, 0.0
        gibbs = boltzmann_gibbs(regret[first:end], temperature)
        for p in range(first, end):
            probability[p] = next_probability(probability[p], gibbs[p - first], probability_rate)


@kernel
def hop_reward(here_bits: float, there_bits: float, sent_bits: float, scale: float) -> float:
    """Return one hop's term of a path's utility u, which is SP1's cost negated (Section IV-A).

    u = the sum over the hops of (Q here - Q there) * R. `scale` sets its units.
    """
    return scale * (here_bits - there_bits) * sent_bits


@kernel
def learning_rate(epochs: float, decay: float, floor: float) -> float:
    """Return (n + 1)^-decay for epoch n, as in Section VI, but no less than `floor`."""
    rate: float = max((epochs + 1.0) ** -decay, floor)
    return rate


@kernel
def next_utility(utility: float, reward: float, rate: float) -> float:
    """Return u + rate * (reward - u) for a path in use: equation (23), line 1, Section IV-A."""
    return utility + rate * (reward - utility)


@kernel
def next_regret(regret: float, utility: float, observed: float, rate: float) -> float:
    """Return Phi + rate * (u - observed - Phi): equation (23), line 2, Section IV-A."""
    return regret + rate * (utility - observed - regret)


@kernel
def next_probability(probability: float, gibbs: float, rate: float) -> float:
    """Return pi + rate * (beta - pi): equation (23), line 3, Section IV-A."""
    return probability + rate * (gibbs - probability)


@kernel
def boltzmann_gibbs(regret: FloatArray, temperature: float) -> FloatArray:
    """Return beta for each of a flow's paths: equation (22), Section IV-A.

    beta = exp(max(Phi, 0) / kappa), over the sum of those. Taking the highest regret from each
    first changes nothing, and prevents overflow.
    """
    highest, total, beta = 0.0, 0.0, np.empty(len(regret))
    for p in range(len(regret)):
        highest = max(highest, regret[p])
    for p in range(len(regret)):
        beta[p] = np.exp((max(regret[p], 0.0) - highest) / temperature)
        total += beta[p]
    for p in range(len(regret)):
        beta[p] /= total
    return beta
