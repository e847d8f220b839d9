"""The baselines' allocator: drift-plus-penalty back-pressure, with no delay constraint."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import BoundKernel, bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.policies.delay_constrained import set_overshoots
from beamhaul_controller.policies.interface import Allocation
from beamhaul_controller.policies.power_saving import save_power
from beamhaul_controller.radio.fairness import Fairness, fair_price, longest_queues
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import Problem, Solver

_TIE_BREAK = 1e-3  # of a decision's mean traffic: between equal backlogs, forward rather than wait
_MOST_PUSH = 10.0
_POWER_PRICE = 1.0  # of the largest weight, as in the paper's allocator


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
        problem, fairness = self._limits.problem, Fairness.of(model, memory)
        # In a plan only the split is taken, which a bias is there to decide.
        self._saves_power = bias is None or not model.is_planned
        bias = np.zeros(len(wiring.stream_queue)) if bias is None else bias
        self._weigh = BoundKernel(weigh_by_pressure, wiring, constants, fairness, bias, problem)
        paths = (wiring.flow_first_path, wiring.path_first_stream)
        price = np.full(len(wiring.flow_queue), _POWER_PRICE)
        self._save_power = bind(save_power, problem, *paths, price, rest=(problem.weight,))

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits with the largest weighted sum, on the paths that take least power."""
        problem = self._limits.refill(state, enabled)
        self._weigh(state)
        nats, iterations = self._solve(problem)
        if self._saves_power:
            self._save_power(nats)
        return Allocation(nats * self._bits_per_nat, iterations)


@kernel
def weigh_by_pressure(
    wiring: Wiring,
    constants: Constants,
    fairness: Fairness,
    bias: FloatArray,
    problem: Problem,
    state: SlotState,
) -> None:
    """Weigh each stream by its rate's factor in the drift bound (18), Section IV.

    That is Q here - Q at the next hop, plus Y at the donor. A stream with none is switched off.
    """
    seen_bits, weight, enabled = fairness.seen_bits, problem.weight, problem.enabled
    price, push, least_value = longest_queues(wiring, fairness), state.virtual_queue.copy(), np.inf
    for f in range(len(price)):
        least_value = min(least_value, constants.flow_weight[f] / constants.flow_mean_bits[f])
    for f in range(len(price)):
        # Y would push an overloaded flow's whole backlog on into the relays.
        push[f] = min(
            push[f] / constants.flow_weight[f], _MOST_PUSH if fairness.urgency[f] else np.inf
        )
        own_price = constants.flow_weight[f] / constants.flow_mean_bits[f] / least_value
        price[f] = fair_price(own_price, price[f], fairness.urgency[f], fairness.utility[f])
    largest = 1e-300
    for s in range(len(weight)):
        f, q, after = wiring.stream_flow[s], wiring.stream_queue[s], wiring.stream_next_queue[s]
        difference = seen_bits[q] - (seen_bits[after] if after >= 0 else 0.0)
        pressure = difference / fairness.unit_bits[f] + _TIE_BREAK + bias[s]
        pressure += push[f] if q == wiring.flow_queue[f] else 0.0
        enabled[s] = enabled[s] and pressure > 0.0
        weight[s] = price[f] * pressure if enabled[s] else 0.0
        largest = max(largest, weight[s])
    for s in range(len(weight)):
        weight[s] /= largest
    # No budget binds, but power is saved only into the room that the paper's allocator has.
    set_overshoots(wiring, constants, fairness, state, problem.overshoot)
