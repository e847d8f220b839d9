"""The planner's parts, through a controller that is told fixed gains."""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from beamhaul import Coupling, Flow, McsLevel, Radio, Report
from beamhaul_controller import Allocation, Forecast, NetworkController, Policy, get_policy, warm_up
from beamhaul_controller.planning.queueing import backlog_queue, chance_queue
from beamhaul_controller.policies.registry import BUILT_IN
from tests.controller.networks import assert_sound, build, fan

LIVE = {"plans": True, "decision_slots": 10, "report_delay_slots": 10}
HALF = Radio(1e9, duplex="half")


def plan(network, gain_per_w, reports=5, **fields):
    core = NetworkController(replace(network, **LIVE))
    empty = np.zeros(len(core.layout.queue_keys))
    for slot in range(0, 10 * reports, 10):
        decision = core.step(Report(slot, empty, np.array(gain_per_w, float), **fields))
        assert_sound(core, decision)
    return decision


def table(decision, links):
    frame = decision.power_allocation.frame
    watts = np.zeros((links, frame.slot_count))
    watts[frame.link, frame.position] = frame.power_w
    return watts


def with_allocator(monkeypatch, allocator):
    monkeypatch.setitem(BUILT_IN, "own", Policy(get_policy("static").selector, allocator))
    return fan(policy="own")


def test_warming_up_makes_no_policy_fall_back(caplog):
    with caplog.at_level(logging.WARNING):
        warm_up()
    assert not caplog.records


def test_half_duplex_turns_alternate_along_a_chain():
    network = build(["d a b u"], [Flow("f", "u", 1e8)], radio=HALF)
    on = table(plan(network, [1e3] * 3), 3) > 0
    assert (on[0] == ~np.roll(on[0], 1)).all()
    assert (on[1] == np.roll(on[0], 1)).all()
    assert (on[2] == np.roll(on[1], 1)).all()


def test_a_plan_takes_up_the_turns_where_the_last_one_stops():
    network = build(["d a u"], [Flow("f", "u", 1e8)], radio=HALF, plans=True, decision_slots=3)
    core, first_link_on = NetworkController(network), []
    for slot in range(0, 30, 3):
        frame = core.step(Report(slot, np.zeros(2), np.full(2, 1e3))).power_allocation.frame
        first_link_on += [0 in frame.turns_in(n)[0] for n in range(slot, slot + 3)]
    assert all(a != b for a, b in pairwise(first_link_on[3:]))


TWO_CELLS = build(["d1 u1", "d2 u2"], [Flow("f", "u1", 2e9), Flow("g", "u2", 2e9)])


def mutual(gain_per_w):
    return Coupling(np.array([0, 1]), np.array([1, 0]), np.full(2, gain_per_w))


def test_a_strong_pair_takes_turns():
    on = table(plan(TWO_CELLS, [1e5, 1e5], coupling=mutual(1e5)), 2) > 0
    assert not (on[0] & on[1]).any()
    assert on.mean(axis=1).tolist() == [0.5, 0.5]


def test_a_weak_pair_shares_its_slots_and_is_planned_at_its_sinr():
    decision = plan(TWO_CELLS, [1e5, 1e5], reports=20, coupling=mutual(1e3))
    (first_w,), (second_w,) = table(decision, 2)
    sinr = 1e5 * first_w / (1 + 1e3 * second_w)
    assert decision.power_allocation.rate_bps[0] == pytest.approx(1e9 * np.log2(1 + sinr), rel=0.1)
    assert np.log2(1 + sinr) > 2


def test_links_that_cannot_both_reach_the_lowest_mcs_level_take_turns():
    radio = Radio(1e9, mcs=(McsLevel(8.0, 2.0),))
    network = build(["d u1", "d u2"], [Flow("f", "u1", 1e8), Flow("g", "u2", 1e8)], radio=radio)
    watts = table(plan(network, [10, 10]), 2)
    assert ((watts > 0).sum(axis=0) == 1).all()
    assert (watts > 0).any(axis=1).all()
    assert (watts[watts > 0] * 10 >= 8).all()


def test_two_overloaded_flows_get_about_the_rates_that_maximise_their_log_utility():
    network = build(["d u1", "d u2"], [Flow("f", "u1", 2e10), Flow("g", "u2", 2e10)])
    snr = np.array([1e3, 10**0.5])
    share = np.linspace(0.001, 0.999, 999)
    rates = np.log2(1 + snr[:, None] * [share, 1 - share])
    best_bps = 1e9 * rates[:, np.log(rates).sum(axis=0).argmax()]
    assert plan(network, snr).power_allocation.rate_bps == pytest.approx(best_bps, rel=0.05)


def test_a_stated_share_is_the_plans(monkeypatch):
    class Stated:
        def __init__(self, model, memory, solve):
            pass

        def allocate(self, state, enabled):
            return Allocation(np.zeros(8), share=np.array([3.0, 1.0, 5.0, 5.0]))

    decision = plan(with_allocator(monkeypatch, Stated), [1e3] * 8)
    assert decision.path_split.share.tolist() == [0.75, 0.25, 0, 0]


@pytest.mark.parametrize("share", [np.full(4, np.nan), np.ones(3)])
def test_a_share_that_makes_no_sense_is_a_fallback(monkeypatch, share):
    class Broken:
        def __init__(self, model, memory, solve):
            pass

        def allocate(self, state, enabled):
            return Allocation(np.zeros(8), share=share)

    decision = plan(with_allocator(monkeypatch, Broken), [1e3] * 8)
    assert decision.power_allocation.status == "fallback"
    assert decision.path_split.share.tolist() == [0.5, 0.5, 0, 0]


@pytest.mark.parametrize("has_statistics", [True, False])
def test_the_forecast_follows_a_blockage_at_once_and_fading_not_at_all(monkeypatch, has_statistics):
    seen = []

    def watching(model, memory, solve):
        seen.append(Forecast.of(model, memory))
        return get_policy("static").allocator(model, memory, solve)

    core = NetworkController(replace(with_allocator(monkeypatch, watching), **LIVE))
    rng, empty = np.random.default_rng(0), np.zeros(len(core.layout.queue_keys))
    for slot in range(0, 3000, 10):
        levels = np.full((10, 8), 8.0)
        levels[:, 0] = rng.choice([2.0, 8.0], 10)  # link 0 is drawn anew each slot
        if slot == 2990:
            levels[-1, :2] = 2.0  # and link 1 is blocked for the first time
        statistics = {
            "gain_mean_per_w": np.expm1(levels.mean(axis=0)),
            "gain_low_per_w": np.expm1(levels.min(axis=0)),
        }
        core.step(Report(slot, empty, np.expm1(levels[-1]), **statistics if has_statistics else {}))
    assert np.log1p(seen[0].snr[:3]) == pytest.approx([5, 2, 8], abs=0.5)


@pytest.mark.parametrize(("load", "low_probability"), [(1.5, 0.3), (3, 0.3), (4.4, 0.35), (5, 0.1)])
def test_the_queue_model_is_near_a_simulated_queue(load, low_probability):
    capacity = np.where(np.random.default_rng(1).random(400_000) < low_probability, 1.0, 7.0)
    walk = np.cumsum(load - capacity)
    simulated = (walk - np.minimum.accumulate(np.minimum(walk, 0))).mean()
    modelled = chance_queue(load, 0.0, 1.0, 7.0, low_probability, 1e9)
    assert modelled == pytest.approx(simulated, rel=0.3)


def test_a_backlog_costs_the_area_under_its_draining():
    assert backlog_queue(2.0, 10.0, 20.0, 1.0) * 20 == pytest.approx(10 * 5 / 2)
    assert backlog_queue(2.0, 10.0, 3.0, 0.5) * 3 == pytest.approx(3 * (10 + 4) / 2 + 4 * 8 / 2)
