"""`biased`: back-pressure with a bias toward short paths, the literature's low-delay reference.

Each queue counts as longer by the distance that its bits have still to go. A hop's distance is one
slot and its delay, and more as its smoothed capacity falls behind the best of its flow's links.
"""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.planning.splits import bottlenecks
from beamhaul_controller.policies.backpressure import BackPressureAllocator
from beamhaul_controller.policies.interface import Selection
from beamhaul_controller.policies.rivals.smoothing import smoothing
from beamhaul_controller.policies.uniform import choose_best, probabilities_of
from beamhaul_controller.solvers.problem import Solver

_BIAS_SLOTS = 1.0  # of the flow's traffic, per unit of distance


def _bias(model: Model, memory: Memory) -> FloatArray:
    """Return what the selector adds to each stream's pressure, in decisions' worth of its flow."""
    return memory.shared("biased", lambda: np.zeros(len(model.layout.wiring.stream_flow)))


class BiasedSelector:
    """Takes the paths whose biased pressure, times what they can carry, is greatest."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._wiring, self._hold_slots = model.layout.wiring, model.network.decision_slots
        self._capacity = smoothing(model, memory)
        fixed = (
            self._wiring,
            model.constants,
            model.is_planned,
            self._hold_slots,
            model.transit.mean,
        )
        self._choose = BoundKernel(_choose, *fixed, _bias(model, memory))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Renew the bias, and choose again."""
        chosen = self._choose(state, self._capacity(state.capacity_bits))
        return Selection(
            chosen, probabilities_of(self._wiring, chosen.astype(np.float64)), self._hold_slots
        )


def biased_allocator(model: Model, memory: Memory, solve: Solver) -> BackPressureAllocator:
    """Return back-pressure with the selector's bias."""
    return BackPressureAllocator(model, memory, solve, _bias(model, memory))


@kernel
def _choose(
    wiring: Wiring,
    constants: Constants,
    is_planned: bool,
    decision_slots: int,
    transit_slots: FloatArray,
    bias: FloatArray,
    state: SlotState,
    smoothed_bits: FloatArray,
) -> BoolArray:
    starts, paths = wiring.path_first_stream, len(wiring.path_flow)
    chosen, height, score = np.zeros(paths, np.bool_), np.zeros(paths), np.zeros(paths)
    narrowest = bottlenecks(wiring, smoothed_bits)
    for f in range(len(wiring.flow_queue)):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        mean, fastest, lowest = constants.flow_mean_bits[f], 0.0, np.inf
        for s in range(starts[first], starts[end]):
            fastest = max(fastest, smoothed_bits[wiring.stream_link[s]])
        for p in range(first, end):
            height[p] = _BIAS_SLOTS * transit_slots[p] / decision_slots
            for s in range(starts[p], starts[p + 1]):
                slowness = min(fastest / (smoothed_bits[wiring.stream_link[s]] + 1e-9), 1e3)
                bias[s] = _BIAS_SLOTS * 0.5 * (1.0 + slowness) / decision_slots
                height[p] += bias[s]
                if s > starts[p]:
                    height[p] += state.backlog_bits[wiring.stream_queue[s]] / mean
            lowest = min(lowest, height[p] if state.path_up[p] else np.inf)
        waiting = state.backlog_bits[wiring.flow_queue[f]]
        for p in range(first, end):
            s = starts[p]
            # The donor stands as high as its best path, and weighs each by all that lies on it.
            pressure = waiting / mean + _BIAS_SLOTS / decision_slots + min(lowest - height[p], 0.0)
            after = wiring.stream_next_queue[s]
            bias[s] = (
                pressure - (waiting - (state.backlog_bits[after] if after >= 0 else 0.0)) / mean
            )
            carried = narrowest[p] if is_planned else state.capacity_bits[wiring.stream_link[s]]
            score[p] = pressure * min(carried, waiting) if pressure > 0.0 else pressure
        choose_best(score, state.path_up, range(first, end), constants.flow_active_paths[f], chosen)
    return chosen
