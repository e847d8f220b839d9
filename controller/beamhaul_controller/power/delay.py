"""The paper's allocator: maximise the donors' weighted rates under elastic delay constraints."""

import numpy as np

from beamhaul._jit import kernel
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Model, SlotState
from beamhaul_controller.policy import Allocation
from beamhaul_controller.power.limits import Limits
from beamhaul_controller.power.problem import Problem, Solver, solve_within_budgets
from beamhaul_controller.power.thrift import save_power

# Both are relative to the largest weight of any flow's donor, which is scaled to 1.
TIE_BREAK = (
    1e-2  # what a bit sent anywhere is worth: without it relays would have no reason to send
)
PENALTY = 1e3  # what the first bit over a budget costs


class DelayConstrainedAllocator:
    """SP3. No queue should end the slot above its mean rate x epsilon x delay bound.

    The penalty's linear part makes the budgets hold whenever they can. Its quadratic part, which
    doubles the slope for each decision's worth of a flow's mean traffic, spreads what is left.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        wiring, self._constants = model.layout.wiring, model.constants
        self._wiring = wiring
        self._limits = Limits(model)
        self._solve = solve
        weight = self._constants.flow_weight[wiring.queue_flow]
        self._linear = PENALTY * weight / weight.min(initial=np.inf)
        mean_nats = self._constants.flow_mean_bits / self._constants.bits_per_nat
        self._quadratic = self._linear / mean_nats[wiring.queue_flow]

    def pose(self, state: SlotState, enabled: BoolArray) -> Problem:
        """Return this slot's problem. The next call overwrites it."""
        problem, constants = self._limits.problem(state, enabled), self._constants
        problem.linear[:] = self._linear
        problem.quadratic[:] = self._quadratic
        _fill(
            constants.bits_per_nat,
            constants.flow_mean_bits,
            constants.queue_budget_bits,
            self._wiring.flow_queue,
            self._wiring.queue_flow,
            problem.stream_queue,
            state.backlog_bits,
            state.landing_bits,
            state.virtual_queue,
            problem.weight,
            problem.overshoot,
        )
        return problem

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits that solve this slot's problem."""
        problem = self.pose(state, enabled)
        nats, iterations = solve_within_budgets(problem, self._solve)
        wiring = self._wiring
        # A flow's paths all have one weight, so any price of power gives the same split.
        price = self._constants.flow_weight
        save_power(problem, wiring.flow_first_path, wiring.path_first_stream, price, nats)
        return Allocation(nats * self._constants.bits_per_nat, iterations)


@kernel
def _fill(
    bits_per_nat: float,
    mean_bits: FloatArray,
    budget_bits: FloatArray,
    flow_queue: IntArray,
    queue_flow: IntArray,
    stream_queue: IntArray,
    backlog_bits: FloatArray,
    landing_bits: FloatArray,
    virtual_queue: FloatArray,
    weight: FloatArray,
    overshoot: FloatArray,
) -> None:
    largest = 1e-300
    for f in range(len(mean_bits)):
        largest = max(largest, virtual_queue[f] / mean_bits[f])
    for s in range(len(weight)):
        f = queue_flow[stream_queue[s]]
        weight[s] = TIE_BREAK
        if stream_queue[s] == flow_queue[f]:
            weight[s] += virtual_queue[f] / mean_bits[f] / largest
    for q in range(len(overshoot)):
        overshoot[q] = (backlog_bits[q] - budget_bits[q] - landing_bits[q]) / bits_per_nat
