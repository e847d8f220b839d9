"""The controller on a real radio. REAL_NETWORKS sets how many random networks are tried."""

import os
from dataclasses import replace

import numpy as np
import pytest

from beamhaul_controller import InProcessController, plan_layout, policy_names
from beamhaul_emulator import Emulation, dump_scenario, load_scenario, parse_scenario, realize
from beamhaul_lab.check.findings import examine
from tests.lab.end_to_end.cuts import CUT_SLOT, cuts, mesh
from tests.lab.end_to_end.mixed import (
    LEVELS,
    TIMINGS,
    least_delivered,
    loaded,
    mixed_network,
    timed,
    with_real_radio,
)
from tests.lab.end_to_end.networks import LIVE, chain, network
from tests.lab.end_to_end.test_cuts import play

FIRST = int(os.environ.get("REAL_FIRST", "0"))
SEEDS = range(FIRST, FIRST + int(os.environ.get("REAL_NETWORKS", "8")))
CLEAR = {"links.los": True, "human_blockage": False, "shadowing": False}
each_timing = pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "plans"])


def run(scenario, controller=None):
    summary = Emulation(scenario, controller or InProcessController()).run()
    assert not any(summary.corrections.values())
    assert summary.fallback_slots == 0
    return summary


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("timing", "load"), [*((t, 0.5) for t in TIMINGS), ("plans", 0.8)])
@pytest.mark.sampled
def test_every_flow_of_a_mixed_network_delivers(timing, load, seed):
    """Lost blocks, and the bits behind them, come and go: a light flow may end with 4% of them."""
    scenario = loaded(with_real_radio(mixed_network(seed), seed), load)
    assert least_delivered(timed(scenario, timing, seed)) >= 0.96


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_through_cuts_and_new_routes_bits_are_conserved_and_flows_recover(seed):
    scenario = with_real_radio(mesh(seed), seed).vary(policy=["adaptive", "biased"][seed % 2])
    emulation = Emulation(scenario, InProcessController())
    play(emulation, CUT_SLOT)
    events, reachable = cuts(emulation.layout, seed)
    for event in events:
        emulation.inject(event)
    delivered, summary = play(emulation, 800), emulation.summary()
    for f, flow in enumerate(summary.flows):
        assert sum(flow.delay_parts_ms().values()) == pytest.approx(flow.delay_mean_ms)
        if flow.name in reachable:
            assert delivered[-1, f] - delivered[-401, f] > 0.85 * 400 * 20_000, flow.name


def test_every_policy_meets_the_same_channel_and_the_same_luck():
    scenario, seen = load_scenario("nr").vary(slots=400, load_factor=2), []
    for policy in policy_names():
        emulation = Emulation(scenario, InProcessController(), policy=policy, record_series=True)
        emulation.run()
        series = emulation.series
        gains = [series[name] for name in series if name.startswith("gain_per_w")]
        seen.append(np.append(gains, emulation._session.state._layer.air["luck"]))
    assert (np.array(seen) == seen[0]).all()


def test_a_saved_scenario_repeats_its_run():
    scenario = load_scenario("nr").vary(slots=300)
    again = parse_scenario(dump_scenario(scenario))
    assert run(again).delay_histogram == run(scenario).delay_histogram


@pytest.mark.parametrize("snr_db", [3, 12.2, 20, 26.5, 35])
def test_check_gives_the_goodput_of_one_link(snr_db):
    scenario = chain([snr_db], 10, link_adaptation=True, policy="static", slots=3000, **LIVE)
    expected = examine(scenario, "link").links[0].capacity_gbps
    assert run(scenario).delivered_gbps == pytest.approx(expected, rel=0.07)


def test_check_counts_processing_and_the_special_slot():
    scenario = chain([20, 20], 1, processing_ms=2, tdd_pattern="DDDSU")
    whole, divided = (examine(scenario.vary(special_slot=s), "") for s in ([], [10, 2, 2]))
    factors = [findings.bottlenecks[0].load_factor for findings in (divided, whole)]
    assert factors[0] / factors[1] == pytest.approx((3 + 10 / 14) / 4)
    assert (whole.transit_ms.min(), whole.transit_ms.max()) == (6, 7)


@each_timing
@pytest.mark.parametrize(("cable_m", "delay_ms"), [(0, 2), (2e6, 3)])
def test_a_long_cable_gives_way_to_more_hops(cable_m, delay_ms, timing):
    cable = {"wired": True, "cable_m": cable_m}
    links = [
        ("d", "r1", cable),
        ("r1", "u", 40),
        ("d", "r2", 40),
        ("r2", "r3", 40),
        ("r3", "u", 40),
    ]
    scenario = network(links, [("u", 0.1)], policy="adaptive", slots=600, warm_up_ms=100, **timing)
    assert run(scenario.vary(active_paths=1)).delay_mean_ms == pytest.approx(delay_ms, abs=0.05)


def test_routes_are_found_by_their_delay():
    links = [("d", "r1", {"wired": True, "cable_m": 2e6}), ("r1", "u", 40)]
    links += [("d", "r2", 40), ("r2", "r3", 40), ("r3", "u", 40)]
    scenario = network(links, [("u", 0.1)], candidate_paths=1, policy="adaptive", slots=500, **LIVE)
    assert plan_layout(realize(scenario, slots=1).network).paths == (("d", "r2", "r3", "u"),)
    assert run(scenario).route_changes == 0


def test_a_flow_in_order_is_not_split_for_a_small_gain():
    links = [("d", "u", 12), ("d", "r1", 30), ("r1", "r2", 30), ("r2", "u", 30)]
    scenario = network(links, [("u", 4.02)], policy="adaptive", processing_ms=2, **LIVE)
    scenario = scenario.vary(slots=3000, warm_up_ms=100, delay_bound_ms=20)

    class Unaware(InProcessController):
        def register(self, described):
            return super().register(
                replace(described, flows=(replace(described.flows[0], in_order=False),))
            )

    scenario = scenario.vary(in_order=True)
    assert run(scenario).delay_mean_ms < 0.9 * run(scenario, Unaware()).delay_mean_ms


def test_a_bound_that_processing_uses_up_is_out_of_reach_at_once():
    controller, scenario = InProcessController(), chain([20] * 3, 0.5, slots=2, delay_bound_ms=5)
    for processing_ms, flows in ((0, ()), (1, (0,))):
        Emulation(scenario.vary(processing_ms=processing_ms), controller).run()
        assert controller.core.last_decision().power_allocation.out_of_reach_flows == flows


def test_the_outer_loop_never_hides_a_link_that_reaches_its_lowest_level():
    scenario = chain([8], 1, mcs=LEVELS[2:], target_bler=0.01, policy="adaptive", **LIVE)
    assert run(scenario.vary(slots=1000)).delivered_gbps > 0.98


@pytest.mark.parametrize("load", [1, 2, 3])
def test_bits_between_two_nodes_do_not_wait_for_another_plan_when_their_path_is_left(load):
    """The first plan leaves some of the paths that the run has opened on."""
    summary = run(load_scenario("nr").vary(**CLEAR, slots=400, load_factor=load))
    assert summary.delay_histogram.quantile_ms(1) < 5


def test_a_relays_turns_come_when_its_bits_do():
    summary = run(load_scenario("nr").vary(**CLEAR, slots=3000, warm_up_ms=50, power_price=0))
    assert summary.waiting_mean_ms < 1.2 * summary.slot_ms


@pytest.mark.parametrize(("weaker_db", "load"), [(0, 3.3), (20, 2)])
def test_a_tight_promise_holds_near_capacity_and_with_block_errors(weaker_db, load):
    scenario = load_scenario("nr").vary(**CLEAR, delay_bound_ms=5, epsilon=0.001, slots=6000)
    scenario = scenario.vary(load_factor=load, interference_margin_db=3 + weaker_db, warm_up_ms=50)
    summary = run(scenario)
    assert (summary.block_error_ratio > 0.03) == (weaker_db > 0)
    assert max(flow.deadline_miss_ratio for flow in summary.flows) <= 0.001


@pytest.mark.slow
def test_power_follows_the_promise_on_a_real_radio():
    scenario = load_scenario("blockage").vary(**LIVE, policy="adaptive", active_paths=4, seed=3)
    scenario = scenario.vary(harq_rtt_ms=2, fading_coherence_ms=5, processing_ms=1, in_order=True)
    scenario = scenario.vary(rate_gbps=4, delay_bound_ms=20, power_price=1000, warm_up_ms=2000)
    loose, tight = (run(scenario.vary(epsilon=epsilon, slots=14_000)) for epsilon in (0.05, 0.01))
    for summary in (loose, tight):
        assert all(flow.deadline_miss_ratio <= 1.1 * flow.epsilon for flow in summary.flows)
    assert loose.power_mean_w < 0.8 * tight.power_mean_w
