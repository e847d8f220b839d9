"""Plans for an interval, played by the emulator, against results that pencil and paper give."""

from itertools import pairwise

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Emulation, Scenario, load_scenario
from tests.lab.end_to_end.networks import LIVE, MCS, capacity_gbps, chain, network


def once_started(scenario, slots=400):
    """Return the first flow's mean delay in slots and its Gb/s, after the first plans."""
    emulation, control = Emulation(scenario, InProcessController()), scenario.controller
    seen = []
    for count in (2 * (control.decision_slots + control.report_delay_slots) + 60, slots):
        for _ in range(count):
            emulation.step()
        seen.append(emulation.observe())
    assert not any(seen[1].corrections.values())
    assert seen[1].fallback_slots == 0
    before, after = (observation.flows[0] for observation in seen)
    bits = after.delivered_bits - before.delivered_bits
    return (after.delay_sum_bit_s - before.delay_sum_bit_s) / bits * 1e3, bits / slots / 1e6


def random_timings(policy, count=5):
    rng = np.random.default_rng(list(BUILT_IN).index(policy))
    for interval in (1, 100, *rng.integers(2, 100, count - 2)):
        timing = {"decision_slots": int(interval), "report_delay_slots": int(rng.integers(1, 120))}
        yield rng, rng.choice([5, 10, 20, 30], rng.integers(2, 6)), {"policy": policy, **timing}


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.parametrize(("duplex", "slots_per_hop"), [("full", 1.1), ("half", 2.1)])
@pytest.mark.sampled
def test_a_light_chain_takes_a_slot_per_hop_however_seldom_it_is_decided(
    policy, duplex, slots_per_hop
):
    for rng, snr_db, settings in random_timings(policy):
        gbps = capacity_gbps(snr_db).min() * rng.choice([0.003, 0.15])
        delay_slots, _ = once_started(chain(snr_db, gbps, duplex=duplex, **settings))
        assert len(snr_db) <= delay_slots + 1e-9 <= slots_per_hop * len(snr_db), settings


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_an_overloaded_half_duplex_chain_delivers_nine_tenths_of_its_limit(policy):
    for rng, snr_db, settings in random_timings(policy):
        limit = min(a * b / (a + b) for a, b in pairwise(capacity_gbps(snr_db)))
        offered = limit * rng.choice([1.1, 10])
        _, gbps = once_started(chain(snr_db, offered, duplex="half", **settings), 600)
        assert gbps >= 0.9 * limit, (snr_db, settings)


@pytest.mark.parametrize("policy", ["paper", "baseline3"])
def test_sca_plans_as_exact_does(policy):
    scenario = chain([20, 10, 20], 0.5, duplex="half", policy=policy, **LIVE)
    assert once_started(scenario.vary(solver="sca"), 40) == once_started(scenario, 40)


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_a_caller_without_plans_gains_from_the_rates_in_full_duplex(policy):
    delay_slots, _ = once_started(chain([20] * 3, 1, policy=policy, plans=False, **LIVE))
    assert delay_slots <= 3.3


@pytest.mark.parametrize("timing", [{}, LIVE])
def test_the_link_margin_keeps_an_idle_link_on_its_mcs_level(timing):
    tables = chain([30], 0.4, mcs=MCS, tau=0.01, arrivals="constant", **timing).to_dict()
    tables["links"][0]["fading"] = True
    scenario = Scenario.from_dict(tables)
    assert once_started(scenario)[0] == pytest.approx(1.0, abs=0.01)
    if not timing:
        assert once_started(scenario.vary(link_margin_db=0))[0] > 1.3


def test_a_higher_price_buys_less_power_and_more_delay():
    scenario = load_scenario("blockage").vary(policy="adaptive", slots=1500, **LIVE)
    scenario = scenario.vary(epsilon=0.9)  # no promise holds the power up
    runs = [
        Emulation(scenario.vary(power_price=price), InProcessController()).run()
        for price in (0.03, 1, 300)
    ]
    assert runs[0].power_mean_w > 1.5 * runs[1].power_mean_w > 2.25 * runs[2].power_mean_w
    assert runs[0].delay_mean_ms < runs[1].delay_mean_ms < runs[2].delay_mean_ms


def test_a_tighter_bound_or_a_smaller_epsilon_is_granted_more_power():
    def power_w(**promise):
        scenario = chain([30], 0.05, slots=300, **LIVE, **promise)
        return Emulation(scenario, InProcessController()).run().power_mean_w

    assert power_w(delay_bound_ms=2) > power_w(delay_bound_ms=200)
    assert power_w(epsilon=1e-12) > power_w(epsilon=0.9)


DIAMOND = [("d", "a", 20), ("d", "b", 18), ("a", "u", 20), ("b", "u", 18)]


@pytest.mark.parametrize("policy", ["adaptive", "shortest", "biased"])
def test_traffic_leaves_a_branch_within_two_plans_of_its_blockage(policy):
    blockage = {"at_ms": 505.0, "link": ["a", "u"], "loss_db": 60.0}
    scenario = network(DIAMOND, [("u", 1)], policy=policy, slots=1000, events=[blockage], **LIVE)
    emulation = Emulation(scenario, InProcessController(), record_series=True)
    emulation.run()
    sent_bits = emulation.series["path_sent_bits[u:d>a>u]"]
    assert sent_bits[:505].sum() > 0
    assert sent_bits[520:].sum() == 0


def test_static_keeps_one_frame_at_full_power_whatever_happens():
    blockage = {"at_ms": 50.0, "link": ["a", "u"], "loss_db": 60.0}
    scenario = network(DIAMOND, [("u", 1)], policy="static", slots=200, events=[blockage], **LIVE)
    emulation = Emulation(scenario, InProcessController(), record_series=True)
    emulation.run()
    for node in scenario.nodes:
        wanted_w = 0.0 if node.role == "ue" else node.max_power_w
        assert emulation.series[f"power_w[{node.name}]"][10:] == pytest.approx(wanted_w)
    assert emulation.series["path_sent_bits[u:d>a>u]"][-50:].sum() > 0


def test_adaptive_splits_a_flow_that_no_one_path_can_carry():
    scenario = network(DIAMOND, [("u", 8)], **LIVE)
    delay_slots, gbps = once_started(scenario.vary(policy="adaptive"))
    assert (delay_slots, gbps) == pytest.approx((2, 8), rel=0.02)
    assert once_started(scenario.vary(policy="shortest"))[1] == pytest.approx(capacity_gbps(20))


def test_live_is_quick_with_far_less_power_than_shortest_paths():
    scenario = load_scenario("live").vary(slots=8000, seed=11)
    ours, rival = (
        Emulation(scenario, InProcessController(), policy=policy).run()
        for policy in ("adaptive", "shortest")
    )
    assert ours.delay_mean_ms < 0.5
    assert ours.power_mean_w < 0.6 * rival.power_mean_w
    assert not any(ours.corrections.values())
