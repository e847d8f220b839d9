"""The `adaptive` policy's selector and allocator, which work from one shared outlook."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import BoundKernel, bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.records import Table
from beamhaul_controller.planning.situation import Situation
from beamhaul_controller.policies.adaptive.forecast import CAPACITY
from beamhaul_controller.policies.adaptive.prices import POWER_PRICE, Outlook, typical_share
from beamhaul_controller.policies.adaptive.splitting import Splitter
from beamhaul_controller.policies.adaptive.survey import survey
from beamhaul_controller.policies.interface import Allocation, Allocator, Selection, Selector
from beamhaul_controller.policies.power_saving import save_power
from beamhaul_controller.promises.ledger import Promises
from beamhaul_controller.promises.steering import HOPELESS_WEIGHT, renew_hopeless
from beamhaul_controller.radio.fairness import Fairness, fair_price, longest_queues
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.solvers.problem import Problem, Solver


def adaptive_selector(model: Model, memory: Memory) -> Selector:
    """Return the selector that suits the network's timing."""
    if model.is_planned or model.takes_turns:
        return Splitter.of(model, memory)
    return AdaptiveSelector.of(model, memory)


def adaptive_allocator(model: Model, memory: Memory, solve: Solver) -> Allocator:
    """Return the allocator that suits the network's timing."""
    if model.is_planned or model.takes_turns:
        Situation.of(model, memory).is_priced = True
        return Splitter.of(model, memory)
    return AdaptiveAllocator(model, memory, solve)


class AdaptiveSelector:
    """Takes, each slot, the paths that save the most delay against waiting at the donor."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self._hold_slots = model.network.decision_slots
        paths, hops = len(model.layout.paths), np.diff(model.layout.wiring.path_first_stream)
        self.is_fresh = False
        self.outlook = Outlook(
            links=memory.table("adaptive.links", "link", CAPACITY),
            plan_bits=memory.array("adaptive.plan_bits", "path"),
            chosen=memory.array("adaptive.chosen", "path"),
            base_slots=np.zeros(paths),
            room_bits=np.zeros(paths),
            slope=np.zeros(paths),
            hold_slots=np.zeros(len(model.layout.flows)),
            power_price=np.zeros(len(model.layout.flows)),
            transit_slots=hops + model.transit.mean / self._hold_slots,
        )
        fixed = (
            model.layout.wiring,
            model.constants,
            self.outlook,
            Promises.of(model, memory).flows,
        )
        power_price = POWER_PRICE * max(model.network.tuning.power_price, 1e-9)
        self._survey = BoundKernel(survey, *fixed, power_price)

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "AdaptiveSelector":
        """Return the network's one instance."""
        return memory.shared("adaptive", lambda: cls(model, memory))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Refresh the outlook, and return the best paths."""
        active, probability = self._survey(state)
        self.is_fresh = True
        return Selection(active, probability, self._hold_slots)


class AdaptiveAllocator:
    """Minimises the delay still to come, summed over all bits, under the usual limits.

    A flow's bits count by its weight and claim over its delay bound. Relays forward all they can,
    the longest queues first; the donor sends a bit when a path is quicker for it than waiting.
    """

    def __init__(self, model: Model, memory: Memory, solve: Solver) -> None:
        wiring, constants = model.layout.wiring, model.constants
        self._selector = AdaptiveSelector.of(model, memory)
        self._limits = Limits(model)
        self._solve, self._bits_per_nat = solve, constants.bits_per_nat
        urgency = np.array([flow.weight / flow.delay_bound_s for flow in model.network.flows])
        urgency /= urgency.max(initial=0.0)
        shares = list(map(typical_share, constants.flow_mean_bits, constants.flow_active_paths))
        problem, outlook = self._limits.problem, self._selector.outlook
        prices = (urgency, np.array(shares) / self._bits_per_nat)
        promises = Promises.of(model, memory)
        horizons = model.network.decision_slots / model.horizon_slots
        steering = (promises.flows, promises.hopeless[: len(urgency) * promises.steers], horizons)
        fairness, price = Fairness.of(model, memory), np.zeros(len(urgency))
        self._pose = BoundKernel(
            _pose, wiring, constants, outlook, fairness, *prices, *steering, price, problem
        )
        paths = (wiring.flow_first_path, wiring.path_first_stream)
        self._save_power = bind(save_power, problem, *paths, price, rest=(problem.weight,))

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the bits that leave the least delay to come."""
        if not self._selector.is_fresh:  # it is paired with another selector
            self._selector.select(state, 1)
        self._selector.is_fresh = False
        problem = self._limits.refill(state, enabled)
        self._pose(state)
        nats, iterations = self._solve(problem)
        self._save_power(nats)
        return Allocation(nats * self._bits_per_nat, iterations)


@kernel
def _pose(
    wiring: Wiring,
    constants: Constants,
    outlook: Outlook,
    fairness: Fairness,
    own_price: FloatArray,
    share_nats: FloatArray,
    promises: Table,
    hopeless: FloatArray,
    horizons: float,
    power_price: FloatArray,
    problem: Problem,
    state: SlotState,
) -> None:
    seen_bits, per_nat = fairness.seen_bits, constants.bits_per_nat
    price = longest_queues(wiring, fairness)
    for f in range(len(price)):
        quickest = np.inf
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            quickest = min(quickest, outlook.base_slots[p] if state.path_up[p] else np.inf)
        level = price[f] + max(outlook.hold_slots[f] - quickest, 0.0)
        price[f] = fair_price(
            own_price[f] * promises[f].claim, level, fairness.urgency[f], fairness.utility[f]
        )
        if len(hopeless):
            is_too_much = constants.flow_mean_bits[f] > fairness.reach_bits[f]
            hopeless[f] = renew_hopeless(hopeless[f], is_too_much, promises[f].is_stuck, horizons)
            price[f] *= HOPELESS_WEIGHT if hopeless[f] else 1.0
        power_price[f] = price[f] * outlook.power_price[f] * share_nats[f]
    for p in range(len(wiring.path_flow)):
        f, first = wiring.path_flow[p], wiring.path_first_stream[p]
        unit, donor = fairness.unit_bits[f], wiring.flow_queue[f]
        problem.weight[first] = price[f] * (outlook.hold_slots[f] - outlook.base_slots[p])
        problem.overshoot[donor] = seen_bits[donor] / per_nat
        problem.quadratic[donor] = price[f] * per_nat / unit
        for s in range(first + 1, wiring.path_first_stream[p + 1]):
            q, after = wiring.stream_queue[s], wiring.stream_next_queue[s]
            lead = seen_bits[q] - (seen_bits[after] if after >= 0 else 0.0)
            problem.weight[s] = price[f] * (1.0 + max(lead, 0.0) / unit)
            if s == first + 1:
                # This queue's penalty stands for the whole path. The price already counts on what
                # the relay sends now, so that must not make room a second time.
                sending = min(state.backlog_bits[q], state.capacity_bits[wiring.stream_link[s]])
                sending = sending if problem.enabled[s] else 0.0
                problem.overshoot[q] = (sending - outlook.room_bits[p]) / per_nat
                problem.quadratic[q] = price[f] * outlook.slope[p] * per_nat
