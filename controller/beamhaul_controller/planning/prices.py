"""How full each node is, which sets its price.

A node's fill is the share of its time that its load needs: the most that its busiest link, its
beams or its power needs for sending, and likewise for listening. Under half duplex the two add up.
A cable's ends are nodes of their own, and a peak rate is a least airtime for a first hop.
"""

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.radio.link import mean_share_for

# The first hops on one beam need the largest of their times at peak rate. A sum of high powers
# stands for the largest, because a flow can be taken out of it again.
_PEAK_NORM = 8
_LEAST_SENDING_TIME = 0.1  # of its own: only an overloaded node has less, and this divides
_MOST_OVERLOAD = 1e3  # keeps powers of a fill finite
_Side = tuple[float, float, float]


@helper
def peak_term(rate: float, peak: float, time: float) -> float:
    """Return what a first hop adds to its beam's `peak_time`."""
    return float(min(rate / (peak * time), 2.0) ** _PEAK_NORM if peak < np.inf else 0.0)


@helper
def book(mesh: Mesh, rate: FloatArray) -> None:
    """Add these rates of the paths to the beams' loads, and renew every node's fill."""
    beams, streams, flows, setting = mesh.beams, mesh.streams, mesh.flows, mesh.setting
    for p, path in enumerate(mesh.paths):
        if rate[p] > 0.0:
            for s in range(path.first, path.end):
                beams[streams[s].beam].load += rate[p]
            beam = beams[streams[path.first].beam]
            beam.peak_time += peak_term(rate[p], flows[path.flow].peak, beam.time)
    for beam in beams:
        renew_airtime(beam)
    for node in mesh.nodes:
        renew_node(node, beams, mesh.side, setting.half_duplex, setting.mcs)


@helper
def clear(beams: Table) -> None:
    """Take all load off the beams."""
    for beam in beams:
        beam.load = beam.variance = beam.backlog = beam.peak_time = beam.multiplier = 0.0


@helper
def renew_airtime(beam: Row) -> None:
    """Set the share of its time that a beam needs at full power."""
    beam.airtime = beam.load / (beam.capacity * beam.time) if beam.load > 0.0 else 0.0
    if beam.peak_time > 1e-12:
        beam.airtime = max(beam.airtime, beam.peak_time ** (1.0 / _PEAK_NORM))


@helper
def renew_share(beam: Row, sending_time: float, mcs: Table) -> None:
    """Set the mean share of power that a beam needs, if it has all its node's time for sending."""
    beam.mean_share, beam.elasticity = 0.0, 1.0
    if beam.load > 0.0 and not beam.is_wired:
        part = beam.load / (sending_time * beam.capacity)
        share, beam.elasticity = mean_share_for(beam, min(part, 1.0) * beam.capacity, mcs)
        beam.mean_share = min(share, part, 1.0)  # at worst it has full power in some of the slots
        if part > 1.0:
            beam.mean_share *= min(part, _MOST_OVERLOAD) ** min(beam.elasticity, 30.0)


@helper
def renew_node(node: Row, beams: Table, side: IntArray, half_duplex: bool, mcs: Table) -> None:
    """Renew a node's time for sending, the power that its beams need in it, and its fill."""
    heard = side_time(node, beams, side, False)
    node.sending_time = node.time * max(1.0 - heard[0] * half_duplex, _LEAST_SENDING_TIME)
    for i in range(node.first_out, node.first_in):
        renew_share(beams[side[i]], node.sending_time, mcs)
    set_fill(node, side_time(node, beams, side, True), heard, half_duplex)


@helper
def set_fill(node: Row, out: _Side, heard: _Side, half_duplex: bool) -> None:
    """Set a node's fill, its load, and the rounds in which its beams serve all its links."""
    (sending, sent, out_links), (listening, received, in_links) = out, heard
    node.fill = sending + listening if half_duplex else max(sending, listening)
    out_rounds, in_rounds = np.ceil(out_links / node.max_beams), np.ceil(in_links / node.max_beams)
    node.load = sent + received
    node.rounds = out_rounds + in_rounds if half_duplex else max(out_rounds, in_rounds)


@helper
def side_time(node: Row, beams: Table, side: IntArray, sends: bool) -> _Side:
    """Return the time that a node needs to send or to listen, that side's load, and its links."""
    longest = in_turns = link_time = load = links = power = slope = 0.0
    link, count = -1, 0
    for i in range(node.first_out, node.first_in) if sends else range(node.first_in, node.end):
        beam = beams[side[i]]
        if beam.load > 0.0:
            if beam.link != link:
                in_turns, links, link, link_time = in_turns + link_time, links + 1.0, beam.link, 0.0
            if sends:
                power += beam.mean_share
                slope += beam.mean_share * beam.elasticity
                count += 1
            longest, link_time = max(longest, beam.airtime), max(link_time, beam.airtime)
            load += beam.load
    time = max(longest, (in_turns + link_time) / node.max_beams)
    if count > 1 and power > 0.0:
        # One Newton step on the logarithms of time and power. It is exact for a node that is full.
        time = max(time, node.sending_time / node.time * power ** (power / slope))
    return time, load, links
