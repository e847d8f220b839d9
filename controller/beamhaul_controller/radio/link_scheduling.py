"""Choose which links may be on when not all can: half duplex, and limits on beams per node."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState

PATIENCE = 32  # decisions that a stream may be shut out before it goes first
_TURN_INTERVAL = 16  # decisions between one node's turns for a single queue, at least
_DONOR_WINDOW = 8.0  # a donor's backlog counts up to this many decisions of its path's fastest link


class LinkScheduler:
    """A greedy max-weight schedule: links in order of backlog difference times bits moved.

    Counting a donor's backlog only up to a window keeps the relays' queues short under overload,
    while still letting them gather enough to fill a slot.
    """

    def __init__(
        self,
        model: Model,
        memory: Memory,
        state: SlotState,
        enabled: BoolArray,
        granted_bits: FloatArray,
    ) -> None:
        network, wiring = model.network, model.layout.wiring
        shut_out = memory.array("airtime.shut_out", "stream")
        self._give_turns = bind(
            _give_turns,
            wiring,
            state.backlog_bits,
            state.capacity_bits,
            granted_bits,
            memory.array("airtime.neglected", "queue"),
            memory.array("airtime.owed_bits", "queue"),
            memory.array("airtime.since_turn", "node"),
            shut_out,
            enabled,
        )
        self._restrict = bind(
            _restrict,
            wiring,
            network.radio.duplex == "half",
            np.array([node.max_beams or len(network.links) for node in network.nodes], np.int64),
            model.constants.flow_mean_bits,
            model.constants.flow_weight,
            state.backlog_bits,
            state.capacity_bits,
            shut_out,
            enabled,
        )

    def restrict(self) -> None:
        """Switch off, in `enabled`, the streams that stay silent in this slot."""
        self._give_turns()
        self._restrict()


@kernel
def _give_turns(
    wiring: Wiring,
    backlog_bits: FloatArray,
    capacity_bits: FloatArray,
    granted_bits: FloatArray,
    neglected: FloatArray,
    owed_bits: FloatArray,
    since_turn: FloatArray,
    shut_out: FloatArray,
    enabled: BoolArray,
) -> None:
    """Give a node's most neglected queue the node to itself, once it has waited long enough.

    Airtime alone does not feed a queue: beside an overloaded flow it may get no power. A queue is
    neglected while it could move on, and gets under a quarter of what it could send.
    """
    for s in range(len(enabled)):
        owed_bits[wiring.stream_queue[s]] -= granted_bits[s, 0]
    for q in range(len(owed_bits)):
        neglected[q] = neglected[q] + 1.0 if owed_bits[q] > 0.0 else 0.0
        owed_bits[q] = 0.0
    turn = np.empty(len(since_turn), np.int64)
    for node in range(len(turn)):
        turn[node] = -1
        since_turn[node] += 1.0
    for s in range(len(enabled)):
        q, after = wiring.stream_queue[s], wiring.stream_next_queue[s]
        if enabled[s] and (after < 0 or backlog_bits[after] < backlog_bits[q]):
            most = min(backlog_bits[q], capacity_bits[wiring.stream_link[s]])
            owed_bits[q] = max(owed_bits[q], 0.25 * most)
            node = wiring.queue_node[q]
            longest = PATIENCE if turn[node] < 0 else neglected[turn[node]]
            if neglected[q] > longest and since_turn[node] >= _TURN_INTERVAL:
                turn[node] = q
    for s in range(len(enabled)):
        q = wiring.stream_queue[s]
        node = wiring.queue_node[q]
        if turn[node] == q:
            shut_out[s] = max(shut_out[s], PATIENCE)
            neglected[q], since_turn[node] = 0.0, 0.0
        elif turn[node] >= 0:
            enabled[s] = False


@kernel
def _restrict(
    wiring: Wiring,
    half_duplex: bool,
    max_beams: IntArray,
    mean_bits: FloatArray,
    flow_weight: FloatArray,
    backlog_bits: FloatArray,
    capacity_bits: FloatArray,
    shut_out: FloatArray,
    enabled: BoolArray,
) -> None:
    links = len(capacity_bits)
    worth, demand, longest = np.zeros(links), np.zeros(links), np.zeros(links)
    for p in range(len(wiring.path_flow)):
        f = wiring.path_flow[p]
        first, end = wiring.path_first_stream[p], wiring.path_first_stream[p + 1]
        fastest = 0.0
        for s in range(first, end):
            fastest = max(fastest, capacity_bits[wiring.stream_link[s]])
        for s in range(first, end):
            if enabled[s]:
                link, here = wiring.stream_link[s], backlog_bits[wiring.stream_queue[s]]
                bits = min(here, capacity_bits[link])
                if s == first:
                    here = min(here, _DONOR_WINDOW * fastest)
                there = backlog_bits[wiring.stream_next_queue[s]] if s < end - 1 else 0.0
                pressure = max(here - there, 1e-6 * here)
                worth[link] += flow_weight[f] * pressure * bits / mean_bits[f] ** 2
                demand[link] += bits
                longest[link] = max(longest[link], shut_out[s])
    rank = np.zeros(links)
    for link in range(links):
        if longest[link] >= PATIENCE:
            rank[link] = -1e200 * longest[link]
        elif demand[link] > 0.0:
            rank[link] = -worth[link] * min(1.0, capacity_bits[link] / demand[link])

    sending, receiving = np.zeros(len(max_beams), np.int64), np.zeros(len(max_beams), np.int64)
    on = np.zeros(links, np.bool_)
    for link in np.argsort(rank, kind="mergesort"):
        a, b = wiring.link_from[link], wiring.link_to[link]
        if demand[link] == 0.0 or sending[a] >= max_beams[a] or receiving[b] >= max_beams[b]:
            continue
        if not (half_duplex and (receiving[a] or sending[b])):
            on[link] = True
            sending[a] += 1
            receiving[b] += 1
    for s in range(len(enabled)):
        refused = enabled[s] and not on[wiring.stream_link[s]]
        shut_out[s] = shut_out[s] + 1.0 if refused else 0.0
        enabled[s] = enabled[s] and not refused
