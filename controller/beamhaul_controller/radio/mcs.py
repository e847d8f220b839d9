"""Round the rates chosen on a smooth rate curve to the levels of a modulation and coding table."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.model import Constants
from beamhaul_controller.radio.link import HEADROOM


@helper
def round_to_levels(
    constants: Constants, gain_per_w: FloatArray, wanted_nats: FloatArray, power_w: FloatArray
) -> FloatArray:
    """Set each beam's `power_w`, and return how much of `wanted_nats` it then carries.

    Each beam takes the lowest level that carries its rate. While a node is over its power, the
    beam that loses the fewest bits per watt saved steps down.
    """
    snr, nats = constants.mcs_snr, constants.mcs_nats
    beams, nodes = len(wanted_nats), len(constants.node_max_power_w)
    level, carried = np.empty(beams, np.int64), np.zeros(beams)
    for b in range(beams):
        level[b] = -1
        if wanted_nats[b] > 0.0:
            level[b] = 0
            while level[b] < len(snr) - 1 and nats[level[b]] < wanted_nats[b] * (1.0 - 1e-6):
                level[b] += 1
    spare_w, cheapest, least_loss = np.empty(nodes), np.empty(nodes, np.int64), np.empty(nodes)
    while True:
        for node in range(nodes):
            spare_w[node], least_loss[node] = constants.node_max_power_w[node], np.inf
            cheapest[node] = -1
        for b in range(beams):
            power_w[b], carried[b] = 0.0, 0.0
            if level[b] >= 0:
                node, gain = constants.beam_node[b], gain_per_w[constants.beam_link[b]]
                power_w[b] = HEADROOM * snr[level[b]] / gain
                most_w = constants.node_max_power_w[node]
                if power_w[b] <= HEADROOM**2 * most_w:  # only just in reach
                    power_w[b] = min(power_w[b], most_w)
                carried[b] = min(wanted_nats[b], nats[level[b]])
                spare_w[node] -= power_w[b]
                lower_snr = snr[level[b] - 1] if level[b] else 0.0
                lower_nats = nats[level[b] - 1] if level[b] else 0.0
                loss = (carried[b] - lower_nats) * gain / (snr[level[b]] - lower_snr)
                if cheapest[node] < 0 or loss < least_loss[node]:
                    least_loss[node], cheapest[node] = loss, b
        fits = True
        for node in range(nodes):
            if spare_w[node] < 0.0 and cheapest[node] >= 0:
                level[cheapest[node]] -= 1
                fits = False
        if fits:
            return carried
