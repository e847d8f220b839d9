"""Choose which links may be on when not all can: half duplex, beam limits and a TDD pattern."""

from collections.abc import Callable

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import uplink_slots
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.radio.fairness import Fairness, fair_price, longest_queues


def link_scheduler(
    model: Model, memory: Memory, state: SlotState, enabled: BoolArray
) -> Callable[[int], None]:
    """Return a function of the reported slot that switches off the silent streams in `enabled`."""
    network = model.network
    return bind(
        _schedule,
        model.layout.wiring,
        model.constants,
        network.radio.duplex == "half",
        np.array([node.max_beams or len(network.links) for node in network.nodes], np.int64),
        Fairness.of(model, memory),
        state,
        memory.array("airtime.shut_out", "stream"),
        enabled,
        _open_directions(model),
        rest=(0,),
    )


def _open_directions(model: Model) -> BoolArray:
    """Return, by a report's place in the pattern, whether its decision has a D slot, and a U."""
    network = model.network
    if not network.radio.tdd_pattern:
        return np.ones((1, 2), np.bool_)
    is_uplink = np.array(uplink_slots(network.radio.tdd_pattern))
    held = network.report_delay_slots + np.arange(min(network.decision_slots, len(is_uplink)))
    spans = is_uplink.take(np.arange(len(is_uplink))[:, None] + held, mode="wrap")
    return np.column_stack([~spans.all(axis=1), spans.any(axis=1)])


@kernel
def _link_worth(
    wiring: Wiring,
    constants: Constants,
    fairness: Fairness,
    state: SlotState,
    shut_out: FloatArray,
    enabled: BoolArray,
) -> FloatArray:
    """Return each link's weight: backlog difference times the bits that it would move.

    A flow that is urgent, and can still be in time, counts as if it could fill the slot. Bits that
    have been shut out are urgent by their own age.
    """
    capacity_bits, seen_bits = state.capacity_bits, fairness.seen_bits
    links, longest = len(capacity_bits), longest_queues(wiring, fairness)
    worth, demand, best, least_value = np.zeros(links), np.zeros(links), np.zeros(links), np.inf
    for f in range(len(longest)):
        least_value = min(least_value, constants.flow_weight[f] / constants.flow_mean_bits[f])
    for s in range(len(enabled)):
        if not enabled[s]:
            continue
        f, link, q = wiring.stream_flow[s], wiring.stream_link[s], wiring.stream_queue[s]
        there = seen_bits[wiring.stream_next_queue[s]] if wiring.stream_next_queue[s] >= 0 else 0.0
        # A source gets a turn only while its allocator, which sees more, would fill that turn.
        here = min(
            seen_bits[q], 0.5 * fairness.window_bits[f] if wiring.queue_path[q] < 0 else np.inf
        )
        pressure = max(here - there, 1e-6 * here) / fairness.unit_bits[f]
        bits = min(state.backlog_bits[q], capacity_bits[link])
        own_price = constants.flow_weight[f] / constants.flow_mean_bits[f] / least_value
        value = pressure * fair_price(
            own_price, longest[f], fairness.urgency[f], fairness.utility[f]
        )
        worth[link] += value * bits
        demand[link] += bits
        if fairness.is_in_time[f]:
            aged = min(1.5 * shut_out[s] / fairness.patience[f] - 0.5, 1.0)
            hurry = max(fairness.urgency[f], aged)
            if aged > fairness.urgency[f]:
                value = pressure * fair_price(own_price, pressure, aged, fairness.utility[f])
            bits *= (capacity_bits[link] / bits) ** hurry
        best[link] = max(best[link], value * bits)
    for link in range(links):
        if demand[link] > 0.0:
            worth[link] = max(
                worth[link] * min(1.0, capacity_bits[link] / demand[link]), best[link]
            )
    return worth


@kernel
def _schedule(
    wiring: Wiring,
    constants: Constants,
    half_duplex: bool,
    max_beams: IntArray,
    fairness: Fairness,
    state: SlotState,
    shut_out: FloatArray,
    enabled: BoolArray,
    open_directions: BoolArray,
    slot: int,
) -> None:
    """A greedy max-weight schedule. `shut_out` counts the decisions that each stream is refused."""
    is_early, is_open = enabled.copy(), open_directions[slot % len(open_directions)]
    for s in range(len(enabled)):
        direction = 1 if constants.flow_is_uplink[wiring.stream_flow[s]] else 0
        enabled[s] &= is_open[direction] or constants.link_is_wired[wiring.stream_link[s]]
        is_early[s] &= not enabled[s]  # to wait for its direction's slot is no refusal
    rank = _link_worth(wiring, constants, fairness, state, shut_out, enabled)
    is_wanted, on = np.zeros(len(rank), np.bool_), np.zeros(len(rank), np.bool_)
    for s in range(len(enabled)):
        is_wanted[wiring.stream_link[s]] |= enabled[s]
    for link in range(len(rank)):
        rank[link] = -rank[link]
    sending, receiving = np.zeros(len(max_beams), np.int64), np.zeros(len(max_beams), np.int64)
    for link in np.argsort(rank, kind="mergesort"):
        a, b = wiring.link_from[link], wiring.link_to[link]
        on[link] = constants.link_is_wired[link]
        is_full = sending[a] >= max_beams[a] or receiving[b] >= max_beams[b]
        if on[link] or is_full or not is_wanted[link]:
            continue
        if not (half_duplex and (receiving[a] or sending[b])):
            on[link] = True
            sending[a] += 1
            receiving[b] += 1

    for s in range(len(enabled)):
        refused = enabled[s] and not on[wiring.stream_link[s]]
        shut_out[s] = shut_out[s] + 1.0 if refused else shut_out[s] * is_early[s]
        enabled[s] = enabled[s] and not refused
