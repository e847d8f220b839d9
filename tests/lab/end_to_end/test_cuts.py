"""No traffic is lost while a route exists. CUT_NETWORKS sets how many random networks are tried."""

import os

import numpy as np
import pytest

from beamhaul_controller import InProcessController, plan_layout
from beamhaul_emulator import Emulation
from beamhaul_lab.check.links import draw_channels
from tests.lab.end_to_end.cuts import CUT_SLOT, cuts, mesh
from tests.lab.end_to_end.mixed import least_delivered, loaded

CROSSING_SLOTS = 4  # for each hop: it may wait for a slot of its direction, or for its turn
FIRST = int(os.environ.get("CUT_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("CUT_NETWORKS", "28")))


def play(emulation, slots):
    """Return each flow's delivered bits after each slot. Bits are conserved in every one."""
    delivered = []
    for _ in range(slots):
        emulation.step()
        flows = (seen := emulation.observe()).flows
        assert all(
            f.arrived_bits == f.delivered_bits + f.queued_bits + f.dropped_bits for f in flows
        )
        delivered.append([flow.delivered_bits for flow in flows])
    assert seen.fallback_slots == 0
    assert not any(seen.corrections.values())
    return np.array(delivered)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_a_flow_that_still_has_a_route_delivers_again_within_three_decisions(seed):
    scenario = mesh(seed)
    control, emulation = scenario.controller, Emulation(scenario, InProcessController())
    play(emulation, CUT_SLOT)
    events, reachable = cuts(emulation.layout, seed)
    for event in events:
        emulation.inject(event)
    play(emulation, 3 * control.decision_slots + control.report_delay_slots)
    # From here on a decision that works is in force, and bits need only cross their path.
    delivered, summary = play(emulation, 400), emulation.summary()
    for f, flow in enumerate(summary.flows):
        if flow.name in reachable:
            slot_bits, crossing = 20_000, CROSSING_SLOTS * max(len(p.nodes) for p in flow.paths)
            assert delivered[crossing, f] - delivered[0, f] > slot_bits, flow.name
            assert delivered[-1, f] - delivered[-201, f] > 0.85 * 200 * slot_bits, flow.name


def heavy(seed, load):
    """Return a mesh with its cuts, and the flows that outlast them at a share of what then fits."""
    scenario = mesh(seed).vary(policy="adaptive", candidate_paths=4, active_paths=3)
    events, reachable = cuts(plan_layout(draw_channels(scenario).network), seed)
    tables = scenario.to_dict()
    if not (flows := [flow for flow in tables["flows"] if flow["name"] in reachable]):
        return None
    failed = {event.get("node") for event in events}
    blocked = {event.get("link") for event in events}
    ends = [(link["from"], link["to"]) for link in tables["links"]]
    left = [
        k
        for k, e in zip(tables["links"], ends, strict=True)
        if e not in blocked and failed.isdisjoint(e)
    ]
    scenario = loaded(scenario.vary(flows=flows, links=left), load)
    return scenario.vary(links=tables["links"], events=[e | {"at_ms": CUT_SLOT} for e in events])


@pytest.mark.parametrize("seed", SEEDS[::2])
@pytest.mark.sampled
def test_after_the_cuts_a_mesh_carries_most_of_what_its_other_routes_allow(seed):
    if scenario := heavy(seed, 0.7):
        assert least_delivered(scenario) >= 0.97
