"""Cables, and radio links of a stated capacity, against results that pencil and paper give."""

import pytest

from beamhaul_controller import InProcessController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Emulation, Scenario
from tests.lab.end_to_end.networks import LIVE, MCS, capacity_gbps, chain, network, settled_gbps

TIMINGS = pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "live"])
POLICIES = pytest.mark.parametrize("policy", BUILT_IN)


def wire(gbps):
    return {"wired": True, "capacity_gbps": gbps}


@POLICIES
@TIMINGS
def test_a_wire_carries_its_capacity_with_no_power_whatever_the_radios_are(policy, timing):
    radios = {"bandwidth_mhz": 100, "mcs": MCS, "tdd_pattern": "DU", "overhead_ratio": 0.3}
    scenario = chain([wire(40), wire(25)], 60, duplex="half", policy=policy, **radios, **timing)
    assert settled_gbps(scenario, 100) == pytest.approx([25], rel=0.01)
    summary = Emulation(scenario, InProcessController(), slots=40).run()
    assert summary.power_mean_w == summary.radiated_power_mean_w == 0


@POLICIES
@TIMINGS
def test_a_wire_takes_no_turn_or_beam_from_the_radio_links_at_its_ends(policy, timing):
    links = [("d", "r1", 10), ("r1", "r2", wire(50)), ("r2", "u", 10), ("d", "r3", wire(1))]
    scenario = network(links, [("u", 9), ("r3", 2)], duplex="half", policy=policy, **timing)
    gbps = settled_gbps(scenario.vary(**{"nodes.max_beams": 1}))
    assert gbps == pytest.approx([capacity_gbps(10), 1], rel=0.02)


@POLICIES
@TIMINGS
@pytest.mark.parametrize("radio", [{}, {"mcs": MCS, "link_sharing": "streams"}], ids=["", "mcs"])
def test_a_radio_link_never_carries_more_than_its_stated_capacity(policy, timing, radio):
    links = [("d", "r", {"capacity_gbps": 1.7}), ("r", "u1", 30), ("r", "u2", 30)]
    links += [("d", "u3", {"capacity_gbps": 0.8, "snr_db": 30.0})]
    flows = [("u1", 3), ("u2", 3), ("u3", 3)]
    first, second, third = settled_gbps(network(links, flows, policy=policy, **radio, **timing))
    assert (first + second, third) == pytest.approx((1.7, 0.8), rel=0.03)


@TIMINGS
def test_a_weak_link_stays_below_its_stated_capacity(timing):
    scenario = chain([{"capacity_gbps": 5, "snr_db": 0.0}], 9, **timing)
    assert settled_gbps(scenario) == pytest.approx([1], rel=0.01)


@TIMINGS
@pytest.mark.parametrize("policy", ["paper", "adaptive", "shortest"])
def test_traffic_takes_the_radio_when_the_cable_is_cut(policy, timing):
    links = [("d", "r1", wire(10)), ("r1", "u", 20), ("d", "r2", 20), ("r2", "u", 20)]
    tables = network(links, [("u", 1)], arrivals="constant", policy=policy, **timing).to_dict()
    tables["events"] = [{"at_ms": 30, "link": ["d", "r1"], "loss_db": 400}]
    assert settled_gbps(Scenario.from_dict(tables)) == pytest.approx([1], rel=0.05)


@pytest.mark.parametrize("settings", [{"solver": "sca"}, {"plans": False, **LIVE}], ids=str)
def test_wires_serve_the_other_solver_and_a_caller_without_plans(settings):
    scenario = chain([wire(2), 20], 5, **settings)
    assert settled_gbps(scenario, 20) == pytest.approx([2], rel=0.02)
