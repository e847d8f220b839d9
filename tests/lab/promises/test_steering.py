"""`adaptive` holds each flow to its own epsilon, and its replies say how the promises stand."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul_controller import InProcessController, NetworkController
from beamhaul_controller.promises.steering import renew_hopeless
from beamhaul_emulator import Emulation, load_scenario, parse_scenario
from beamhaul_lab.new.templates import generated_scenario
from tests.lab.end_to_end.networks import LIVE, chain, network

THRIFTY = {"policy": "adaptive", "active_paths": 4, "power_price": 1000, "warm_up_ms": 1000}
each_timing = pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "plans"])


class Mute(InProcessController):
    def step(self, report):
        return super().step(replace(report, late_bits=None))


def run(scenario, controller=InProcessController):
    summary = Emulation(scenario, controller()).run()
    assert summary.fallback_slots == 0
    return summary


def with_flows(scenario, *changes):
    flows = zip(scenario.to_dict()["flows"], changes, strict=True)
    return scenario.vary(flows=[flow | own for flow, own in flows])


@pytest.mark.parametrize(("controller", "most"), [(InProcessController, 1.1), (Mute, 1.3)])
@pytest.mark.sampled
def test_each_flow_gets_its_own_epsilon_and_no_more(controller, most):
    scenario = load_scenario("paper").vary(**THRIFTY, **LIVE, slots=12_000, seed=3)
    summary = run(with_flows(scenario, {"epsilon": 0.05}, {"epsilon": 0.01}), controller)
    for flow in summary.flows:
        assert 0.6 < flow.deadline_miss_ratio / flow.epsilon <= most


@each_timing
@pytest.mark.sampled
def test_a_tighter_promise_buys_power_and_fewer_late_bits(timing):
    scenario = load_scenario("uneven").vary(**THRIFTY, **timing, slots=4000, seed=11)
    loose, tight = (run(scenario.vary(epsilon=epsilon)) for epsilon in (0.05, 0.001))
    assert tight.deadline_miss_ratio < 0.3 * loose.deadline_miss_ratio
    assert tight.power_mean_w > 2 * loose.power_mean_w


def test_paper_is_told_how_it_stands_and_does_not_steer():
    controller = InProcessController()
    scenario = load_scenario("paper").vary(**LIVE, slots=1000, epsilon=1e-4, power_price=1000)
    Emulation(scenario, controller).run()
    assert controller.core.observe().multiplier.tolist() == [1, 1]
    assert controller.core.last_decision().power_allocation.at_risk_flows == (0, 1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled
def test_a_light_urgent_flow_is_on_time_beside_a_bursty_bulk_one(seed):
    scenario = parse_scenario(generated_scenario("grid", 1, 12, 8, seed=2, ideal_radio=True))
    flows = [
        {"name": "urgent", "to": "ue1", "rate_gbps": 0.02, "delay_bound_ms": 1, "epsilon": 0.001},
        {"name": "bulk", "to": "ue1", "rate_gbps": 1, "delay_bound_ms": 100, "arrivals": "bursty"},
    ]
    scenario = scenario.vary(flows=flows, human_blockage=False, seed=seed)
    for flow in run(scenario.vary(**{"links.los": True})).flows:
        assert flow.deadline_miss_ratio <= flow.epsilon


@each_timing
def test_a_hopeless_flow_is_named_takes_nothing_that_is_needed_and_recovers(timing):
    """The first link carries 6.66 Gb/s, and so an even share would not be enough for `u1`."""
    links = [("d", "r", 20), ("r", "u1", 30), ("r", "u2", 30)]
    flood = {"flow": "u2", "rate_gbps": 20, "at_ms": 500, "for_ms": 1000}
    scenario = network(links, [("u1", 4.2), ("u2", 0.2)], policy="adaptive", events=[flood])
    scenario = scenario.vary(**timing, delay_bound_ms=20, epsilon=0.01, buffer_ms=50)
    emulation, told = Emulation(scenario, controller := InProcessController()), []
    for _ in range(4):
        for _ in range(500):
            emulation.step()
        told.append(controller.core.last_decision().power_allocation.out_of_reach_flows)
    assert told == [(), (1,), (1,), ()]
    assert emulation.summary().flows[0].deadline_miss_ratio <= 0.01
    before = emulation.observe().flows[1].deadline_miss_bits
    for _ in range(200):
        emulation.step()
    assert emulation.observe().flows[1].deadline_miss_bits == before


@pytest.mark.parametrize("seed", [1, 12])
def test_a_flow_behind_a_wall_leaves_the_others_on_its_relay_on_time(seed):
    """Its weak last hop would keep the half-duplex relay sending, and so from receiving."""
    scenario = parse_scenario(generated_scenario("grid", 1, 8, 6, seed=seed))
    walled, *others = run(scenario.vary(**{"links.*:ue1.extra_loss_db": 45})).flows
    assert 0.25 < walled.delivered_bits / walled.arrived_bits < 0.75
    for flow in others:
        assert flow.deadline_miss_ratio <= flow.epsilon


@pytest.mark.parametrize("policy", ["adaptive", "paper"])
@pytest.mark.parametrize(
    "change", [{"delay_bound_ms": 2}, {"events": [{"node": "r1", "failed": True}]}]
)
def test_a_flow_with_no_path_within_its_bound_is_out_of_reach_at_once(policy, change):
    controller = InProcessController()
    Emulation(chain([20, 20, 20], 0.5, policy=policy, slots=2, **change), controller).run()
    assert controller.core.last_decision().power_allocation.out_of_reach_flows == (0,)


def test_the_controller_counts_the_late_bits_that_the_emulator_does():
    scenario = load_scenario("paper").vary(**THRIFTY | {"warm_up_ms": 0}, **LIVE, slots=3001)
    emulation = Emulation(scenario, controller := InProcessController())
    emulation.run()
    late_bits = [flow.deadline_miss_bits for flow in emulation.observe().flows]
    assert controller.core.observe().late_bits == pytest.approx(late_bits, rel=0.03)


def test_what_was_learned_outlives_a_restart_and_an_update():
    scenario = load_scenario("paper").vary(**THRIFTY, **LIVE, slots=2000)
    Emulation(scenario, controller := InProcessController()).run()
    core, described = controller.core, controller.core.network
    learned = core.observe().multiplier
    fresh = NetworkController(described).observe().multiplier
    assert not np.allclose(learned, fresh, rtol=0.5)
    restored = NetworkController(None, core.snapshot())
    assert restored.observe().multiplier.tolist() == learned.tolist()
    assert restored.observe().promise_state.tolist() == core.observe().promise_state.tolist()
    flows = (replace(described.flows[0], name="new"), described.flows[1])
    restored.update(described.nodes, described.links, flows)
    assert restored.observe().multiplier.tolist() == [fresh[0], learned[1]]


def test_a_fade_does_not_make_a_flow_give_way_for_good():
    scenario = load_scenario("uneven").vary(policy="adaptive", seed=2, slots=5000)
    summary = run(scenario.vary(decision_slots=3, report_delay_slots=3))
    assert max(flow.delay_mean_ms for flow in summary.flows) < 10


@pytest.mark.parametrize(("fade_ms", "gives_way"), [(10, False), (200, True)])
def test_only_a_lasting_overload_makes_a_flow_give_way_until_it_has_caught_up(fade_ms, gives_way):
    hopeless = 0.0
    for _ in range(fade_ms):
        hopeless = renew_hopeless(hopeless, True, True, 1 / 40)
    assert hopeless > 0
    assert (renew_hopeless(hopeless, False, True, 1 / 40) > 0) == gives_way
    assert renew_hopeless(hopeless, False, False, 1 / 40) == 0
