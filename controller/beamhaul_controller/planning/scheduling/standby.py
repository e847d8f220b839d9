"""Standby: turns and power for the bits that a path would get if another went down.

They are planned as if those bits came as well, so the radios find all that they need. Standby only
takes time that the nodes have to spare, and by default a flow gets it only if it needs it: if the
bits that sudden blockages would make late without it are more than its epsilon. A path that has
just been left keeps a few turns in the same way.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.records import Row
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.prices import renew_airtime, renew_node

# Beside the drops that it has shown, any radio link is expected to be blocked once in this time.
_UNSEEN_EVERY_S = 10.0
# A link with its usual margin keeps a tenth of its rate through a drop that is less deep than this,
# and its sender then does not take it for down.
_DEEP_NATS = 3.4
_FULLEST = 0.7  # more would protect more flows, and make all others wait longer for their turns
# Against drops that no link has shown, only this full: beyond it, fades make more bits late than
# standby saves.
_FULLEST_ON_A_GUESS = 0.5


class Standby(NamedTuple):
    """Whether every flow wants it, how long the radios take, and a link's unseen drops per slot."""

    is_for_all: bool
    detection_slots: float
    unseen_drops: float


def standby_rule(model: Model) -> Standby | None:
    """Return the network's rule, or None if its plans have no standby."""
    network, wanted = model.network, model.network.tuning.standby
    if not (network.plans and model.layout.local_repair) or wanted is False:
        return None
    detection_slots = (network.radio.failure_detection_s or 0.0) / network.slot_s
    return Standby(bool(wanted), detection_slots, network.slot_s / _UNSEEN_EVERY_S)


@kernel
def reserve_standby(mesh: Mesh, rule: Standby) -> None:
    """Raise the admitted paths by their `reserve`. One path of a flow goes down at a time."""
    paths, reaction_slots = mesh.paths, mesh.setting.reaction_slots
    for flow in mesh.flows:
        seen_share, guessed_share, is_cut = 0.0, 0.0, False
        for path in paths[flow.first : flow.end]:
            spared_slots = reaction_slots - max(rule.detection_slots, flow.bound_slots)
            is_cut |= path.is_cut
            for s in range(path.first, path.end if path.rate > 0.0 and spared_slots > 0.0 else 0):
                beam = mesh.beams[mesh.streams[s].beam]
                seen = beam.drop_probability * (beam.drop_nats > _DEEP_NATS) / reaction_slots
                spared = path.share * spared_slots * (not beam.is_wired)
                seen_share += spared * seen
                guessed_share += spared * rule.unseen_drops
        is_sure = rule.is_for_all or seen_share > flow.epsilon
        if not is_cut and (is_sure or seen_share + guessed_share > flow.epsilon):
            for p in range(flow.first, flow.end):
                if paths[p].rate > 0.0 and paths[p].share > 0.0:
                    _protect(mesh, flow, p, _FULLEST if is_sure else _FULLEST_ON_A_GUESS)


@kernel
def reserve_stragglers(mesh: Mesh, lost_ratio: float) -> None:
    """Keep some turns on each path that has just been left, for the bits that no report shows.

    They are between two nodes, or in blocks that were lost. Before a flow's first plan, the radios
    are taken to have fed its first paths.
    """
    for p, path in enumerate(mesh.paths):
        flow, share = mesh.flows[path.flow], mesh.played.share[p]
        if flow.is_new:
            share = (p - flow.first < flow.most_paths) / flow.most_paths
        passing = (path.least_slots - (path.end - path.first)) / mesh.setting.interval_slots
        rate = share * flow.rate * min(passing + lost_ratio, 1.0)
        if rate > 0.0 and path.rate == 0.0 and path.first_alive == path.first:
            path.reserve = path.rate = path.floor = path.need = path.most = rate
            path.is_left, path.is_cut = True, flow.is_hopeless  # or its backlog takes the frame


@helper
def _protect(mesh: Mesh, flow: Row, p: int, fullest: float) -> None:
    """Reserve a path's rate on the one that has least in common with it, of those with room."""
    paths, rate = mesh.paths, mesh.paths[p].share * flow.rate
    best, least = -1, np.inf
    for q in range(flow.first, flow.end):
        path, more = paths[q], max(rate - paths[q].reserve, 0.0)
        if q == p or path.first_alive > path.first:
            continue
        likeness = _likeness(mesh, paths[p], path, rate)
        if likeness < least:
            if _load(mesh, path, more) <= fullest:
                best, least = q, likeness
            _load(mesh, path, -more)
    if best >= 0 and rate > paths[best].reserve:
        path, more = paths[best], rate - paths[best].reserve
        path.need += more * paths[p].need / paths[p].rate
        path.reserve, path.rate = rate, path.rate + more
        path.floor, path.most = path.rate, path.rate / _load(mesh, path, more)


@helper
def _likeness(mesh: Mesh, path: Row, other: Row, rate: float) -> float:
    """Count the links and the senders that two paths share. The other's airtime breaks ties."""
    shared = airtime = 0.0
    for s in range(other.first, other.end):
        beam = mesh.beams[mesh.streams[s].beam]
        airtime += rate / beam.capacity
        for t in range(path.first, path.end):
            own = mesh.beams[mesh.streams[t].beam]
            shared += (own.sender == beam.sender) + 2.0 * (own.link == beam.link)
    return shared + airtime / (1.0 + airtime)


@helper
def _load(mesh: Mesh, path: Row, rate: float) -> float:
    """Add a rate to a path's beams, and return the fill of its fullest node."""
    beams, setting, fill = mesh.beams, mesh.setting, 0.0
    for s in range(path.first, path.end):
        beam = beams[mesh.streams[s].beam]
        beam.load = beam.load + rate if beam.load + rate > 1e-9 * abs(rate) else 0.0
        renew_airtime(beam)
    for s in range(path.first, path.end):
        beam = beams[mesh.streams[s].beam]
        for n in (beam.sender, beam.receiver):
            renew_node(mesh.nodes[n], beams, mesh.side, setting.half_duplex, setting.mcs)
            fill = max(fill, mesh.nodes[n].fill)
    return fill
