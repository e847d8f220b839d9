"""What a hop costs a route: its slot, and the airtime that it takes at prices that rise with load.

A link and its two nodes each charge 1 / (1 - fill)^2, which is what a further bit adds to the wait
in an M/M/1 queue. A node's fill is coarser than the planner's, since it must be known for the links
that no path uses, and under any policy.
"""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.balancing import BEAMS, FULLEST
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.routes.atlas import Atlas
from beamhaul_controller.routes.health import ALMOST_NOTHING, HOLD_DOWN_S

# An idle hop between nodes of two beams then costs what it does in the search at registration.
_BIT_NATS = 2.0 * np.log(2.0)
_USE_SLOTS = 10.0  # over which the paths' use is averaged, where single slots are decided


@kernel
def renew_tolls(
    atlas: Atlas, flows: Table, weight: FloatArray, slots: float, elapsed_s: float
) -> None:
    """Price the lanes and the held paths, for a decision that feeds the paths by `weight`."""
    lanes, sites, paths, memory = atlas.lanes, atlas.sites, atlas.paths, atlas.path_memory
    for lane in lanes:
        lane.load = 0.0
    for f, flow in enumerate(atlas.flows):
        total = weight[flow.first : flow.end].sum()
        for p in range(flow.first, flow.end):
            if total > 0.0:
                memory[p].use += (weight[p] / total - memory[p].use) * min(slots / _USE_SLOTS, 1.0)
            memory[p].age_s = min(memory[p].age_s + elapsed_s, HOLD_DOWN_S)
            is_used = memory[p].use > 0.0 and not paths[p].is_lost
            for s in range(paths[p].first, paths[p].end if is_used else 0):
                lanes[atlas.stream_lane[s]].load += memory[p].use * flows[f].rate
    for site in sites:
        site.sending = site.longest_out = site.power = site.listening = site.longest_in = 0.0
    for lane in lanes:
        lane.airtime = min(lane.load / lane.capacity, 1.0) if lane.load > 0.0 else 0.0
        if lane.airtime > 0.0 and not lane.is_wired:
            sender, receiver, nats = (
                sites[lane.sender],
                sites[lane.receiver],
                lane.capacity / lane.time,
            )
            sender.sending += lane.airtime / sender.beams
            sender.longest_out = max(sender.longest_out, lane.airtime)
            sender.power += np.expm1(lane.airtime * nats) / np.expm1(nats)
            receiver.listening += lane.airtime / receiver.beams
            receiver.longest_in = max(receiver.longest_in, lane.airtime)
    for site in sites:
        site.out_fill, site.in_fill = max(site.sending, site.power), site.listening
        if atlas.half_duplex and site.sending > 0.0 and site.listening > 0.0:
            fill = max(site.out_fill, site.longest_out) + max(site.in_fill, site.longest_in)
            site.out_fill = site.in_fill = fill
    for lane in lanes:
        lane.cost = toll(lane, sites, atlas.link_memory[lane.link].flaps > 1.0, 0.0)
        fill = max(lane.airtime, sites[lane.sender].out_fill, sites[lane.receiver].in_fill)
        lane.is_full = fill >= FULLEST
    for f, flow in enumerate(atlas.flows):
        has_room = False
        for path in paths[flow.first : flow.end]:
            path.cost, path.is_full = 0.0, path.is_lost
            for s in range(path.first, path.end):
                path.cost += lanes[atlas.stream_lane[s]].cost
                path.is_full |= lanes[atlas.stream_lane[s]].is_full
            has_room |= not (path.is_full or path.is_suspect)
        own = atlas.flow_memory[f]
        own.needy_s = max(own.needy_s - elapsed_s, 0.0) if has_room else HOLD_DOWN_S


@kernel
def toll(lane: Row, sites: Table, is_suspect: bool, more: float) -> float:
    """Return a lane's cost with `more` load. One that flaps counts as carrying almost nothing."""
    capacity = lane.capacity * (ALMOST_NOTHING if is_suspect else 1.0)
    if capacity == 0.0:
        return np.inf
    airtime, sender, receiver = more / capacity, sites[lane.sender], sites[lane.receiver]
    out_part, in_part = 1.0 / min(sender.beams, BEAMS), 1.0 / min(receiver.beams, BEAMS)
    price = _price(lane.airtime + airtime)
    if not lane.is_wired:
        price += out_part * _price(sender.out_fill + out_part * airtime)
        price += in_part * _price(receiver.in_fill + in_part * airtime)
    return float(1.0 + _BIT_NATS * price / capacity)


@kernel
def _price(fill: float) -> float:
    return 1.0 / (1.0 - min(fill, FULLEST)) ** 2
