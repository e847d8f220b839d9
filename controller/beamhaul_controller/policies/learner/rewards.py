"""What the active paths earn in an epoch, and how much of that epoch the reports have shown."""

import math
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.epochs import Epochs
from beamhaul_controller.policies.learner.equations import hop_reward

_REWARD_SCALE = 10.0


class Earnings(NamedTuple):
    """Per path: the sum of its rewards in this epoch, and how many reports they came from."""

    reward: FloatArray
    samples: FloatArray


class Rewards:
    """Credits each report to the paths that were active.

    A path's reward in one slot is the sum over its hops of (backlog here - backlog there) times the
    rate really sent: backlogs in milliseconds of the sub-flow's mean rate, rates as multiples of
    it, times 10. In raw bits the kernel would overflow and the temperature would mean nothing.

    A report after a gap counts as one report: its bits are spread over the gap's decisions, and
    the part of the epoch that fell into the gap carries no weight.

    Under plans, the reports show a draw only once its plan has taken effect. So the epoch is that
    much longer, and the reports before then are passed over.
    """

    def __init__(self, model: Model, memory: Memory, epochs: Epochs) -> None:
        wiring, network = model.layout.wiring, model.network
        self._epochs, self._decision_slots = epochs, network.decision_slots
        self._lag_slots, coming_bits = 0, np.zeros(len(wiring.queue_flow))
        if model.is_planned:
            interval = network.decision_slots
            self._lag_slots = interval * math.ceil(network.report_delay_slots / interval)
            epochs.epoch_slots = max(epochs.epoch_slots, interval) + self._lag_slots
            # The donor's backlog then holds a whole interval's arrivals, of which one slot's count.
            coming_bits[wiring.flow_queue] = model.constants.flow_mean_bits * (1 - 1 / interval)
        self._epoch_slots = epochs.epoch_slots
        self._unseen = memory.array("learner.unseen", "network")
        self.earnings = Earnings(
            memory.array("learner.reward", "path"), memory.array("learner.samples", "path")
        )
        sub_flow_bits = model.constants.flow_mean_bits / model.constants.flow_active_paths
        scale = _REWARD_SCALE * model.decision_s * 1e3 / sub_flow_bits**2
        self._credit = BoundKernel(
            _credit,
            wiring.path_first_stream,
            wiring.stream_queue,
            wiring.stream_next_queue,
            scale[wiring.stream_flow],
            epochs.chosen,
            memory.array("learner.last_backlog_bits", "queue"),
            coming_bits,
            self.earnings,
        )

    def credit(self, state: SlotState, elapsed_slots: int) -> None:
        """Take in a report, before the epoch's clock does."""
        decisions = 1.0
        if elapsed_slots > self._decision_slots:
            decisions = elapsed_slots / self._decision_slots
            missed_slots = min(elapsed_slots, self._epochs.slots_left) - self._decision_slots
            self._unseen[0] = min(self._unseen[0] + max(missed_slots, 0) / self._epoch_slots, 1.0)
        played_slots = self._epoch_slots - self._epochs.slots_left + elapsed_slots
        self._credit(state, decisions, played_slots > self._lag_slots)

    def close_epoch(self) -> float:
        """Return the epoch's weight: the share of it that reports showed, which is usually 1."""
        unseen = float(self._unseen[0])
        self._unseen[0] = 0.0
        return max(1.0 - unseen, 0.0)


@kernel
def _credit(
    path_first_stream: IntArray,
    stream_queue: IntArray,
    stream_next_queue: IntArray,
    scale: FloatArray,
    chosen: FloatArray,
    last_backlog_bits: FloatArray,
    coming_bits: FloatArray,
    earnings: Earnings,
    state: SlotState,
    decisions: float,
    shows_the_draw: bool,
) -> None:
    for p in range(len(chosen)):
        if shows_the_draw and chosen[p] > 0.0:
            earnings.samples[p] += 1.0
            for s in range(path_first_stream[p], path_first_stream[p + 1]):
                here, after = last_backlog_bits[stream_queue[s]], stream_next_queue[s]
                there = last_backlog_bits[after] if after >= 0 else 0.0
                sent_bits = state.sent_bits[s] / decisions
                earnings.reward[p] += hop_reward(here, there, sent_bits, scale[s])
    for q in range(len(last_backlog_bits)):
        last_backlog_bits[q] = max(state.backlog_bits[q] - coming_bits[q], 0.0)


@helper
def take_mean_rewards(earnings: Earnings) -> FloatArray:
    """Return each path's mean reward, or NaN if it was not active, and clear the sums."""
    mean = earnings.reward.copy()
    for p in range(len(mean)):
        mean[p] = mean[p] / earnings.samples[p] if earnings.samples[p] > 0.0 else np.nan
        earnings.reward[p], earnings.samples[p] = 0.0, 0.0
    return mean
