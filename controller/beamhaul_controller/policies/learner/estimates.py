"""One flow's estimates of utility, regret and probability, whatever its actions are."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.learner.equations import (
    boltzmann_gibbs,
    learning_rate,
    next_probability,
    next_regret,
    next_utility,
)

_UTILITY_DECAY, _REGRET_DECAY, _PROBABILITY_DECAY = 0.51, 0.55, 0.6


class Pace(NamedTuple):
    """What sets the size of a step. `epochs` counts, per flow, those that it has learned from."""

    temperature: float
    floor: float
    epochs: FloatArray

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Pace":
        tuning, epochs = model.network.tuning, memory.array("learner.epochs", "flow")
        return cls(float(tuning.temperature), float(tuning.learning_rate_floor), epochs)


def admit_new_actions(probability: FloatArray) -> None:
    """Give each new action, marked -1, an even share, and the known ones the rest in proportion."""
    new = probability < 0.0
    known = probability[~new].sum()
    if known <= 0.0:
        probability[:] = 1.0 / len(probability)
    elif new.any() or abs(known - 1.0) > 1e-9:
        probability *= (1.0 - new.mean()) / known
        probability[new] = 1.0 / len(probability)


@helper
def learn(
    pace: Pace,
    flow: int,
    weight: float,
    reward: FloatArray,
    observed: float,
    utility: FloatArray,
    regret: FloatArray,
    probability: FloatArray,
) -> None:
    """Apply the paper's three coupled updates to a flow's actions, for `weight` of an epoch.

    `reward` is NaN for an action that was not played. Regret is taken against `observed`.
    """
    pace.epochs[flow] += weight
    utility_rate = weight * learning_rate(pace.epochs[flow], _UTILITY_DECAY, pace.floor)
    regret_rate = weight * learning_rate(pace.epochs[flow], _REGRET_DECAY, pace.floor)
    probability_rate = weight * learning_rate(pace.epochs[flow], _PROBABILITY_DECAY, pace.floor)
    for a in range(len(reward)):
        if not np.isnan(reward[a]):
            utility[a] = next_utility(utility[a], reward[a], utility_rate)
        regret[a] = next_regret(regret[a], utility[a], observed, regret_rate)
    gibbs = boltzmann_gibbs(regret, pace.temperature)
    for a in range(len(reward)):
        probability[a] = next_probability(probability[a], gibbs[a], probability_rate)
