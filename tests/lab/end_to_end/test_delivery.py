"""What fits is delivered: on random mixed networks, and on small ones that strain one limit each.

MIXED_NETWORKS sets how many random networks are tried, and MIXED_FIRST the first seed.
"""

import os
from dataclasses import replace

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation
from beamhaul_lab.measurements.topics.load import random_mesh
from tests.lab.end_to_end.mixed import (
    LEVELS,
    TIMINGS,
    least_delivered,
    loaded,
    mixed_network,
    timed,
)
from tests.lab.end_to_end.networks import LIVE, chain, network, two_streams_with_power_for_one

FIRST = int(os.environ.get("MIXED_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("MIXED_NETWORKS", "12")))
PLANNERS = ("adaptive", "paper", "shortest", "biased")


def run(scenario, controller=None):
    """Play it with constant arrivals. The referee must correct nothing."""
    scenario = scenario.vary(arrivals="constant", slots=1000)
    summary = Emulation(scenario, controller or InProcessController()).run()
    assert not any(summary.corrections.values())
    assert summary.fallback_slots == 0
    return summary


def least_share(summary):
    return min(flow.delivered_bits / flow.arrived_bits for flow in summary.flows)


def with_one_beam(scenario):
    return scenario.vary(nodes=[node | {"max_beams": 1} for node in scenario.to_dict()["nodes"]])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("timing", "load"), [*((t, 0.5) for t in TIMINGS), ("plans", 0.8)])
@pytest.mark.sampled
def test_every_flow_of_a_mixed_network_delivers(timing, load, seed):
    assert least_delivered(timed(loaded(mixed_network(seed), load), timing, seed)) >= 0.98


@pytest.mark.parametrize("policy", PLANNERS)
def test_a_link_just_under_the_lowest_level_is_not_fed(policy):
    links = [("d", "u", 7.7), ("d", "r", 13), ("r", "u", 13)]
    summary = run(network(links, [("u", 0.3)], policy=policy, mcs=LEVELS[2:], **LIVE))
    assert least_share(summary) > 0.99
    assert summary.delay_mean_ms < 2.3


def test_a_dead_link_takes_no_power_from_its_neighbour():
    def delay_ms(dead_db):
        links, flows = [("d", "u1", dead_db), ("d", "u2", 24)], [("u1", 0.5), ("u2", 4.0)]
        scenario = network(links, flows, policy="adaptive", mcs=LEVELS[2:], **LIVE)
        return run(scenario).flows[1].delay_mean_ms

    assert delay_ms(7.5) == pytest.approx(delay_ms(-20), rel=0.01)


@pytest.mark.parametrize("policy", ["adaptive", "biased"])
def test_a_link_between_two_levels_counts_as_the_lower(policy):
    links = [("d", "u", 13.9), ("d", "r", 30), ("r", "u", 30)]
    summary = run(network(links, [("u", 3.5)], policy=policy, mcs=LEVELS, **LIVE))
    assert least_share(summary) > 0.99
    assert summary.deadline_miss_ratio < 0.02


@pytest.mark.parametrize("policy", PLANNERS)
def test_in_single_slots_a_link_that_needs_all_the_power_gets_turns(policy):
    links, flows = [("d", "u1", 8), ("d", "u2", 26)], [("u1", 0.01), ("u2", 2.0)]
    assert least_share(run(network(links, flows, policy=policy, mcs=LEVELS[2:]))) > 0.98


class WithoutStreamTurns(InProcessController):
    def step(self, report):
        decision = super().step(report)
        allocation = replace(decision.power_allocation, stream_turns=None)
        return replace(decision, power_allocation=allocation)


@pytest.mark.parametrize("policy", [*PLANNERS, "static"])
def test_streams_that_cannot_both_reach_a_level_take_turns(policy):
    summary = run(two_streams_with_power_for_one(policy))
    assert least_share(summary) > 0.99
    assert summary.delay_mean_ms < 2


def test_they_also_deliver_through_radios_that_ignore_their_turns():
    assert least_share(run(two_streams_with_power_for_one(), WithoutStreamTurns())) > 0.97


@pytest.mark.parametrize("policy", [*PLANNERS, "static"])
def test_a_first_hop_is_on_for_as_long_as_the_peak_rate_needs(policy):
    scenario = chain([27, 27], 1.4, policy=policy, duplex="half", peak_rate_gbps=2, **LIVE)
    assert least_share(run(scenario)) > 0.97


@pytest.mark.parametrize("timing", [{}, {"decision_slots": 5, "plans": False}, LIVE])
@pytest.mark.parametrize("policy", PLANNERS)
def test_light_flows_do_not_take_all_of_one_beams_turns(policy, timing):
    flows = [("u0", 0.7), *((f"u{i}", 0.001) for i in range(1, 6))]
    star = network([("d", ue, 24) for ue, _ in flows], flows, policy=policy, **timing)
    assert least_share(run(with_one_beam(star))) > 0.96


def test_a_flow_leaves_a_full_link_for_a_path_whose_first_hop_is_weaker():
    links = [("d", "u", 23), ("d", "r", {"capacity_gbps": 5}), ("r", "u", 32)]
    assert least_share(run(network(links, [("u", 9.5)], policy="adaptive", **LIVE))) > 0.97


@pytest.mark.parametrize("timing", [{}, LIVE])
def test_more_paths_do_not_make_a_full_mesh_slower(timing):
    mesh = random_mesh(20, seed=1).vary(policy="adaptive", load_factor=0.8, **timing)
    few, many = (run(mesh.vary(candidate_paths=2 * n, active_paths=n)) for n in (2, 4))
    assert min(least_share(few), least_share(many)) > 0.98
    assert many.delay_mean_ms < 1.15 * few.delay_mean_ms


def test_a_plan_that_outlives_its_paths_is_no_fault_under_a_pattern():
    links = [("d", "r1", 12), ("r1", "d", 12), ("r2", "d", 25), ("d", "r2", 25), ("r2", "u2", 20)]
    links += [("r3", "r1", 25), ("r3", "r2", 8), ("u1", "r3", 9)]
    flows = [
        {"name": "up", "from": "u1", "rate_gbps": 0.2, "candidate_paths": 1},
        {"name": "down", "to": "u2", "rate_gbps": 0.2},
    ]
    events = [{"at_ms": 12, "for_ms": 9, "node": "r1", "failed": True}]
    scenario = network(links, [("u2", 1)], policy="biased", tdd_pattern="DU", decision_slots=5)
    assert least_share(run(scenario.vary(flows=flows, events=events))) > 0.97
