"""How long a bit takes along a path on which it never queues: its delays and TDD waits."""

from functools import cache
from itertools import pairwise

import numpy as np

from beamhaul import Layout, Network
from beamhaul.arrays import IntArray
from beamhaul.rules.directions import uplink_flows, uplink_slots
from beamhaul.rules.links import delay_slots


def transit_slots(network: Network, layout: Layout) -> IntArray:
    """Return each path's delay for a bit that arrives in each slot of the pattern.

    It is shaped (paths, slots), with one column if there is no pattern. A hop takes a slot and its
    link's delay, and one by radio first waits for a slot of the flow's direction.
    """
    pattern = np.array(uplink_slots(network.radio.tdd_pattern))
    wired = {(link.from_node, link.to_node) for link in network.links if link.wired}
    hop_slots = dict(zip(layout.links, 1 + delay_slots(network), strict=True))
    arrival = np.arange(max(len(pattern), 1))

    @cache
    def waits(is_uplink: bool) -> IntArray:
        own = np.flatnonzero(np.tile(pattern == is_uplink, 2)) if len(pattern) else arrival
        return own[np.searchsorted(own, arrival)] - arrival

    rows = []
    for paths, is_uplink in zip(layout.flow_paths, uplink_flows(network), strict=True):
        for path in paths:
            slot = arrival
            for hop in pairwise(path):
                wait = 0 if hop in wired else waits(is_uplink)[slot % len(arrival)]
                slot = slot + wait + hop_slots[hop]
            rows.append(slot - arrival)
    return np.array(rows, np.int64).reshape(-1, len(arrival))
