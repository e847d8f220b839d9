"""What `check` and `bound` promise of runs in both directions, and what the results then show."""

import csv
import json

import pytest

from beamhaul_controller import InProcessController, policy_names
from beamhaul_emulator import Emulation, dump_scenario, realize
from beamhaul_lab import run_scenario, sweep_scenario
from beamhaul_lab.bound.clairvoyant import least_mean_delay_ms
from beamhaul_lab.check.findings import examine
from tests.lab.two_way import C10, drawn, two_way

# The uplink's one slot in four carries C10 / 4 of its 2 Gb/s. A quarter of the downlink waits one.
UNEVEN = two_way({"dA": 20, "Ad": 10}, {"dA": 1, "Ad": 2}, tdd_pattern="UDDD", slots=200)


def policy_of(seed):
    return policy_names()[seed % len(policy_names())]


@pytest.mark.parametrize("seed", range(8))
def test_no_run_beats_the_bound(seed):
    scenario = drawn(seed).vary(slots=30, arrivals="poisson", policy=policy_of(seed))
    summary = (emulation := Emulation(scenario, InProcessController())).run()
    bound_ms = least_mean_delay_ms(realize(scenario), emulation.layout, summary.delivered_bits)
    assert bound_ms <= summary.delay_mean_ms


@pytest.mark.parametrize("seed", range(8, 16))
def test_no_run_carries_more_of_every_flow_than_check_says(seed):
    scenario = drawn(seed).vary(slots=300, policy=policy_of(seed))
    factor = examine(scenario, "test").bottlenecks[0].load_factor
    flows = run_scenario(scenario.vary(load_factor=1.2 * factor)).summary.flows
    carried = min(
        f.delivered_gbps / s.rate_gbps for f, s in zip(flows, scenario.flows, strict=True)
    )
    assert carried <= 1.003 * factor  # the grid of powers costs the estimate a little


def test_a_summary_gives_each_directions_own_figures(command, tmp_path):
    (tmp_path / "a.toml").write_text(dump_scenario(UNEVEN))
    summary = json.loads(command("run", "a.toml", "--in-process", "--json").out)
    down, up = summary["downlink"], summary["uplink"]
    assert [flow["direction"] for flow in summary["flows"]] == ["downlink", "uplink"]
    assert (down["delivered_gbps"], down["delay_mean_ms"]) == pytest.approx((1, 1.25))
    assert up["delivered_gbps"] == pytest.approx((2 + 49 * C10) / 200, rel=1e-3)
    assert (down["deadline_miss_ratio"], up["overloaded"]) == (0, True)
    told = command("run", "a.toml", "--in-process").out
    assert "Overloaded in the uplink: 0.86 of 2.00 Gb/s" in told
    assert "downlink down 1.00 1.00 1.25" in " ".join(told.split())


def test_a_run_without_uplink_has_no_directions():
    summary = run_scenario(two_way({"dA": 20}, {"dA": 1}, slots=5)).summary
    assert (summary.downlink, summary.uplink, summary.directions) == (None, None, {})


def test_a_comparison_has_rows_for_each_direction(command, tmp_path):
    (tmp_path / "a.toml").write_text(dump_scenario(UNEVEN))
    options = ("compare", "a.toml", "--policy=paper", "--seeds=1", "--jobs=1")
    assert "Downlink mean delay, ms 1.25" in " ".join(command(*options).out.split())
    (entry,) = json.loads(command(*options, "--json").out)["policies"]
    assert entry["uplink_offered_gbps"]["per_seed"] == [2]


def test_a_sweep_from_no_uplink_has_the_same_columns_throughout(command, tmp_path, monkeypatch):
    monkeypatch.setattr("beamhaul_lab.sweep.folder.sweep_charts", lambda sweep: {})
    (tmp_path / "a.toml").write_text(dump_scenario(two_way({"dA": 40}, {"dA": 1}, slots=20)))
    command(
        "sweep", "a.toml", "--set=uplink_ratio=0,0.5", "--policy=paper", "--seeds=1", "--jobs=1"
    )
    rows = csv.DictReader((tmp_path / "out/sweep/sweep.csv").read_text().splitlines())
    offered = [(row["downlink_offered_gbps"], row["uplink_offered_gbps"]) for row in rows]
    assert offered == [("1.0", ""), ("1.0", "0.5")]


def test_the_most_load_holds_a_small_uplink_to_the_target_too():
    # The uplink is full at twice its rate, and is too small to make 5% of all bits late.
    links = {"dA": 60, "Ad": {"capacity_gbps": 0.02}}
    scenario = two_way(links, {"dA": 1, "Ad": 0.01}, slots=200)
    found = sweep_scenario(scenario, {}, "paper", seeds=1, max_late=0.05, jobs=1).max_load()
    assert 2 <= found["max_load_factor"][0] < 2.2
