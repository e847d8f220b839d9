"""Uplink flows and TDD patterns, against results that pencil and paper give."""

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Emulation, Scenario, load_scenario, realize
from tests.lab.end_to_end.networks import LIVE, capacity_gbps, chain, network, settled_gbps

TIMINGS = pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "live"])
POLICIES = pytest.mark.parametrize("policy", BUILT_IN)


def both_ways(down_gbps, up_gbps, **settings):
    scenario = network([("d", "u", 20), ("u", "d", 10)], [("u", down_gbps)])
    return scenario.vary(uplink_ratio=up_gbps / down_gbps, **settings)


def play(scenario):
    summary = Emulation(scenario, InProcessController()).run()
    assert not any(summary.corrections.values())
    assert summary.fallback_slots == 0
    return summary


@POLICIES
@TIMINGS
@pytest.mark.parametrize(("pattern", "up"), [("DDDU", 1 / 4), ("DSUUDDD", 2 / 7)])
@pytest.mark.sampled
def test_each_direction_of_an_overloaded_link_gets_its_share_of_its_own_capacity(
    policy, timing, pattern, up
):
    scenario = both_ways(20, 20, tdd_pattern=pattern, policy=policy, **timing)
    expected = capacity_gbps([20, 10]) * [1 - up, up]
    assert settled_gbps(scenario, 140) == pytest.approx(expected, rel=0.01)


@POLICIES
@TIMINGS
@pytest.mark.sampled
def test_without_a_pattern_half_duplex_divides_the_time_by_the_load(policy, timing):
    for up in (0.1, 0.7):
        offered = capacity_gbps([20, 10]) * [0.8 - up, up]
        scenario = both_ways(*offered, duplex="half", arrivals="constant", policy=policy, **timing)
        assert settled_gbps(scenario, 240) == pytest.approx(offered, rel=0.05)


@TIMINGS
def test_a_half_duplex_donor_and_ue_never_send_and_receive_at_once(timing):
    airtime = settled_gbps(both_ways(20, 20, duplex="half", **timing)) / capacity_gbps([20, 10])
    assert 0.95 < airtime.sum() < 1 + 1e-6
    assert airtime.min() > 0.3


@POLICIES
@TIMINGS
@pytest.mark.parametrize("pattern", [None, "DDU"])
@pytest.mark.sampled
def test_an_uplink_chain_mirrors_the_downlink_one(policy, timing, pattern):
    settings = {"duplex": "half", "arrivals": "constant", "slots": 120, "nodes.max_power_dbm": 30}
    down = chain([20, 10, 15], 0.8, policy=policy, **settings, **timing).to_dict()
    up = down | {
        "nodes": [
            node | {"role": role}
            for node, role in zip(down["nodes"], ("ue", "relay", "relay", "donor"), strict=True)
        ],
        "flows": [down["flows"][0] | {"from": "d"}],
    }
    mirrored = pattern and pattern.translate(str.maketrans("DU", "UD"))
    a = play(Scenario.from_dict(down).vary(tdd_pattern=pattern))
    b = play(Scenario.from_dict(up).vary(tdd_pattern=mirrored))
    assert a.delivered_bits > 0.5 * a.arrived_bits
    for key in ("delivered_bits", "delay_mean_ms", "power_mean_w"):
        assert getattr(b, key) == pytest.approx(getattr(a, key), rel=1e-6)


@POLICIES
@TIMINGS
def test_a_link_that_both_directions_cross_carries_each_only_in_its_own_slots(policy, timing):
    """r1 > r2 is on the way from d1 to u2, and from u1 to d2."""
    links = [("d1", "r1", 30), ("u1", "r1", 30), ("r2", "u2", 30), ("r2", "d2", 30)]
    tables = network([*links, ("r1", "r2", 10)], [("u2", 5)]).to_dict()
    tables["flows"].append({"name": "up", "from": "u1", "rate_gbps": 5})
    scenario = Scenario.from_dict(tables).vary(tdd_pattern="DDDU", policy=policy, **timing)
    expected = capacity_gbps(10) * np.array([0.75, 0.25])
    assert settled_gbps(scenario) == pytest.approx(expected, rel=0.03)


@TIMINGS
def test_ues_keep_to_their_own_power_and_a_donor_to_its_beams(timing):
    ues = [f"u{i}" for i in range(3)]
    tables = network([(u, "d", 10) for u in ues] + [("d", "u0", 10)], [("u0", 1)]).to_dict()
    tables["flows"] = [{"name": u, "from": u, "to": "d", "rate_gbps": 9} for u in ues]
    scenario = Scenario.from_dict(tables).vary(slots=300, **timing)
    assert play(scenario).power_mean_w == pytest.approx(3 * 10**-0.7, rel=0.05)
    one_beam = settled_gbps(scenario.vary(**{"donors.max_beams": 1}), 240)
    assert one_beam == pytest.approx([capacity_gbps(10) / 3] * 3, rel=0.05)


def drive(**settings):
    """A car passes from one donor's relay to another's, and sends all the while."""
    places = {"d1": 0, "r1": 60, "r2": 240, "d2": 300}
    roles = {"d": "donor", "r": "relay"}
    nodes = [{"name": n, "role": roles[n[0]], "position_m": [x, 0]} for n, x in places.items()]
    hops = [("r1", "d1"), ("r2", "d2"), ("car", "r1"), ("car", "r2")]
    tables = {
        "slots": 400,
        "nodes": [*nodes, {"name": "car", "role": "ue", "position_m": [70, 10], "max_serving": 1}],
        "links": [{"from": a, "to": b, "los": True, "fading": False} for a, b in hops],
        "flows": [{"name": "camera", "from": "car", "to": "d1", "rate_gbps": 0.5}],
        "events": [{"node": "car", "position_m": [230, 10], "speed_m_per_s": 800}],
    }
    return Scenario.from_dict(tables | settings.pop("tables", {})).vary(**settings)


@POLICIES
@TIMINGS
@pytest.mark.parametrize("stranded_bits", ["reroute", "drop"])
@pytest.mark.sampled
def test_bits_are_conserved_through_an_uplink_handover(policy, timing, stranded_bits):
    scenario = drive(policy=policy, stranded_bits=stranded_bits, slots=260, **timing)
    emulation = Emulation(scenario, InProcessController())
    summary = emulation.run()
    queued = sum(queue.backlog_bits for queue in emulation.observe().queues)
    assert summary.handovers == 1
    assert emulation.layout.flow_paths == ((("car", "r2", "d2"),),)
    assert summary.arrived_bits == realize(scenario).arrived_bits.sum()
    assert summary.arrived_bits == summary.delivered_bits + queued + summary.dropped_bits
    assert (summary.dropped_bits > 0) == (stranded_bits == "drop")
    assert summary.delivered_bits > 0.97 * summary.arrived_bits


@TIMINGS
def test_uplink_goes_to_another_donor_when_its_own_fails(timing):
    failure = {"events": [{"at_ms": 100, "node": "d1", "failed": True}]}
    scenario = drive(tables=failure, stranded_bits="reroute", min_snr_db=-20, **timing)
    summary = play(scenario)
    assert summary.dropped_bits == 0
    assert summary.delivered_bits > 0.97 * summary.arrived_bits


def test_both_directions_of_a_link_draw_one_distance():
    scenario = load_scenario("paper").vary(uplink_ratio=0.1)
    links = Emulation(scenario, InProcessController()).scenario.links
    distance_m = {link.ends: link.distance_m for link in links}
    assert len(set(distance_m.values())) == len(distance_m) / 2
    assert distance_m == {ends[::-1]: metres for ends, metres in distance_m.items()}


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_a_light_uplink_keeps_up_on_held_powers(policy):
    settings = {"tdd_pattern": "DDDSU", "decision_slots": 4, "plans": False, "slots": 300}
    assert play(both_ways(0.1, 0.2, policy=policy, **settings)).uplink.delay_mean_ms < 6


@POLICIES
def test_a_network_with_a_pattern_and_a_wire_continues_from_its_snapshot(policy):
    class Restarted(InProcessController):
        def step(self, report):
            self.register(None, self.snapshot())
            return super().step(report)

    hops = [{"wired": True}, 15, 10]
    scenario = chain(hops, 0.5, uplink_ratio=0.3, duplex="half", tdd_pattern="DDU", **LIVE)
    scenario = scenario.vary(policy=policy, slots=80)
    again, once = Emulation(scenario, Restarted()).run(), play(scenario)
    assert (again.delay_mean_ms, again.power_mean_w) == (once.delay_mean_ms, once.power_mean_w)


def test_both_directions_of_a_link_meet_the_same_sight_shadow_and_blockage():
    scenario = load_scenario("live").vary(uplink_ratio=1, slot_ms=50, **{"links.fading": False})
    run = realize(scenario, slots=200)
    index = {(link.from_node, link.to_node): i for i, link in enumerate(run.network.links)}
    gain_db = 10 * np.log10(run.gain_per_w)
    down, up, other = (gain_db[:, index[x]] for x in [("s2", "ue1"), ("ue1", "s2"), ("ue4", "s2")])
    assert down.std() > 5
    assert up == pytest.approx(down)
    assert (up - other).std() > 5


@pytest.mark.parametrize("policy", ["paper", "adaptive", "static"])
def test_a_power_that_is_held_applies_only_in_the_slots_of_its_direction(policy):
    scenario = both_ways(20, 20, tdd_pattern="DDDU", decision_slots=4, plans=False, policy=policy)
    share = settled_gbps(scenario, 192) / capacity_gbps([20, 10]) / [0.75, 0.25]
    assert (share > 0.2).all()
    assert (share < 1 + 1e-6).all()
