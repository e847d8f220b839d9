"""How many turns each link needs."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.loads import Loads
from beamhaul_controller.planning.queueing import efficiency
from beamhaul_controller.planning.setting import Setting
from beamhaul_controller.radio.mcs import HEADROOM

_SPARE_AIRTIME = (
    1.15  # airtime beyond admission's promise, for fading and the rounding to whole slots
)


@kernel
def airtimes(
    wiring: Wiring, constants: Constants, setting: Setting, forecast: Forecast, loads: Loads
) -> tuple[FloatArray, FloatArray]:
    """Return the share of slots that each radio link needs: for the protected paths, and for all.

    Also return the share of its node's power without which it reaches no MCS level.
    """
    links, nodes = len(wiring.link_from), len(setting.node_max_beams)
    airtime, in_use = np.zeros((links, 2)), np.zeros(links, np.bool_)
    beams, degree, is_short = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, np.bool_)
    sending = np.zeros(nodes)
    for b in range(len(loads.load)):
        link = constants.beam_link[b]
        if (loads.load[b] > 0.0 or loads.backlog[b] > 0.0) and not constants.link_is_wired[link]:
            sender, receiver = wiring.link_from[link], wiring.link_to[link]
            if loads.load[b] > 0.0:
                beams[sender] += 1.0
                sending[sender] += not in_use[link]
            if not in_use[link]:
                degree[sender] += 1.0
                degree[receiver] += 1.0
            in_use[link] = True
            if loads.protected[b] < loads.floor[b]:
                is_short[sender] = is_short[receiver] = True

    drain_slots = max(setting.reaction_slots, 2.0 * setting.frame_slots)
    # A frame that repeats cannot make up for its rounding later, and a small share must round up.
    rounding = 0.5 / setting.frame_slots if setting.interval_slots >= setting.frame_slots else 0.0
    for b in range(len(loads.load)):
        link, sender = constants.beam_link[b], constants.beam_node[b]
        if in_use[link] and (loads.load[b] > 0.0 or loads.backlog[b] > 0.0):
            radio = constants.link_cap_nats[link], constants.mcs_snr, constants.mcs_nats
            together = beams[sender] * min(setting.node_max_beams[sender] / sending[sender], 1.0)
            scale = 1.0 / (forecast.noise_rise[link] * (together if together > 1.0 else 1.0))
            chance = forecast.low_probability[link]
            capacity = chance * efficiency(forecast.low_snr[link] * scale, *radio)
            capacity += (1.0 - chance) * efficiency(forecast.high_snr[link] * scale, *radio)
            capacity = max(capacity, forecast.capacity[link] / max(beams[sender], 1.0))
            most_drain = 0.5 * loads.floor[b] if loads.floor[b] > 0.0 else 0.25 * capacity
            wanted = loads.floor[b] + min(loads.backlog[b] / drain_slots, most_drain)
            airtime[link, 0] = max(airtime[link, 0], loads.protected[b] / capacity)
            turns = wanted / capacity + rounding * wanted / max(loads.floor[b], wanted / 1.5)
            airtime[link, 1] = max(airtime[link, 1], _SPARE_AIRTIME * turns)

    # A light path needs turns close enough for its delay bound, up to an even share of the node.
    # Where some path is short of capacity no slot is spare, so these are protected too.
    for s in range(len(wiring.stream_link)):
        link, p = wiring.stream_link[s], wiring.stream_path[s]
        a, b = wiring.link_from[link], wiring.link_to[link]
        if loads.stream_is_met[s] and in_use[link]:
            hops = wiring.path_first_stream[p + 1] - wiring.path_first_stream[p]
            gap = max(0.7 * (setting.flow_bound_slots[wiring.path_flow[p]] - hops) / hops, 1.0)
            gap = max(gap, max(degree[a], degree[b]) / setting.node_time[a])
            for kind in range(0 if is_short[a] or is_short[b] else 1, 2):
                airtime[link, kind] = max(airtime[link, kind], 1.0 / gap)
    least_power = np.zeros(links)
    for link in range(links):
        if in_use[link] and len(constants.mcs_snr):
            snr = forecast.snr[link] / forecast.noise_rise[link]
            least_power[link] = min(HEADROOM * constants.mcs_snr[0] / snr, 1.0)
        if in_use[link]:
            airtime[link, 1] = max(airtime[link, 1], 1.0 / setting.frame_slots)
    return airtime, least_power
