"""What each path is granted, and who gives way when the nodes cannot carry them all.

A node whose fill is over 1 gets a price. A path can buy, with its weight, that much of the node's
time, and gets the least that its nodes allow. So a path that needs less than its fair share keeps
all that it needs, and the others divide the rest. Where one node's airtime is the limit, this
maximises the sum of weighted logarithmic utilities. A hopeless flow keeps little of its weight.
"""

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.prices import book, clear, peak_term, renew_airtime, renew_node
from beamhaul_controller.promises.steering import HOPELESS_WEIGHT, renew_hopeless

_ROUNDS, _SETTLED = 16, 0.005  # the most rounds of prices, and how far from full a node may end
# Of a flow's rate. The least covers errors of the forecast, and the most keeps a flow with an
# unreachable bound from taking everything.
_LEAST_SPARE, _MOST_SPARE = 0.1, 3.0


@kernel
def admit(mesh: Mesh, share: FloatArray, hopeless: FloatArray) -> None:
    """Fill in the paths for this split, and renew `hopeless` unless it is empty."""
    beams, nodes, streams, rate = mesh.beams, mesh.nodes, mesh.streams, np.zeros(len(share))
    for p, path in enumerate(mesh.paths):
        flow = mesh.flows[path.flow]
        path.share, path.first_alive, path.is_cut, path.need = share[p], path.first, False, 0.0
        path.reserve, path.is_left = 0.0, False
        for s in range(path.first, path.end):
            if beams[streams[s].beam].capacity == 0.0:
                path.first_alive = s + 1
        path.rate = rate[p] = share[p] * flow.rate * (path.first_alive == path.first)
        if path.rate > 0.0:
            # With a spare capacity s, a queue exceeds b with a probability of about
            # exp(-2 s b / variance). Half of the time that the hops leave is for that queue.
            waiting_slots = max(flow.bound_slots - path.mean_slots, 1.0) / 2
            spare = flow.rate_variance * flow.tail / (2.0 * waiting_slots * flow.rate**2)
            path.need = path.rate * (1.0 + min(max(spare, _LEAST_SPARE), _MOST_SPARE))
    clear(beams)
    book(mesh, rate)
    short, count = np.empty(len(share), np.int64), 0
    for p, path in enumerate(mesh.paths):
        fill = 0.0
        for s in range(path.first, path.end if path.rate > 0.0 else 0):
            beam = beams[streams[s].beam]
            fill = max(fill, nodes[beam.sender].fill, nodes[beam.receiver].fill)
        path.floor, short[count], count = path.rate, p, count + (fill > 1.0)
        path.most = path.rate / fill if 0.0 < fill < 1.0 else path.rate
    horizons = mesh.setting.interval_slots / mesh.setting.horizon_slots
    for f, flow in enumerate(mesh.flows[: len(hopeless)]):
        offered = flow.rate if flow.is_stuck else flow.stated_rate  # a burst must prove too long
        flow.is_too_much = count > 0 and offered > _reach(mesh, flow)
        hopeless[f] = renew_hopeless(hopeless[f], flow.is_too_much, flow.is_stuck, horizons)
        flow.is_hopeless = hopeless[f] > 0.0
    for p in short[: count * hopeless.any()]:
        if not mesh.flows[mesh.paths[p].flow].is_hopeless:
            _make_room(mesh, mesh.paths[p])
    if count:
        _ration(mesh, short[:count])
    for path in mesh.paths[: len(share) * hopeless.any()]:
        if mesh.flows[path.flow].is_hopeless and path.rate > 0.0 and not path.is_cut:
            # It catches up with what the others leave.
            path.is_cut, path.floor = True, path.most / (1.0 + 2.0 * _LEAST_SPARE)


@helper
def _make_room(mesh: Mesh, path: Row) -> None:
    """Ask for twice the least spare, and to drain the backlog: a hopeless flow takes all else."""
    path.need = max(path.need, path.rate * (1.0 + 2.0 * _LEAST_SPARE))
    for s in range(path.first, path.end):
        excess = mesh.queues[mesh.streams[s].queue].excess
        path.need += excess * (path.share if s == path.first else 1.0) / mesh.setting.horizon_slots


@helper
def _reach(mesh: Mesh, flow: Row) -> float:
    """Return a rate that no split of a flow could exceed, even with the network to itself."""
    paths, beams, streams = mesh.paths[flow.first : flow.end], mesh.beams, mesh.streams
    reach = 0.0
    for path in paths:
        longest = before = 0.0
        for s in range(path.first, path.end):
            beam = beams[streams[s].beam]
            time = 1.0 / (beam.capacity * beam.time)
            longest = max(longest, time + before)
            before = time if mesh.setting.half_duplex and not beam.is_wired else 0.0
        reach += 1.0 / longest
    for is_last in (False, True):  # paths that share a first or a last hop have it only once
        at_ends = np.empty(len(paths), np.int64)
        for p, path in enumerate(paths):
            at_ends[p] = streams[path.end - 1 if is_last else path.first].beam
        total = 0.0
        for p, b in enumerate(at_ends):
            total += beams[b].capacity * beams[b].time * (b not in at_ends[:p])
        reach = min(reach, total)
    return reach


@helper
def _ration(mesh: Mesh, short: IntArray) -> None:
    """Set the floors of the paths that pass an overloaded node."""
    beams, nodes, paths, streams = mesh.beams, mesh.nodes, mesh.paths, mesh.streams
    half_duplex, (price, is_full) = mesh.setting.half_duplex, np.zeros((2, len(nodes)))
    # The time that a nat of each stream takes at its sender, and at its receiver. A
    # half-duplex relay charges for both at once.
    sending, receiving = np.zeros(len(streams)), np.zeros(len(streams))
    for p in short:
        for s in range(paths[p].first, paths[p].end):
            beam = beams[streams[s].beam]
            sending[s] = receiving[s] = 1.0 / beam.capacity
            is_relayed = s > paths[p].first and beams[streams[s - 1].beam].receiver == beam.sender
            if is_relayed and half_duplex:
                sending[s], receiving[s - 1] = sending[s] + receiving[s - 1], 0.0
            for n in (beam.sender, beam.receiver):
                is_full[n] = nodes[n].fill * (1.0 + _LEAST_SPARE) > 1.0

    for _ in range(_ROUNDS):
        cheapest = np.full(len(nodes), np.inf)  # the highest price that leaves every floor as it is
        for p in short:
            path, flow, dearest = paths[p], mesh.flows[paths[p].flow], 0.0
            weight, before = flow.weight * path.share, path.floor
            weight *= HOPELESS_WEIGHT if flow.is_hopeless else 1.0
            for s in range(path.first, path.end):
                beam = beams[streams[s].beam]
                dearest = max(dearest, price[beam.sender] * sending[s])
                dearest = max(dearest, price[beam.receiver] * receiving[s])
            path.most = path.floor = min(path.need, weight / dearest)
            path.is_cut = path.floor < path.rate * (1.0 + _LEAST_SPARE)
            for s in range(path.first, path.end):
                beam = beams[streams[s].beam]
                for n, time in ((beam.sender, sending[s]), (beam.receiver, receiving[s])):
                    cheapest[n] = min(cheapest[n], weight / (path.floor * time))
                beam.load = max(beam.load - before, 0.0) + path.floor
                if s == path.first:
                    beam.peak_time -= peak_term(before, flow.peak, beam.time)
                    beam.peak_time += peak_term(path.floor, flow.peak, beam.time)
                renew_airtime(beam)
        is_settled = True
        for n, node in enumerate(nodes):
            if is_full[n]:
                renew_node(node, beams, mesh.side, half_duplex, mesh.setting.mcs)
                if node.fill > 1.0 + _SETTLED or cheapest[n] <= price[n] * (1.0 + 1e-9):
                    is_settled &= abs(node.fill - 1.0) <= _SETTLED
                    price[n] = cheapest[n] * node.fill
        if is_settled:
            break
