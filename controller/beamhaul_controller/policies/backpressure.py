"""The baselines' allocator: drift-plus-penalty back-pressure, with no delay constraint."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.interface import Allocation
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import Solver

_TIE_BREAK = 1e-3  # of a decision's mean traffic: between equal backlogs, forward rather than wait


class BackPressureAllocator:
    """Minimises the rate terms of the paper's drift bound.

    A stream's weight is its backlog less the next one's, plus the virtual queue at the donor, all
    in decisions' worth of the flow's mean traffic. SP3 with its delay constraints merely deleted
    would give the relays no reason to send. A `bias`, in the same unit, is added to the weights.
    """

    def __init__(
        self, model: Model, memory: Memory, solve: Solver, bias: FloatArray | None = None
    ) -> None:
        wiring, constants = model.layout.wiring, model.constants
        self._limits = Limits(model)
        self._solve, self._bits_per_nat = solve, constants.bits_per_nat
        self._weigh = BoundKernel(
            weigh_by_pressure,
            constants.flow_mean_bits,
            constants.flow_weight,
            wiring.flow_queue,
            wiring.stream_flow,
            wiring.stream_queue,
            wiring.stream_next_queue,
            np.zeros(len(wiring.stream_queue)) if bias is None else bias,
            self._limits.problem.weight,
            self._limits.problem.enabled,
        )

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits with the largest weighted sum."""
        problem = self._limits.refill(state, enabled)
        self._weigh(state)
        nats, iterations = self._solve(problem)
        return Allocation(nats * self._bits_per_nat, iterations)


@kernel
def weigh_by_pressure(
    mean_bits: FloatArray,
    flow_weight: FloatArray,
    flow_queue: IntArray,
    stream_flow: IntArray,
    stream_queue: IntArray,
    stream_next_queue: IntArray,
    bias: FloatArray,
    weight: FloatArray,
    enabled: BoolArray,
    state: SlotState,
) -> None:
    """Weigh each stream by its rate's factor in the drift bound (18), Section IV.

    That is Q here - Q at the next hop, plus Y at the donor. A stream with none is switched off.
    """
    backlog_bits = state.backlog_bits
    largest = 1e-300
    for s in range(len(weight)):
        f, after = stream_flow[s], stream_next_queue[s]
        difference = backlog_bits[stream_queue[s]] - (backlog_bits[after] if after >= 0 else 0.0)
        pressure = flow_weight[f] * (difference / mean_bits[f] + _TIE_BREAK + bias[s])
        if stream_queue[s] == flow_queue[f]:
            pressure += state.virtual_queue[f]
        enabled[s] = enabled[s] and pressure > 0.0
        weight[s] = pressure / mean_bits[f] if enabled[s] else 0.0
        largest = max(largest, weight[s])
    for s in range(len(weight)):
        weight[s] /= largest
