"""What a hop costs a route: its delay, and the airtime that it takes at prices that rise with load.

A link and its two nodes each charge 1 / (1 - fill)^2, which is what a further bit adds to the wait
in an M/M/1 queue. A node's fill is coarser than the planner's, since it must be known for the links
that no path uses, and under any policy.
"""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.balancing import BEAMS, FULLEST
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.radio.link import snr_of
from beamhaul_controller.routes.atlas import Atlas
from beamhaul_controller.routes.health import ALMOST_NOTHING, HOLD_DOWN_S

# An idle hop between nodes of two beams then costs what it does in the search at registration.
_BIT_NATS = 2.0 * np.log(2.0)


@kernel
def renew_tolls(
    atlas: Atlas, flows: Table, weight: FloatArray, pace: float, elapsed_s: float
) -> None:
    """Price the lanes and the held paths, for a decision that feeds the paths by `weight`.

    The paths' use moves toward those weights by the share `pace` of the way.
    """
    lanes, sites, paths, memory = atlas.lanes, atlas.sites, atlas.paths, atlas.path_memory
    for lane in lanes:
        lane.load = 0.0
    for f, flow in enumerate(atlas.flows):
        total = 0.0
        for p in range(flow.first, flow.end):
            total += weight[p]
        for p in range(flow.first, flow.end):
            if total > 0.0:
                memory[p].use += (weight[p] / total - memory[p].use) * pace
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
            sender.power += snr_of(lane.airtime * nats) / snr_of(nats)
            receiver.listening += lane.airtime / receiver.beams
            receiver.longest_in = max(receiver.longest_in, lane.airtime)
    for site in sites:
        site.out_fill, site.in_fill = max(site.sending, site.power), site.listening
        # Only a half-duplex relay's time is set by its longest link, where that outlasts the rest.
        is_relay = atlas.half_duplex and site.sending > 0.0 and site.listening > 0.0
        site.longest_out *= is_relay and site.longest_out > site.out_fill
        site.longest_in *= is_relay and site.longest_in > site.in_fill
        if is_relay:
            fill = max(site.out_fill, site.longest_out) + max(site.in_fill, site.longest_in)
            site.out_fill = site.in_fill = fill
        site.part = 1.0 / min(site.beams, BEAMS)
        site.out_price, site.in_price = _price(site.out_fill), _price(site.in_fill)
    for lane in lanes:
        lane.cost = toll(lane, sites[lane.sender], sites[lane.receiver], 0.0)
        fill = max(lane.airtime, sites[lane.sender].out_fill, sites[lane.receiver].in_fill)
        lane.is_full = fill >= FULLEST
    for f, flow in enumerate(atlas.flows):
        has_room, flow.cheapest, flow.busiest = False, flow.first, flow.first
        for p in range(flow.first, flow.end):
            path = paths[p]
            path.cost, path.is_full = 0.0, path.is_lost
            for s in range(path.first, path.end):
                path.cost += lanes[atlas.stream_lane[s]].cost
                path.is_full |= lanes[atlas.stream_lane[s]].is_full
            has_room |= not (path.is_full or path.is_suspect)
            flow.cheapest = p if path.cost < paths[flow.cheapest].cost else flow.cheapest
            flow.busiest = p if memory[p].use > memory[flow.busiest].use else flow.busiest
        own = atlas.flow_memory[f]
        own.needy_s = max(own.needy_s - elapsed_s, 0.0) if has_room else HOLD_DOWN_S


@helper
def toll(lane: Row, sender: Row, receiver: Row, more: float) -> float:
    """Return a lane's cost with `more` load. One that flaps counts as carrying almost nothing."""
    capacity = lane.capacity * (ALMOST_NOTHING if lane.is_suspect else 1.0)
    if capacity == 0.0:
        return np.inf
    out_part = _part(sender.part, sender.longest_out, lane.airtime)
    in_part = _part(receiver.part, receiver.longest_in, lane.airtime)
    price = _price(lane.airtime + more / capacity) if lane.airtime + more else 1.0
    out_price, in_price = sender.out_price, receiver.in_price
    if more > 0.0:
        out_price = _price(sender.out_fill + out_part * more / capacity)
        in_price = _price(receiver.in_fill + in_part * more / capacity)
    price += 0.0 if lane.is_wired else out_part * out_price + in_part * in_price
    return float(lane.slots + _BIT_NATS * price / capacity)


@helper
def _part(usual: float, longest: float, airtime: float) -> float:
    """Return how much of a link's further airtime its node would need.

    Beside a `longest` link that sets the node's time, another needs little but power.
    """
    if longest == 0.0:
        return usual
    return 1.0 if airtime == longest else 0.5 * usual


@helper
def _price(fill: float) -> float:
    return 1.0 / (1.0 - min(fill, FULLEST)) ** 2
