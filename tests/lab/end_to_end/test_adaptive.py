"""The `adaptive` policy on the emulator. docs/policies.md has the full-length figures."""

import tomllib

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, Scenario, load_scenario
from tests.lab.scenarios import chain
from tests.paths import ROOT

EXAMPLES = ROOT / "examples" / "scenarios"


def run(scenario, policy, **options):
    return Emulation(scenario, InProcessController(), policy=policy, **options).run()


@pytest.mark.parametrize(("name", "share"), [("paper", 0.6), ("uneven", 0.4), ("blockage", 0.4)])
@pytest.mark.sampled
def test_adaptive_waits_far_less_than_paper_for_no_more_power(name, share):
    ours, theirs = (run(load_scenario(name), p, slots=3000, seed=1) for p in ("adaptive", "paper"))
    assert ours.delay_mean_ms - 3 <= share * (theirs.delay_mean_ms - 3)
    assert ours.power_mean_w <= theirs.power_mean_w
    assert ours.deadline_miss_ratio <= theirs.deadline_miss_ratio
    assert ours.fallback_slots == 0
    assert ours.path_switches > 0
    for flow in ours.flows:
        assert sum(path.active_ratio for path in flow.paths) == pytest.approx(2)


@pytest.mark.parametrize("name", ["unequal-hops", "unequal-loads"])
@pytest.mark.sampled
def test_adaptive_is_no_worse_for_any_flow_on_other_networks(name):
    scenario = load_scenario(EXAMPLES / f"{name}.toml")
    ours, theirs = (run(scenario, p, slots=3000, seed=1) for p in ("adaptive", "paper"))
    for our, their in zip(ours.flows, theirs.flows, strict=True):
        assert our.delay_mean_ms <= their.delay_mean_ms


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
@pytest.mark.parametrize(("rate_gbps", "snr_db"), [(0.002, 20), (2, 20), (0.03, -5)])
def test_bursts_cross_an_idle_chain_without_waiting(policy, rate_gbps, snr_db):
    scenario = Scenario.from_dict(tomllib.loads(chain(5, rate_gbps, snr_db=snr_db, slots=400)))
    assert run(scenario.vary(arrivals="poisson"), policy).delay_mean_ms == 5
