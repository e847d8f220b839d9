"""Small networks, and a bare-bones plant that plays them without the emulator."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from beamhaul import Flow, Link, Network, Node, Radio, Report


def build(paths, flows, **fields):
    """A network from paths such as "d a u". A node's first letter gives its role: d, u or other."""
    links = dict.fromkeys(hop for path in paths for hop in pairwise(path.split()))
    role = {"d": "donor", "u": "ue"}
    names = dict.fromkeys(name for link in links for name in link)
    nodes = tuple(Node(name, role.get(name[0], "relay"), 1.0) for name in names)
    network = Network(nodes, tuple(Link(*link) for link in links), tuple(flows), 1e-3, Radio(1e9))
    return replace(network, **fields)


def fan(**fields):
    """One flow of 4 Gb/s, and four two-hop branches."""
    return replace(build([f"d {relay} u" for relay in "abce"], [Flow("f", "u", 4e9)]), **fields)


def random_report(layout, slot, rng):
    wiring = layout.wiring
    return Report(
        slot,
        rng.uniform(0, 8e6, len(wiring.queue_flow)).round(),
        10 ** rng.uniform(-1, 4, len(layout.links)),
        rng.uniform(3e6, 5e6, len(layout.flows)),
        rng.uniform(0, 2e6, len(wiring.stream_flow)),
    )


def assert_sound(core, decision):
    wiring, split, power = core.layout.wiring, decision.path_split, decision.power_allocation
    for values in (split.probability, power.power_w, power.rate_bps):
        assert (np.isfinite(values) & (values >= 0)).all()
    limits_w = np.array([node.max_power_w for node in core.network.nodes])
    used_w = np.bincount(wiring.link_from[wiring.stream_link], power.power_w, len(limits_w))
    assert (used_w <= limits_w * (1 + 1e-12)).all()
    if frame := power.frame:
        assert (np.isfinite(frame.power_w) & (frame.power_w >= 0)).all()
        used_w = np.zeros((frame.slot_count, len(limits_w)))
        np.add.at(used_w, (frame.position, wiring.link_from[frame.link]), frame.power_w)
        assert (used_w <= limits_w * (1 + 1e-12)).all()
        totals = np.bincount(wiring.path_flow, split.share)
        assert (split.share >= 0).all() and np.allclose(totals, totals > 0)
    for name, values in vars(core.observe()).items():
        assert name == "layout" or np.isfinite(values).all(), name
    if power.frame is not None:
        assert_frame_obeys_the_limits(core, split, power.frame)


def assert_frame_obeys_the_limits(core, split, frame):
    wiring, nodes = core.layout.wiring, core.network.nodes
    assert (np.isfinite(frame.power_w) & (frame.power_w >= 0)).all()
    assert not split.share[~split.active].any()
    has_path = np.bincount(wiring.path_flow, split.active) > 0
    assert np.allclose(np.bincount(wiring.path_flow, split.share), has_path)
    max_beams = [node.max_beams or np.inf for node in nodes]
    for slot in range(frame.slot_count):
        links, watts = frame.turns_in(slot)
        sending = np.bincount(wiring.link_from[links], minlength=len(nodes))
        receiving = np.bincount(wiring.link_to[links], minlength=len(nodes))
        used_w = np.bincount(wiring.link_from[links], watts, len(nodes))
        assert (used_w <= [node.max_power_w for node in nodes]).all()
        assert (np.maximum(sending, receiving) <= max_beams).all()
        assert core.network.radio.duplex == "full" or not (sending * receiving).any()


def numbers(decision):
    """A decision as plain values, to compare."""
    split, power = decision.path_split, decision.power_allocation
    arrays = (split.probability, split.active, power.power_w, power.rate_bps)
    return [a.tolist() for a in arrays], split.hold_until_slot, power.status, power.relaxed_queues


def play(core, gain_per_w, slots):
    """Feed constant arrivals, move the granted bits, and return every decision."""
    wiring, network = core.layout.wiring, core.network
    backlog, lands = np.zeros(len(wiring.queue_flow)), wiring.stream_next_queue >= 0
    first, decisions = (core.last_slot or 0) + 1, []
    for slot in range(first, first + slots):
        backlog[wiring.flow_queue] += [f.mean_rate_bps * network.slot_s for f in network.flows]
        decisions.append(core.step(Report(slot, backlog, np.array(gain_per_w, float))))
        sent = decisions[-1].power_allocation.rate_bps * network.slot_s
        np.subtract.at(backlog, wiring.stream_queue, sent)
        np.add.at(backlog, wiring.stream_next_queue[lands], sent[lands])
        backlog = np.maximum(backlog, 0)
    return decisions
