"""The selector of `paper` and `baseline1`, under the rule that the network's tuning names."""

from beamhaul.network import LearnerName
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.interface import Selection
from beamhaul_controller.policies.learner.per_path import PerPathRule
from beamhaul_controller.policies.learner.published import PublishedRule

_RULES: dict[LearnerName, type[PerPathRule | PublishedRule]] = {
    "per_path": PerPathRule,
    "published": PublishedRule,
}


class RegretLearner:
    """Learns, epoch by epoch, which paths pay."""

    def __init__(self, model: Model, memory: Memory) -> None:
        rule = _RULES[model.network.tuning.learner](model, memory)
        self._epochs, self._rewards, self._learn = rule.epochs, rule.rewards, rule.learn

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Credit the last decision's reward, learn if the epoch is over, and return the paths."""
        self._rewards.credit(state, elapsed_slots)
        if self._epochs.tick(elapsed_slots):
            self._learn(self._rewards.close_epoch())
        return self._epochs.select(state.path_up)
