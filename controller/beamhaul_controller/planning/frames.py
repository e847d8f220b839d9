"""Which links are on in which slot, when not all can be.

A frame is the next stretch of one continuing schedule, so that a new plan takes up where the last
one stops. Slot by slot, links are switched on greedily, as long as they obey half duplex, the beam
limits and the strong couplings. They are taken in this order:

1. Those behind with the airtime of the paths that admission protects, the furthest behind first.
2. Those behind with all their airtime, likewise.
3. Those whose bits have waited longest, in a model where each turn moves them one hop. This spreads
   the turns evenly, and makes them follow each other along a path.
"""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.loads import Loads
from beamhaul_controller.planning.queueing import efficiency, two_level_moments
from beamhaul_controller.planning.setting import Setting

_HEADROOM = 1.15  # airtime beyond admission's promise, for fading and the rounding to whole slots
_MOST_WAIT_SLOTS = 1e3
_CLASS = 1e6  # parts the three classes' ranks


class Schedule(NamedTuple):
    """Where the continuing schedule stands.

    `deficit` is per link, in turns: first of the protected airtime, then of all. `waiting` is per
    stream, in slots' worth of its flow.
    """

    deficit: FloatArray
    waiting: FloatArray

    @staticmethod
    def kept_in(memory: Memory) -> "Schedule":
        """Return the arrays, which follow updates and go into snapshots."""
        return Schedule(
            memory.array("plan.deficit", "link", fill=-1.0, width=2),
            memory.array("plan.waiting", "stream"),
        )


@kernel
def airtimes(
    wiring: Wiring, constants: Constants, setting: Setting, forecast: Forecast, loads: Loads
) -> FloatArray:
    """Return the share of slots that each link needs: for the protected paths, and for all."""
    links, nodes = len(wiring.link_from), len(setting.node_max_beams)
    airtime, in_use = np.zeros((links, 2)), np.zeros(links, np.bool_)
    beams, degree, is_short = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes, np.bool_)
    sending = np.zeros(nodes)
    for b in range(len(loads.load)):
        if loads.load[b] > 0.0 or loads.backlog[b] > 0.0:
            link = constants.beam_link[b]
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
    cap, mcs_snr, mcs_nats = constants.cap_nats, constants.mcs_snr, constants.mcs_nats
    for b in range(len(loads.load)):
        if loads.load[b] > 0.0 or loads.backlog[b] > 0.0:
            link, sender = constants.beam_link[b], constants.beam_node[b]
            together = beams[sender] * min(setting.node_max_beams[sender] / sending[sender], 1.0)
            scale = 1.0 / (forecast.noise_rise[link] * (together if together > 1.0 else 1.0))
            capacity, _ = two_level_moments(
                efficiency(forecast.low_snr[link] * scale, cap, mcs_snr, mcs_nats),
                efficiency(forecast.high_snr[link] * scale, cap, mcs_snr, mcs_nats),
                forecast.low_probability[link],
            )
            capacity = max(capacity, forecast.capacity[link] / max(beams[sender], 1.0))
            most_drain = 0.5 * loads.floor[b] if loads.floor[b] > 0.0 else 0.25 * capacity
            wanted = loads.floor[b] + min(loads.backlog[b] / drain_slots, most_drain)
            airtime[link, 0] = max(airtime[link, 0], loads.protected[b] / capacity)
            airtime[link, 1] = max(airtime[link, 1], _HEADROOM * wanted / capacity)

    # Where some path is short of capacity no slot is spare, so a light one is promised turns that
    # are close enough for its delay bound, up to an even share of the node.
    for s in range(len(wiring.stream_link)):
        link, p = wiring.stream_link[s], wiring.stream_path[s]
        a, b = wiring.link_from[link], wiring.link_to[link]
        if loads.stream_floor[s] > 0.0 and airtime[link, 0] > 0.0 and (is_short[a] or is_short[b]):
            hops = wiring.path_first_stream[p + 1] - wiring.path_first_stream[p]
            gap = max(0.7 * (setting.flow_bound_slots[wiring.path_flow[p]] - hops) / hops, 1.0)
            airtime[link, 0] = max(airtime[link, 0], 1.0 / max(gap, degree[a], degree[b]))
    for link in range(links):
        if in_use[link]:
            airtime[link, 1] = max(airtime[link, 1], 1.0 / setting.frame_slots)
    return airtime


@kernel
def schedule_links(
    wiring: Wiring,
    setting: Setting,
    schedule: Schedule,
    share: FloatArray,
    airtime: FloatArray,
    least_power: FloatArray,
    first_rival: IntArray,
    rival: IntArray,
) -> BoolArray:
    """Return whether each link is on, shaped (links, slots), and move the schedule on.

    A link is worth no turn with less than `least_power` of its node's power. It cannot share a slot
    with `rival[first_rival[link]:first_rival[link + 1]]`.
    """
    links, slots = np.flatnonzero(airtime[:, 1] > 0.0), setting.frame_slots
    tally = np.zeros((len(setting.node_max_beams), 3))
    on = np.zeros((len(airtime), 1), np.bool_)
    if _switch_on(wiring, setting, links, least_power, first_rival, rival, tally, on, 0):
        return on

    on = np.zeros((len(airtime), slots), np.bool_)
    streams = np.flatnonzero(airtime[:, 1][wiring.stream_link] > 0.0)
    deficit, waiting = schedule.deficit.copy(), np.zeros(len(schedule.waiting))
    inflow, held, rank = np.zeros(len(airtime)), np.zeros(len(airtime)), np.empty(len(links))
    for s in streams:
        inflow[wiring.stream_link[s]] += share[wiring.stream_path[s]]
        waiting[s] = schedule.waiting[s]
    for slot in range(slots):
        for s in streams:
            p = wiring.stream_path[s]
            waiting[s] += share[p] if s == wiring.path_first_stream[p] else 0.0
            held[wiring.stream_link[s]] += waiting[s]
        for i, link in enumerate(links):
            rank[i] = min(held[link] / (inflow[link] if inflow[link] else 0.5), _MOST_WAIT_SLOTS)
            held[link] = 0.0
            for kind in (1, 0):
                # Old debts fade, so links that are all behind are served in proportion to need.
                debt = deficit[link, kind]
                deficit[link, kind] = debt + airtime[link, kind] - max(debt, 0.0) / (2 * slots)
                if deficit[link, kind] > 0.0 and airtime[link, kind] > 0.0:
                    lag = min(deficit[link, kind] / airtime[link, kind], _MOST_WAIT_SLOTS)
                    rank[i] = (2 - kind) * _CLASS + lag
        order = links[np.argsort(-rank, kind="mergesort")]
        _switch_on(wiring, setting, order, least_power, first_rival, rival, tally, on, slot)
        for link in links:
            for kind in range(2):
                deficit[link, kind] = max(deficit[link, kind] - on[link, slot], -1.0)
        for s in streams[::-1]:
            if on[wiring.stream_link[s], slot]:
                if wiring.stream_next_queue[s] >= 0:
                    waiting[s + 1] = min(waiting[s + 1] + waiting[s], _MOST_WAIT_SLOTS)
                waiting[s] = 0.0
        if slot == (setting.interval_slots - 1) % slots:
            for i in range(len(deficit)):
                for kind in range(2):
                    schedule.deficit[i, kind] = deficit[i, kind] if airtime[i, kind] else -1.0
            for i in range(len(waiting)):
                schedule.waiting[i] = waiting[i]
    return on


@kernel
def _switch_on(
    wiring: Wiring,
    setting: Setting,
    order: IntArray,
    least_power: FloatArray,
    first_rival: IntArray,
    rival: IntArray,
    tally: FloatArray,
    on: BoolArray,
    slot: int,
) -> bool:
    """Switch on each link that the earlier ones leave room for. Return whether that was all."""
    sent, received, power = 0, 1, 2
    tally[:] = 0.0
    all_fit, max_beams = True, setting.node_max_beams
    for link in order:
        a, b = wiring.link_from[link], wiring.link_to[link]
        fits = tally[a, sent] < max_beams[a] and tally[b, received] < max_beams[b]
        fits &= tally[a, power] + least_power[link] <= 1.0
        fits &= not (setting.half_duplex and (tally[a, received] > 0.0 or tally[b, sent] > 0.0))
        for i in range(first_rival[link], first_rival[link + 1]):
            fits &= not on[rival[i], slot]
        if fits:
            on[link, slot] = True
            tally[a, sent] += 1.0
            tally[b, received] += 1.0
            tally[a, power] += least_power[link]
        all_fit &= fits
    return all_fit
