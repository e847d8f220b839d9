"""The baselines' allocator: drift-plus-penalty back-pressure, with no delay constraint."""

from beamhaul._jit import kernel
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Model, SlotState
from beamhaul_controller.policy import Allocation
from beamhaul_controller.power.limits import Limits
from beamhaul_controller.power.problem import Solver

_TIE_BREAK = 1e-3  # of a decision's mean traffic: between equal backlogs, forward rather than wait


class BackPressureAllocator:
    """Minimises the rate terms of the paper's drift bound.

    A stream's weight is its backlog less the next one's, plus the virtual queue at the donor, all
    in decisions' worth of the flow's mean traffic. SP3 with its delay constraints merely deleted
    would give the relays no reason to send.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        self._wiring, self._constants = model.layout.wiring, model.constants
        self._limits = Limits(model)
        self._solve = solve

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits with the largest weighted sum."""
        problem, constants = self._limits.problem(state, enabled), self._constants
        _weigh(
            constants.flow_mean_bits,
            constants.flow_weight,
            self._wiring.flow_queue,
            self._wiring.stream_flow,
            problem.stream_queue,
            problem.stream_next_queue,
            state.backlog_bits,
            state.virtual_queue,
            problem.weight,
            problem.enabled,
        )
        nats, iterations = self._solve(problem)
        return Allocation(nats * constants.bits_per_nat, iterations)


@kernel
def _weigh(
    mean_bits: FloatArray,
    flow_weight: FloatArray,
    flow_queue: IntArray,
    stream_flow: IntArray,
    stream_queue: IntArray,
    stream_next_queue: IntArray,
    backlog_bits: FloatArray,
    virtual_queue: FloatArray,
    weight: FloatArray,
    enabled: BoolArray,
) -> None:
    largest = 1e-300
    for s in range(len(weight)):
        f, after = stream_flow[s], stream_next_queue[s]
        difference = backlog_bits[stream_queue[s]] - (backlog_bits[after] if after >= 0 else 0.0)
        pressure = flow_weight[f] * (difference / mean_bits[f] + _TIE_BREAK)
        if stream_queue[s] == flow_queue[f]:
            pressure += virtual_queue[f]
        enabled[s] = enabled[s] and pressure > 0.0
        weight[s] = pressure / mean_bits[f] if enabled[s] else 0.0
        largest = max(largest, weight[s])
    for s in range(len(weight)):
        weight[s] /= largest
