"""Uplink and downlink: which way each flow runs, and which slots a TDD pattern gives it."""

import numpy as np

from beamhaul.arrays import BoolArray, IntArray
from beamhaul.layout import Wiring
from beamhaul.network import Network, Radio

# A slot has one direction, and a special slot is mostly downlink symbols.
_IS_UPLINK = {"D": False, "S": False, "U": True}
TDD_LETTERS = "".join(_IS_UPLINK)
MAX_TDD_SLOTS = 160  # NR's longest period, 20 ms, at a subcarrier spacing of 120 kHz


def uplink_flows(network: Network) -> tuple[bool, ...]:
    """Return whether each flow ends at a donor. One that names no destination does."""
    donors = {node.name for node in network.nodes if node.role == "donor"}
    return tuple(not flow.destination or flow.destination in donors for flow in network.flows)


def path_donors(wiring: Wiring, flow_is_uplink: BoolArray) -> IntArray:
    """Return the node at each path's donor end."""
    first = wiring.link_from[wiring.stream_link[wiring.path_first_stream[:-1]]]
    last = wiring.link_to[wiring.stream_link[wiring.path_first_stream[1:] - 1]]
    return np.where(flow_is_uplink[wiring.path_flow], last, first)


def uplink_slots(pattern: str) -> tuple[bool, ...]:
    """Return whether each slot of a pattern is the uplink's. Slot `n` is at `n % len(pattern)`."""
    return tuple(_IS_UPLINK[letter] for letter in pattern)


def slot_lengths(radio: Radio) -> tuple[float, ...]:
    """Return what each slot of the pattern carries, in whole slots.

    A special slot has only its downlink symbols. Its uplink ones lengthen the next U slot.
    """
    pattern, lengths = radio.tdd_pattern, [1.0] * len(radio.tdd_pattern)
    for i, letter in enumerate(pattern if radio.special_slot else ""):
        if letter == "S":
            lengths[i], _, uplink = (n / sum(radio.special_slot) for n in radio.special_slot)
            if "U" in pattern:
                lengths[(pattern * 2).index("U", i) % len(pattern)] += uplink
    return tuple(lengths)


def time_shares(radio: Radio) -> tuple[float, float]:
    """Return the shares of the time that the downlink and the uplink may use."""
    if not (pattern := radio.tdd_pattern):
        return 1.0, 1.0
    downlink, uplink = np.bincount(uplink_slots(pattern), slot_lengths(radio), 2) / len(pattern)
    return float(downlink), float(uplink)
