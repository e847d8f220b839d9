"""What a split costs: the mean nats that it keeps in the network, with power counted as nats."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import IntArray
from beamhaul.support.jit import helper
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.planning.prices import renew_airtime, renew_share, set_fill, side_time
from beamhaul_controller.planning.queueing import chance_queue, drop_growth

_POWER_MARGIN = 3.0  # about what a beam is granted, over what its mean load alone would take
# The wait for each further round in which a node serves its links. Turns at random would cost half
# a slot, but a frame lines most of them up along a path.
_ROUND_SLOTS = 0.2
# 1 / (1 - fill) is rounded off to this at a full node. More would keep nodes further from full, but
# leave flows on an overloaded link rather than crowd a node.
_LONGEST_STRETCH = 15.0


class Terms(NamedTuple):
    """The times of the `Setting`, and the nats of queue that a watt is worth."""

    half_duplex: bool
    horizon_slots: float
    reaction_slots: float
    nats_per_w: float


@helper
def beam_cost(beam: Row, terms: Terms) -> float:
    """Return the nats on their way over a beam and waiting for it, and its power's worth."""
    if beam.load <= 0.0:
        return 0.0
    time, load = beam.time, beam.load
    cost = load * (1.0 + beam.backlog / beam.capacity) / time
    low, high = time * beam.low, time * beam.high
    cost += chance_queue(load, beam.variance, low, high, beam.low_probability, terms.horizon_slots)
    if not beam.is_wired:
        growth = drop_growth(beam, load / time, beam.mean_share, 0.0)  # any link may surprise
        cost += growth * time * terms.reaction_slots
        power_w = time * beam.max_power_w * min(_POWER_MARGIN * beam.mean_share, 1.0)
        cost += terms.nats_per_w * power_w / beam.multiplier
    return float(cost)


@helper
def own_cost(beam: Row, load: float, variance: float, terms: Terms) -> float:
    """Return the nats that a flow has on a beam where it goes before all others."""
    low, high = beam.time * beam.low, beam.time * beam.high
    queue = chance_queue(load, variance, low, high, beam.low_probability, terms.horizon_slots)
    return float(load / beam.time + queue)


@helper
def crowding(node: Row, fill: float) -> float:
    """Return the slots that a bit waits for a node's turns: an M/D/1 queue, cut off smoothly.

    A node that serves all its links at once has no such wait, until a flow through it is behind.
    """
    if node.rounds <= 1.0 and not node.is_behind:
        return 0.0
    spare = 1.0 - fill
    root = np.sqrt(spare * spare + 4.0 / _LONGEST_STRETCH**2)
    stretch = 2.0 / (root + spare) if spare > 0.0 else 0.5 * (root - spare) * _LONGEST_STRETCH**2
    return float(_ROUND_SLOTS * max(node.rounds - 1.0, 0.0) + 0.5 * fill * stretch)


@helper
def price_node(node: Row) -> None:
    """Set a node's cost, and how that rises: by `wait` for a nat, and by `price` for its fill."""
    node.wait = crowding(node, node.fill) / node.time
    fuller = crowding(node, node.fill + 1e-3) / node.time
    node.cost, node.price = node.load * node.wait, node.load * (fuller - node.wait) / 1e-3


@helper
def renew_cost(node: Row, beams: Table, side: IntArray, terms: Terms) -> float:
    """Renew a node's fill and cost, and return how much the cost has risen."""
    before, heard = node.cost, side_time(node, beams, side, False)
    set_fill(node, side_time(node, beams, side, True), heard, terms.half_duplex)
    price_node(node)
    return float(node.cost - before)


@helper
def load_beam(beam: Row, sender: Row, rate: float, terms: Terms, mcs: Table) -> float:
    """Add a rate to a beam's load, and return how much its cost has risen."""
    load, before = beam.load + rate, beam.cost
    beam.load = load if load > 1e-9 * abs(rate) else 0.0
    renew_airtime(beam)
    renew_share(beam, sender.sending_time, mcs)
    beam.cost = beam_cost(beam, terms)
    return float(beam.cost - before)
