"""What each path takes beyond a slot for each hop, even if nothing waits. Times are in slots."""

from typing import NamedTuple

import numpy as np

from beamhaul import Network, Wiring
from beamhaul.arrays import FloatArray
from beamhaul.rules.links import delay_slots


class Transit(NamedTuple):
    """Processing and propagation take `link` on each link, and `least` on each path.

    Sending lost blocks again makes that `mean`.
    """

    link: FloatArray
    least: FloatArray
    mean: FloatArray


def find_transit(network: Network, wiring: Wiring) -> Transit:
    """Take each radio hop to lose the target's share of blocks, and none of them twice."""
    link, radio = delay_slots(network).astype(float), network.radio
    resend = radio.block_error_ratio * max(radio.harq_rtt_s / network.slot_s, 1.0)
    with_losses = link + [resend * (not each.wired) for each in network.links]
    least, mean = (
        np.bincount(wiring.stream_path, slots[wiring.stream_link]).astype(float)
        for slots in (link, with_losses)
    )
    return Transit(link, least, mean)
