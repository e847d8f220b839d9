"""Price every path, and choose each flow's best."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants, SlotState
from beamhaul_controller.network.records import Table
from beamhaul_controller.policies.adaptive.forecast import observe
from beamhaul_controller.policies.adaptive.prices import Load, Outlook, book, price, typical_share
from beamhaul_controller.policies.uniform import choose_best

_LOYALTY = 0.1  # an active path gives way only to one that is worth this much more
_MOST_SHARE = 1.5  # a path is judged on at most this many times an even share of the backlog
_PLAN_RATE = 0.3  # how quickly the others' picture of a flow's load follows its choices


@kernel
def survey(
    wiring: Wiring,
    constants: Constants,
    outlook: Outlook,
    promises: Table,
    power_price: float,
    state: SlotState,
) -> tuple[BoolArray, FloatArray]:
    """Refresh the outlook, and return which paths are active and their probabilities.

    Flows choose in turn, and each sees the load that the others plan, so that they do not all
    crowd onto one good path.
    """
    for f, flow in enumerate(promises):
        outlook.power_price[f] = power_price / flow.multiplier
    observe(outlook.links, state.capacity_bits)
    paths, beams = len(wiring.path_flow), len(constants.beam_node)
    load = Load(np.zeros(beams), np.zeros(beams), np.zeros(len(constants.node_max_power_w)))
    for s, q in enumerate(wiring.stream_queue):
        if s > wiring.path_first_stream[wiring.stream_path[s]]:
            load.backlog_bits[constants.stream_beam[s]] += state.backlog_bits[q]
    for p in range(paths):
        book(wiring, constants, load, p, outlook.plan_bits[p], 1.0)

    active, probability, worth = np.zeros(paths, np.bool_), np.zeros(paths), np.zeros(paths)
    scratch = np.empty(MAX_HOPS)
    for f in range(len(wiring.flow_queue)):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        mean, wanted = constants.flow_mean_bits[f], constants.flow_active_paths[f]
        backlog = state.backlog_bits[wiring.flow_queue[f]]
        share = typical_share(mean, wanted)
        for p in range(first, end):
            book(wiring, constants, load, p, outlook.plan_bits[p], -1.0)
        hold = np.inf
        for p in range(first, end):
            next_time = price(wiring, constants, state, outlook, load, scratch, p, share)
            if state.path_up[p]:
                hold = min(hold, 1.0 + next_time)
        outlook.hold_slots[f] = hold if hold < np.inf else 0.0

        # What a path is worth: the delay that it saves, summed over the bits it can take now.
        value = hold + max(backlog - mean, 0.0) / mean
        batch = _MOST_SHARE * share * max(backlog / mean, 1.0)
        for p in range(first, end):
            now = state.capacity_bits[wiring.stream_link[wiring.path_first_stream[p]]]
            saving, room = value - outlook.base_slots[p], outlook.room_bits[p]
            if saving > 0.0 and now > 0.0:
                bits = min(now, batch, room + saving / outlook.slope[p])
                worth[p] = saving * bits - 0.5 * outlook.slope[p] * max(bits - room, 0.0) ** 2
            else:
                worth[p] = -outlook.base_slots[p] - (1e9 if now == 0.0 else 0.0)
            worth[p] += _LOYALTY * abs(worth[p]) * outlook.chosen[p]
        choose_best(worth, state.path_up, range(first, end), wanted, active)
        total, count = 0.0, 0
        for p in range(first, end):
            total, count = total + max(worth[p], 0.0) * active[p], count + active[p]
        for p in range(first, end):
            outlook.chosen[p] = active[p]
            probability[p] = active[p] / count if count else 1.0 / (end - first)
            planned = mean * worth[p] / total if active[p] and worth[p] > 0.0 else 0.0
            outlook.plan_bits[p] += _PLAN_RATE * (planned - outlook.plan_bits[p])
            book(wiring, constants, load, p, planned, 1.0)
    return active, probability
