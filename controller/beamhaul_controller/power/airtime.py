"""Choose which links may be on when not all can: half duplex, and limits on beams per node."""

import numpy as np

from beamhaul import Wiring
from beamhaul._jit import bind, kernel
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul_controller.memory import Memory
from beamhaul_controller.model import Model, SlotState

PATIENCE = 32  # decisions that a stream may be shut out before it goes first
_DONOR_WINDOW = 8.0  # a donor's backlog counts up to this many decisions of its path's fastest link


class Airtime:
    """A greedy max-weight schedule: links in order of backlog difference times bits moved.

    Counting a donor's backlog only up to a window keeps the relays' queues short under overload,
    while still letting them gather enough to fill a slot.
    """

    def __init__(self, model: Model, memory: Memory, state: SlotState, enabled: BoolArray) -> None:
        network = model.network
        # Switches off, in `enabled`, the streams whose links stay silent in this slot.
        self.restrict = bind(
            _restrict,
            model.layout.wiring,
            network.radio.duplex == "half",
            np.array([node.max_beams or len(network.links) for node in network.nodes], np.int64),
            model.constants.flow_mean_bits,
            model.constants.flow_weight,
            state.backlog_bits,
            state.capacity_bits,
            memory.array("airtime.shut_out", "stream"),
            enabled,
        )

    @staticmethod
    def is_needed(model: Model) -> bool:
        """Return whether any two links of the network can exclude each other."""
        network = model.network
        return network.radio.duplex == "half" or any(node.max_beams for node in network.nodes)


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
