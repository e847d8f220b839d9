"""What each path takes beyond a slot for each hop, even if nothing waits. Times are in slots."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from beamhaul import Network, Wiring
from beamhaul.arrays import FloatArray
from beamhaul.rules.links import delay_slots


class Transit(NamedTuple):
    """Processing and propagation take `least` on each path, and `link` on each link.

    With lost blocks it is `mean` on average, and over `tail` for at most its flow's epsilon.
    """

    link: FloatArray
    least: FloatArray
    mean: FloatArray
    tail: FloatArray


def find_transit(network: Network, wiring: Wiring) -> Transit:
    """Take each radio hop to lose the target's share of blocks, and none of them twice."""
    link, paths = delay_slots(network).astype(float), len(wiring.path_flow)
    least = np.bincount(wiring.stream_path, link[wiring.stream_link], paths).astype(float)
    if not (lost := network.radio.block_error_ratio) or not paths:
        return Transit(link, least, least, least)
    is_radio = np.array([not each.wired for each in network.links])
    hops = np.bincount(wiring.stream_path, is_radio[wiring.stream_link]).astype(np.int64)
    epsilon = np.array([flow.violation_probability for flow in network.flows])[wiring.path_flow]
    counts = np.minimum(np.arange(hops.max())[:, None], hops)
    losses = (bdtrc(counts, hops, lost) > epsilon).sum(axis=0)
    round_trip = max(network.radio.harq_rtt_s / network.slot_s, 1.0)
    return Transit(link, least, least + hops * lost * round_trip, least + losses * round_trip)
