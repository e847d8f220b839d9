"""What each path takes beyond a slot for each hop, even if nothing waits. Times are in slots."""

from typing import NamedTuple

import numpy as np

from beamhaul import Network, Wiring
from beamhaul.arrays import FloatArray
from beamhaul.rules.links import delay_slots, whole_slots


class Transit(NamedTuple):
    """Processing and propagation take `link` on each link, and `least` on each path.

    Sending lost blocks again makes that `mean`, of which each radio hop adds its flow's `resend`.
    """

    link: FloatArray
    least: FloatArray
    mean: FloatArray
    resend: FloatArray


def find_transit(network: Network, wiring: Wiring) -> Transit:
    """Take each radio hop to lose the target's share of blocks, and none of them twice."""
    link, lost = delay_slots(network).astype(float), network.radio.block_error_ratio
    round_trip = max(whole_slots(network.radio.harq_rtt_s, network.slot_s), 1)
    # In order, a bit waits for the last block that was lost in the round trip before it.
    held = round_trip - (1 - lost) * (1 - (1 - lost) ** round_trip) / lost if lost else 0.0
    resend = np.array([held if f.in_order else lost * round_trip for f in network.flows], float)
    is_radio = np.array([not each.wired for each in network.links], float)
    least, radio_hops = (
        np.bincount(wiring.stream_path, each[wiring.stream_link]).astype(float)
        for each in (link, is_radio)
    )
    return Transit(link, least, least + radio_hops * resend[wiring.path_flow], resend)
