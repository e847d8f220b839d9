"""Which links are on in which slot, when not all can be.

A frame is the next stretch of one continuing schedule, so that a new plan takes up where the last
one stops. Slot by slot, links are switched on greedily, as long as they obey half duplex, the beam
limits, the TDD pattern and the strong couplings. They are taken in this order:

1. Those behind with the airtime of the paths that admission protects, the furthest behind first.
2. Those behind with all their airtime, likewise.
3. Those whose bits have waited longest, in a model where each turn moves them one hop. This spreads
   the turns evenly, and makes them follow each other along a path. A wait counts by the square root
   of the link's load, which gives the turns the frequencies with the least mean wait.
"""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.setting import Setting, positive

_MOST_WAIT_SLOTS = 1e3
_DRAINING_LOAD = 0.1  # of a mean flow: what a link that only drains counts as carrying
_GRADES = 128  # steps in which waits are told apart, the finest between the shortest


class Schedule(NamedTuple):
    """Where the continuing schedule stands.

    `deficit` is per link, in turns: first of the protected airtime, then of all. `waiting` is per
    stream, in slots' worth of its flow.
    """

    deficit: FloatArray
    waiting: FloatArray

    @staticmethod
    def kept_in(memory: Memory, resources: Resources) -> "Schedule":
        """Return the arrays, which follow updates and go into snapshots."""
        return Schedule(
            resources.link_array(memory, "plan.deficit", fill=-1.0, width=2),
            memory.array("plan.waiting", "stream"),
        )


@kernel
def schedule_links(
    wiring: Wiring,
    setting: Setting,
    schedule: Schedule,
    flow_rate: FloatArray,
    first_slot: int,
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
    wanted, slots = airtime[:, 1].copy(), setting.frame_slots
    links = positive(wanted)
    tally = np.zeros((len(setting.node_max_beams), 3))
    on = np.zeros((len(airtime), 1), np.bool_)
    limits, pattern = (least_power, first_rival, rival), setting.slot_is_uplink
    if len(pattern) == 0 and _switch_on(
        wiring, setting, links, *limits, len(pattern) > 0, tally, on, on.shape[1] - 1
    ):
        return on

    on = np.zeros((len(airtime), slots), np.bool_)
    deficit, waiting = schedule.deficit.copy(), np.zeros(len(schedule.waiting))
    for s in range(len(waiting)):
        waiting[s] = wanted[wiring.stream_link[s]]
    streams = positive(waiting)
    waiting = np.zeros(len(waiting))
    inflow, held, fading = np.zeros(len(airtime)), np.zeros(len(airtime)), 0.5 / slots
    rank, order, counts = links.copy(), links.copy(), np.zeros(3 * _GRADES + 1, np.int64)
    is_fed = np.zeros(len(waiting), np.bool_)  # straight from the source, or from a wire
    hurry, all_rates = np.zeros(len(airtime)), 1e-300
    for rate in flow_rate:
        all_rates += rate
    for s in streams:
        rate = share[wiring.stream_path[s]] * flow_rate[wiring.stream_flow[s]]
        hurry[wiring.stream_link[s]] += rate * len(flow_rate) / all_rates
        is_first = s == wiring.path_first_stream[wiring.stream_path[s]]
        is_fed[s] = is_first or wanted[wiring.stream_link[s - 1]] == 0.0
        inflow[wiring.stream_link[s]] += share[wiring.stream_path[s]]
        waiting[s] = schedule.waiting[s]
    for link in links:
        hurry[link] = np.sqrt(hurry[link] or _DRAINING_LOAD) / (inflow[link] or 0.5)
    for slot in range(slots):
        for s in streams:
            waiting[s] += share[wiring.stream_path[s]] if is_fed[s] else 0.0
            held[wiring.stream_link[s]] += waiting[s]
        for i, link in enumerate(links):
            tier, wait_slots = 2, held[link] * hurry[link]
            held[link] = 0.0
            for kind in range(1, -1, -1):
                # Old debts fade, so links that are all behind are served in proportion to need.
                debt = deficit[link, kind]
                deficit[link, kind] = debt + airtime[link, kind] - max(debt, 0.0) * fading
                if deficit[link, kind] > 0.0 and airtime[link, kind] > 0.0:
                    tier, wait_slots = kind, deficit[link, kind] / airtime[link, kind]
            grade = (_GRADES - 1) * np.sqrt(min(wait_slots * fading, 1.0))
            rank[i] = (tier + 1) * _GRADES - 1 - int(grade)
        _sort_by_rank(links, rank, counts, order)
        is_uplink = len(pattern) > 0 and pattern[(first_slot + slot) % len(pattern)]
        _switch_on(wiring, setting, order, *limits, is_uplink, tally, on, slot)
        for link in links:
            for kind in range(2):
                deficit[link, kind] = max(deficit[link, kind] - on[link, slot], -1.0)
        for i in range(len(streams) - 1, -1, -1):
            s = streams[i]
            if on[wiring.stream_link[s], slot]:
                if wiring.stream_next_queue[s] >= 0 and wanted[wiring.stream_link[s + 1]]:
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
def _sort_by_rank(links: IntArray, rank: IntArray, counts: IntArray, order: IntArray) -> None:
    """Set `order` by a counting sort, which is stable, and several times as quick as NumPy's."""
    for i in range(len(counts)):
        counts[i] = 0
    for i in range(len(rank)):
        counts[rank[i] + 1] += 1
    for i in range(1, len(counts)):
        counts[i] += counts[i - 1]
    for i in range(len(rank)):
        order[counts[rank[i]]] = links[i]
        counts[rank[i]] += 1


@kernel
def _switch_on(
    wiring: Wiring,
    setting: Setting,
    order: IntArray,
    least_power: FloatArray,
    first_rival: IntArray,
    rival: IntArray,
    is_uplink: bool,
    tally: FloatArray,
    on: BoolArray,
    slot: int,
) -> bool:
    """Switch on each link that the earlier ones leave room for. Return whether that was all."""
    sent, received, power = 0, 1, 2
    for node in range(len(tally)):
        tally[node, sent] = tally[node, received] = tally[node, power] = 0.0
    all_fit, max_beams = True, setting.node_max_beams
    for link in order:
        a, b = wiring.link_from[link], wiring.link_to[link]
        fits = tally[a, sent] < max_beams[a] and tally[b, received] < max_beams[b]
        fits &= is_uplink == (link >= setting.first_uplink)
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
