"""The paper's allocator: maximise the donors' weighted rates under elastic delay constraints."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, bind, helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.policies.interface import Allocation
from beamhaul_controller.policies.power_saving import save_power
from beamhaul_controller.radio.fairness import Fairness, fair_price, longest_queues
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import (
    Problem,
    Solver,
    excess_may_be_avoidable,
    meet_budgets,
)

# Both are relative to the largest weight of any flow's donor, which is scaled to 1.
TIE_BREAK = 1e-2  # what a bit sent anywhere is worth: without it a relay has no reason to send
PENALTY = 1e3  # what the first bit over a budget costs, to the flow that cares least
_WIDEST_PRICES = 1e5


class DelayConstrainedAllocator:
    """SP3. No queue should end the slot above its mean rate x epsilon x delay bound.

    The penalty's linear part makes the budgets hold whenever they can. Its quadratic part, which
    doubles the slope for each decision's worth of a flow's mean traffic, spreads what is left.
    Between flows that stay over their budgets, the penalties are in proportion to Y.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        wiring, constants = model.layout.wiring, model.constants
        self._limits = Limits(model)
        self._solve = solve
        problem, per_nat = self._limits.problem, constants.bits_per_nat
        fairness = Fairness.of(model, memory)
        self._pose = BoundKernel(pose_rate_allocation, wiring, constants, fairness, problem)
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
    wiring: Wiring, constants: Constants, fairness: Fairness, problem: Problem, state: SlotState
) -> None:
    """Fill in SP3, problem (24) of Section IV-B: maximise the sum of Y x within the budgets."""
    mean_bits, per_nat = constants.flow_mean_bits, constants.bits_per_nat
    largest, lightest = 1e-300, np.inf
    for f in range(len(mean_bits)):
        largest = max(largest, state.virtual_queue[f] / mean_bits[f])
        lightest = min(lightest, constants.flow_weight[f])
    for s in range(len(problem.weight)):
        f = wiring.stream_flow[s]
        problem.weight[s] = TIE_BREAK
        if wiring.stream_queue[s] == wiring.flow_queue[f]:
            problem.weight[s] += state.virtual_queue[f] / mean_bits[f] / largest

    set_overshoots(wiring, constants, fairness, state, problem.overshoot)
    price, cheapest = longest_queues(wiring, fairness), np.inf
    for f in range(len(price)):
        own_price = constants.flow_weight[f] / lightest
        price[f] = fair_price(
            own_price, max(price[f], 1.0), fairness.urgency[f], fairness.utility[f]
        )
        cheapest = min(cheapest, price[f])
    for q in range(len(problem.overshoot)):
        f = wiring.queue_flow[q]
        problem.linear[q] = PENALTY * min(price[f] / cheapest, _WIDEST_PRICES)
        problem.quadratic[q] = problem.linear[q] * per_nat / fairness.unit_bits[f]

    # Beside an overloaded flow no power is spare, and bits within a relay's allowance would stay.
    if not fairness.is_in_time.all():
        for s in range(len(problem.weight)):
            f, q = wiring.stream_flow[s], wiring.stream_queue[s]
            if wiring.queue_path[q] >= 0 and fairness.is_in_time[f]:
                problem.weight[s] += fairness.urgency[f] * problem.linear[q]


@helper
def set_overshoots(
    wiring: Wiring,
    constants: Constants,
    fairness: Fairness,
    state: SlotState,
    overshoot: FloatArray,
) -> None:
    """Set the nats that each queue must drain. Under overload, budgets shrink with the rate."""
    for q in range(len(overshoot)):
        f = wiring.queue_flow[q]
        part = fairness.unit_bits[f] / constants.flow_mean_bits[f]
        budget_bits, landing_bits = (
            part * constants.queue_budget_bits[q],
            part * state.landing_bits[q],
        )
        drain_bits = required_drain_bits(state.backlog_bits[q], budget_bits, landing_bits)
        overshoot[q] = min(drain_bits, fairness.seen_bits[q]) / constants.bits_per_nat


@helper
def required_drain_bits(backlog_bits: float, budget_bits: float, landing_bits: float) -> float:
    """Return D in `sent - received >= D`: the delay constraints (12) and (13), Section III.

    D = Q - budget, with the reported backlog for the paper's running sums of rates, less the bits
    that may land at a relay without having waited.
    """
    return backlog_bits - budget_bits - landing_bits
