"""The paper's allocator: maximise the donors' weighted rates under elastic delay constraints."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.policies.interface import Allocation
from beamhaul_controller.policies.power_saving import save_power
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import (
    Problem,
    Solver,
    excess_may_be_avoidable,
    meet_budgets,
)

# Both are relative to the largest weight of any flow's donor, which is scaled to 1.
TIE_BREAK = 1e-2  # what a bit sent anywhere is worth: without it a relay has no reason to send
PENALTY = 1e3  # what the first bit over a budget costs


class DelayConstrainedAllocator:
    """SP3. No queue should end the slot above its mean rate x epsilon x delay bound.

    The penalty's linear part makes the budgets hold whenever they can. Its quadratic part, which
    doubles the slope for each decision's worth of a flow's mean traffic, spreads what is left.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        wiring, constants = model.layout.wiring, model.constants
        self._limits = Limits(model)
        self._solve = solve
        problem, per_nat = self._limits.problem, constants.bits_per_nat
        weight = constants.flow_weight[wiring.queue_flow]
        problem.linear[:] = PENALTY * weight / weight.min(initial=np.inf)
        problem.quadratic[:] = (
            problem.linear * per_nat / constants.flow_mean_bits[wiring.queue_flow]
        )
        self._pose = BoundKernel(
            pose_rate_allocation,
            per_nat,
            constants.flow_mean_bits,
            constants.queue_budget_bits,
            wiring.flow_queue,
            wiring.queue_flow,
            problem.stream_queue,
            problem.weight,
            problem.overshoot,
        )
        self._finish = bind(
            _finish,
            problem,
            wiring.flow_first_path,
            wiring.path_first_stream,
            np.ones(len(wiring.flow_queue)),  # a flow's paths weigh the same, so any price will do
            per_nat,
            rest=(problem.weight, True),
        )

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits that solve this slot's problem."""
        problem = self._limits.refill(state, enabled)
        self._pose(state)
        solution = self._solve(problem)
        if not self._finish(solution.nats, False):
            solution = meet_budgets(problem, self._solve, solution)
            self._finish(solution.nats, True)
        return Allocation(*solution)


@kernel
def _finish(
    problem: Problem,
    flow_first_path: IntArray,
    path_first_stream: IntArray,
    power_price: FloatArray,
    bits_per_nat: float,
    amounts: FloatArray,
    is_final: bool,
) -> bool:
    """Turn a solution's nats into bits, in place, unless it needs a second look first."""
    if not is_final and excess_may_be_avoidable(problem, amounts):
        return False
    save_power(problem, flow_first_path, path_first_stream, power_price, amounts)
    for s in range(len(amounts)):
        amounts[s] *= bits_per_nat
    return True


@kernel
def pose_rate_allocation(
    bits_per_nat: float,
    mean_bits: FloatArray,
    budget_bits: FloatArray,
    flow_queue: IntArray,
    queue_flow: IntArray,
    stream_queue: IntArray,
    weight: FloatArray,
    overshoot: FloatArray,
    state: SlotState,
) -> None:
    """Fill in SP3, problem (24) of Section IV-B: maximise the sum of Y x within the budgets."""
    backlog_bits, landing_bits = state.backlog_bits, state.landing_bits
    largest = 1e-300
    for f in range(len(mean_bits)):
        largest = max(largest, state.virtual_queue[f] / mean_bits[f])
    for s in range(len(weight)):
        f = queue_flow[stream_queue[s]]
        weight[s] = TIE_BREAK
        if stream_queue[s] == flow_queue[f]:
            weight[s] += state.virtual_queue[f] / mean_bits[f] / largest
    for q in range(len(overshoot)):
        drain_bits = required_drain_bits(backlog_bits[q], budget_bits[q], landing_bits[q])
        overshoot[q] = drain_bits / bits_per_nat


@kernel
def required_drain_bits(backlog_bits: float, budget_bits: float, landing_bits: float) -> float:
    """Return D in `sent - received >= D`: the delay constraints (12) and (13), Section III.

    D = Q - budget, with the reported backlog for the paper's running sums of rates, less the bits
    that may land at a relay without having waited.
    """
    return backlog_bits - budget_bits - landing_bits
