"""`static`: no control. The first paths, a fixed split, a fixed frame and full power."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import bind, helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.planning.splits import bottlenecks
from beamhaul_controller.policies.interface import Allocation, Selection
from beamhaul_controller.policies.uniform import even_split
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import Problem, Solver, node_count, stream_limits


class FirstPaths:
    """Takes each flow's first paths that are up. It also stands in for a selector that fails."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._model = model

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the same paths until a node fails."""
        wiring, wanted = self._model.layout.wiring, self._model.constants.flow_active_paths
        up_before: IntArray = state.path_up.cumsum() - state.path_up
        rank: IntArray = up_before - up_before[wiring.flow_first_path[wiring.path_flow]]
        return Selection(state.path_up & (rank < wanted[wiring.path_flow]), even_split(wiring))


class WholeQueues:
    """Sends all that waits, and splits a flow by its paths' narrowest links.

    It also stands in for an allocator that fails.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        self._wiring, self._is_planned = model.layout.wiring, model.is_planned
        self._limits, self._bits_per_nat = Limits(model), model.constants.bits_per_nat
        self._even_shares = bind(_even_shares, self._limits.problem)

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Ask for each stream's whole queue, as far as an even share of link and power goes."""
        if self._is_planned:
            whole_bits = state.backlog_bits[self._wiring.stream_queue]
            return Allocation(whole_bits, share=bottlenecks(self._wiring, state.capacity_bits))
        self._limits.refill(state, enabled)
        return Allocation(self._even_shares() * self._bits_per_nat)


@kernel
def _even_shares(problem: Problem) -> FloatArray:
    """Divide each node's power between its beams, and each beam between its streams, max-min."""
    nats, beams = stream_limits(problem), len(problem.beam_node)
    carried, power = np.zeros(beams), np.zeros(beams)
    for s in range(len(nats)):
        carried[problem.stream_beam[s]] += nats[s]
    for b in range(beams):
        if carried[b] > 0.0:
            carried[b] = min(carried[b], problem.beam_cap[b], np.log1p(problem.beam_snr[b]))
            power[b] = np.expm1(carried[b]) / problem.beam_snr[b]
    _water_fill(power, problem.beam_node, np.ones(node_count(problem.beam_node)))
    for b in range(beams):
        carried[b] = np.log1p(power[b] * problem.beam_snr[b])
    _water_fill(nats, problem.stream_beam, carried)
    return nats


@helper
def _water_fill(demand: FloatArray, group: IntArray, limit: FloatArray) -> None:
    """Cut the largest demands of each group down to one level, at which the group fits."""
    level, is_rising = np.zeros(len(limit)), True
    while is_rising:
        left, hungry, is_rising = limit.copy(), np.zeros(len(limit)), False
        for i in range(len(demand)):
            if demand[i] > level[group[i]]:
                hungry[group[i]] += 1.0
            else:
                left[group[i]] -= demand[i]
        for g in range(len(limit)):
            if hungry[g] > 0.0 and left[g] / hungry[g] > level[g]:
                level[g], is_rising = left[g] / hungry[g], True
    for i in range(len(demand)):
        demand[i] = min(demand[i], level[group[i]])
