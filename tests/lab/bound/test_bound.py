"""The clairvoyant bound, against pencil and paper and against every policy."""

import json
import os
import tomllib

import numpy as np
import pytest

from beamhaul_controller import InProcessController, plan_layout, policy_names
from beamhaul_emulator import Emulation, Scenario, load_scenario, parse_scenario, realize
from beamhaul_lab.bound import clairvoyant, distance
from beamhaul_lab.bound.clairvoyant import least_mean_delay_ms
from beamhaul_lab.bound.distance import common_bound_ms
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.new.templates import generated_scenario
from tests.lab.end_to_end.mixed import loaded, mixed_network, with_real_radio
from tests.lab.scenarios import chain

pytestmark = pytest.mark.slow


def bound(scenario, delivered_bits):
    run = realize(scenario)
    return least_mean_delay_ms(run, plan_layout(run.network), delivered_bits)


@pytest.mark.parametrize("hops", [1, 4])
def test_an_idle_chain_is_bound_by_its_hops(hops):
    scenario = Scenario.from_dict(tomllib.loads(chain(hops, 1, slots=30)))
    assert bound(scenario, 10**6 * (31 - hops)) == hops


def test_processing_counts_in_the_program_as_it_does_in_a_run():
    outage = {"at_ms": 10, "until_ms": 14, "link": ["donor", "ue"], "loss_db": 300}
    one_hop = Scenario.from_dict(tomllib.loads(chain(1, 1, slots=40, events=[outage])))
    assert bound(one_hop.vary(processing_ms=2), 40 * 10**6) == pytest.approx(3.25, abs=1e-3)
    three_hops = Scenario.from_dict(tomllib.loads(chain(3, 1, slots=30))).vary(processing_ms=2)
    assert bound(three_hops, 22 * 10**6) == pytest.approx(9)


@pytest.mark.parametrize("seed", range(int(os.environ.get("BOUND_NETWORKS", "8"))))
def test_no_policy_beats_the_bound_on_a_real_radio(seed):
    scenario = loaded(with_real_radio(mixed_network(seed), seed), [0.6, 1.2][seed % 2])
    scenario = scenario.vary(slots=60, arrivals="poisson")
    for policy in ("adaptive", "shortest"):
        summary = (emulation := Emulation(scenario, InProcessController(), policy=policy)).run()
        least_ms = least_mean_delay_ms(realize(scenario), emulation.layout, summary.delivered_bits)
        assert least_ms <= summary.delay_mean_ms


def test_the_bound_allows_for_blocks_that_get_through_above_their_level():
    """Just under the upper level's SNR, most blocks are decoded at it all the same."""
    levels = [{"min_snr_db": db, "efficiency_bps_per_hz": bits} for db, bits in ((0, 1), (20.1, 5))]
    scenario = Scenario.from_dict(tomllib.loads(chain(1, 3, slots=60)))
    scenario = scenario.vary(mcs=levels, target_bler=0.5, policy="shortest")
    summary = Emulation(scenario, InProcessController()).run()
    assert summary.delivered_gbps > 1.5
    assert bound(scenario, summary.delivered_bits) <= summary.delay_mean_ms


def test_a_dead_short_cut_does_not_lower_the_bound():
    # The result is never below the fewest hops, which is 1 here: the 4 is the program's own.
    outage = {"link": ["donor", "ue"], "loss_db": 300}
    data = tomllib.loads(chain(4, 1, slots=30, events=[outage]))
    data["flows"][0]["paths"] = [[node["name"] for node in data["nodes"]], ["donor", "ue"]]
    data["links"].append({"from": "donor", "to": "ue", "snr_db": 20})
    assert 4 - 1e-3 < bound(Scenario.from_dict(data), 27 * 10**6) <= 4


def test_an_outage_costs_the_waiting_that_it_must():
    # 1 Mb a slot; nothing moves in slots 10 to 13, and then 6.66 Mb can: 4 + 3 + 2 + 1 slots late.
    outage = {"at_ms": 10, "until_ms": 14, "link": ["donor", "ue"], "loss_db": 300}
    scenario = Scenario.from_dict(tomllib.loads(chain(1, 1, slots=40, events=[outage])))
    assert 1 + 10 / 40 - 1e-3 < bound(scenario, 40 * 10**6) <= 1 + 10 / 40
    # A scheduler that delivers one slot's bits fewer may leave out the latest of them.
    assert bound(scenario, 39 * 10**6) == pytest.approx(1 + 6 / 39, abs=1e-3)


def test_the_bound_does_not_depend_on_how_often_decisions_come():
    scenario = load_scenario("uneven").vary(slots=40, seed=5)
    delivered_bits = (
        Emulation(scenario, InProcessController(), policy="adaptive").run().delivered_bits
    )
    every_slot = bound(scenario, delivered_bits)
    assert every_slot > 3.01
    planned = scenario.vary(decision_ms=10, report_delay_ms=10)
    assert bound(planned, delivered_bits) == pytest.approx(every_slot)


def test_two_streams_share_their_nodes_power():
    data = tomllib.loads(chain(1, 10, slots=10))
    data["radio"]["link_sharing"] = "streams"
    data["flows"].append(data["flows"][0] | {"name": "other"})
    most_bits = 10 * 2 * 1e6 * np.log2(1 + 100 / 2)
    assert bound(Scenario.from_dict(data), int(0.999 * most_bits)) == 1
    with pytest.raises(Exception, match="could not solve"):
        bound(Scenario.from_dict(data), int(1.001 * most_bits))


MCS = [{"min_snr_db": 3 * k - 6, "efficiency_bps_per_hz": 0.5 + k} for k in range(9)]
BURST = {"at_ms": 10, "for_ms": 3, "flow": "flow1", "rate_gbps": 40}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"tau": 0.3, "link_sharing": "shared", "active_paths": 4},
        {"load_factor": 5, "buffer_ms": 4},
        {"duplex": "half", "mcs": MCS, "load_factor": 0.4, "events": [BURST]},
        {"decision_ms": 10, "report_delay_ms": 2, "active_paths": 4},
        {"plans": True, "duplex": "half", "mcs": MCS, "load_factor": 0.4, "events": [BURST]},
    ],
)
def test_no_policy_is_below_the_bound(changes):
    scenario = load_scenario("uneven").vary(slots=80, seed=5, **changes)
    bounds_ms = []
    for policy in policy_names():
        summary = Emulation(scenario, InProcessController(), policy=policy).run()
        bounds_ms.append(bound(scenario, summary.delivered_bits))
        assert bounds_ms[-1] <= summary.delay_mean_ms
    # Three hops give 3 ms whatever the program finds, so only a bound above that says anything.
    assert max(bounds_ms) > 3.01


def test_windows_give_a_bound_just_under_the_whole_programs(monkeypatch):
    monkeypatch.setattr(clairvoyant, "WINDOW_SLOTS", 70)
    scenario = load_scenario("uneven").vary(slots=200, seed=1)
    emulation = Emulation(scenario, InProcessController(), policy="adaptive")
    problem = (realize(scenario), emulation.layout, emulation.run().delivered_bits)
    whole = least_mean_delay_ms(*problem)
    windowed = [
        clairvoyant.least_mean_delay_by_windows_ms(*problem, reward) for reward in (4, 6, 30)
    ]
    assert whole > 3.1
    assert 0.99 * whole < max(windowed) <= whole


@pytest.mark.parametrize("ideal", [True, False], ids=["ideal radio", "real radio"])
def test_free_routes_that_outgrow_one_program_are_bounded_in_shorter_windows(monkeypatch, ideal):
    text = generated_scenario("grid", 1, 8, 3, seed=0, ideal_radio=ideal)
    scenario = parse_scenario(text).vary(slots=60)
    whole = distance.measure_distances(scenario, ["adaptive"], [1], Executor(1)).bound_ms[0]
    held = len(plan_layout(realize(scenario, slots=1).network).stream_keys)
    monkeypatch.setattr(distance, "MAX_PROGRAM_SIZE", held * 60)
    sizes, least = [], clairvoyant._least
    monkeypatch.setattr(clairvoyant, "_least", lambda *a: sizes.append(1) or least(*a))
    windowed = distance.measure_distances(scenario, ["adaptive"], [1], Executor(1)).bound_ms[0]
    assert len(sizes) > 1
    assert 0 < windowed <= whole * 1.001
    if ideal:
        assert windowed > 0.95 * whole


def test_a_run_that_falls_behind_weakens_the_bound_only_if_it_must():
    bound_ms = {1000: 5.0, 995: 4.9, 600: 3.0}.__getitem__
    assert common_bound_ms(bound_ms, [1000, 600, 995], least_delay_ms=5.2) == 4.9
    assert common_bound_ms(bound_ms, [1000, 600, 995], least_delay_ms=3.5) == 3.0


def test_the_command_gives_each_policys_distance(command):
    result = command("bound", "uneven", "--slots=100", "--seeds=2", "--jobs=1", "--json")
    printed = json.loads(result.out)
    ratios = {p["policy"]: p["ratio_to_bound"]["mean"] for p in printed["policies"]}
    assert printed["bound_delay_mean_ms"]["mean"] > 3
    assert 1 < ratios["adaptive"] < ratios["paper"]
    assert "adaptive" in command("bound", "uneven", "--slots=20", "--seeds=1", "--jobs=1").out
