"""Who gives way when not every flow can be served in time: utility decides.

A policy weighs a flow by its backlog, which under overload says only how much the flow offers. So
as a flow's waiting nears its delay bound, its weight turns from the policy's own into its marginal
utility, Y / (nu x mean rate), which settles at weight / served rate. Overloaded flows then share as
Theorem 1 of the paper has it, and one that asks for less than its share outbids them in time.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import bind, helper, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState

# In decisions' worth of a flow's traffic:
_WINDOW = 30.0  # the most of a donor's backlog that counts, which bounds the relays' too
_LEVEL = 4.0  # the backlog that a flow weighed by utility counts as having
_MOST_PATIENCE = 15.0  # the most waiting before that
_PATIENCE = 0.4  # otherwise it is this share of the delay bound, less the hops
_FILLING_SLOTS = 16.0  # links that take turns must be able to gather this many of their fastest's
_ARRIVAL_RATE = 0.25
_REACH_DECAY = 0.995
_MOST_SHORTAGE = 1e3  # smaller units would only strain the solvers
_MOST_STARVED = 1e6


class Fairness(NamedTuple):
    """How the queues and flows count in this decision. In a plan, admission does this work instead.

    Per queue, `seen_bits` is the backlog that counts. Per flow, `urgency` rises from 0 to 1 as its
    weight turns into `utility`, which is 1 for the flow that values a bit least when served whole.
    `unit_bits` is its traffic per decision: the mean or, under overload, what it is served. With
    `patience` decisions of waiting it is wholly urgent. While it `is_in_time`, hurry helps it.
    `reach_bits` is the most that its paths have lately been able to carry.
    """

    seen_bits: FloatArray
    urgency: FloatArray
    utility: FloatArray
    unit_bits: FloatArray
    patience: FloatArray
    is_in_time: FloatArray
    reach_bits: FloatArray

    @staticmethod
    def of(model: Model, memory: Memory) -> "Fairness":
        """Return the network's one instance, which the core renews for each decision."""

        def make() -> Fairness:
            mean_bits, queues = model.constants.flow_mean_bits, len(model.layout.wiring.queue_flow)
            patience = _PATIENCE * (_bounds(model) - _hops(model))
            urgency, utility, is_in_time = np.zeros((3, len(mean_bits)))
            patience = np.clip(patience, 1.0, _MOST_PATIENCE)
            return Fairness(
                np.zeros(queues),
                urgency,
                utility,
                mean_bits.copy(),
                patience,
                is_in_time,
                memory.array("fairness.reach_bits", "flow"),
            )

        return memory.shared("fairness", make)


def fairness_renewal(model: Model, memory: Memory, state: SlotState) -> Callable[[], None]:
    """Return the function that brings the network's `Fairness` up to date with `state`."""
    fairness = Fairness.of(model, memory)
    if model.is_planned:
        return partial(np.copyto, fairness.seen_bits, state.backlog_bits)
    return bind(
        _renew,
        model.layout.wiring,
        model.constants,
        float(model.network.tuning.nu),
        _FILLING_SLOTS * model.takes_turns,
        _hops(model),
        _bounds(model),
        memory.array("fairness.arriving", "flow", fill=1.0),
        fairness,
        state,
    )


def _hops(model: Model) -> FloatArray:
    """Return the decisions that each flow's bits spend in queues if they wait only for slots."""
    wiring, hops = model.layout.wiring, np.zeros(len(model.layout.flows))
    np.maximum.at(hops, wiring.path_flow, np.diff(wiring.path_first_stream))
    return hops / model.constants.flow_time


def _bounds(model: Model) -> FloatArray:
    """Return the decisions that each flow's bound leaves for queues, on its slowest path."""
    passing = np.zeros(len(model.layout.flows))
    np.maximum.at(passing, model.layout.wiring.path_flow, model.transit.least)
    bounds = np.array(
        [flow.delay_bound_s / model.decision_s for flow in model.network.flows], float
    )
    return np.asarray(bounds - passing / model.network.decision_slots).clip(min=0.0)


@helper
def fair_price(own_price: float, level: float, urgency: float, utility: float) -> float:
    """Return the factor on a flow's weights, whose largest is otherwise `own_price * level`."""
    if urgency == 0.0:
        return own_price
    return float(own_price ** (1.0 - urgency) * (utility * _LEVEL / max(level, 1e-9)) ** urgency)


@helper
def longest_queues(wiring: Wiring, fairness: Fairness) -> FloatArray:
    """Return each flow's longest queue in its units, up to the length at which a donor's is cut."""
    longest = np.zeros(len(wiring.flow_queue))
    for q in range(len(wiring.queue_flow)):
        f = wiring.queue_flow[q]
        length = fairness.seen_bits[q] / fairness.unit_bits[f]
        longest[f] = max(longest[f], length if wiring.queue_path[q] < 0 else min(length, _WINDOW))
    return longest


@kernel
def _renew(
    wiring: Wiring,
    constants: Constants,
    nu: float,
    filling_slots: float,
    hops: FloatArray,
    bound: FloatArray,
    arriving: FloatArray,
    fairness: Fairness,
    state: SlotState,
) -> None:
    flows, mean_bits, reach_bits = len(hops), constants.flow_mean_bits, fairness.reach_bits
    held_bits, window_bits, least_value = np.zeros(flows), np.zeros(flows), np.inf
    for q in range(len(wiring.queue_flow)):
        held_bits[wiring.queue_flow[q]] += state.backlog_bits[q]
    for f in range(flows):
        widths = 0.0
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            narrowest = np.inf
            for s in range(wiring.path_first_stream[p], wiring.path_first_stream[p + 1]):
                capacity_bits = state.capacity_bits[wiring.stream_link[s]]
                window_bits[f] = max(window_bits[f], filling_slots * capacity_bits)
                narrowest = min(narrowest, capacity_bits)
            widths += narrowest
        # Y takes a while to learn this.
        reach_bits[f] = max(widths, _REACH_DECAY * reach_bits[f])
        least_value = min(least_value, constants.flow_weight[f] / mean_bits[f])

    for f in range(flows):
        # By Little's law, at the rate that bits have lately come: a flow's last ones age too.
        arrived = min(state.arrived_bits[f] / mean_bits[f], _MOST_STARVED)
        arriving[f] += _ARRIVAL_RATE * (arrived - arriving[f])
        waiting = held_bits[f] / (mean_bits[f] * min(max(arriving[f], 1e-9), 1.0)) - hops[f]
        urgency = min(max(1.5 * waiting / fairness.patience[f] - 0.5, 0.0), 1.0)
        fairness.urgency[f] = urgency
        fairness.is_in_time[f] = held_bits[f] <= 2.0 * (bound[f] + hops[f]) * mean_bits[f]

        weight = constants.flow_weight[f]
        scarcity = max(state.virtual_queue[f] / (nu * weight), 1.0 / max(arriving[f], 1.0))
        scarcity = min(scarcity, _MOST_STARVED)
        fairness.utility[f] = scarcity * weight / mean_bits[f] / least_value
        shortage = 1.0 if fairness.is_in_time[f] else max(scarcity, 1.0)
        if reach_bits[f] > 0.0:
            shortage = max(shortage, mean_bits[f] / reach_bits[f])
        shortage = min(shortage, _MOST_SHORTAGE)
        fairness.unit_bits[f] = mean_bits[f] / shortage**urgency
        window_bits[f] = max(window_bits[f], _WINDOW * fairness.unit_bits[f])
    for q in range(len(wiring.queue_flow)):
        most_bits = window_bits[wiring.queue_flow[q]] * (1.0 if wiring.queue_path[q] < 0 else 2.0)
        fairness.seen_bits[q] = min(state.backlog_bits[q], most_bits)
