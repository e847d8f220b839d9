"""Our rule: each path is an action, and regret is taken against the worst active one."""

from itertools import pairwise

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.policies.epochs import Epochs
from beamhaul_controller.policies.learner.estimates import Pace, admit_new_actions, learn
from beamhaul_controller.policies.learner.rewards import Earnings, Rewards, take_mean_rewards


class PerPathRule:
    """Credits each path with its own reward.

    The worst active path is the one that a better choice would replace. Against the active paths'
    mean only the single best path has any regret, and the second pick stays random.
    """

    def __init__(self, model: Model, memory: Memory) -> None:
        first_path = model.layout.wiring.flow_first_path
        probability = memory.array("learner.probability", "path", fill=-1.0)
        for first, end in pairwise(first_path):
            admit_new_actions(probability[first:end])
        self.epochs = Epochs(model, memory, probability)
        self.rewards = Rewards(model, memory, self.epochs)
        self.learn = bind(
            _learn,
            first_path,
            Pace.of(model, memory),
            self.rewards.earnings,
            memory.array("learner.utility", "path"),
            memory.array("learner.regret", "path"),
            probability,
            rest=(1.0,),
        )


@kernel
def _learn(
    first_path: IntArray,
    pace: Pace,
    earnings: Earnings,
    utility: FloatArray,
    regret: FloatArray,
    probability: FloatArray,
    weight: float,
) -> None:
    reward = take_mean_rewards(earnings)
    for f in range(len(first_path) - 1):
        own, worst = slice(first_path[f], first_path[f + 1]), np.inf
        for earned in reward[own]:
            if earned < worst:
                worst = earned
        if worst < np.inf:
            learn(pace, f, weight, reward[own], worst, utility[own], regret[own], probability[own])
