"""The learner on the emulated reference network."""

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled
def test_per_path_rule_finds_the_clear_chains_of_uneven(seed):
    summary = Emulation(load_scenario("uneven"), InProcessController(), seed=seed).run()
    assert summary.fallback_slots == 0
    for flow in summary.flows:
        assert sum(p.probability for p in flow.paths if p.nodes[1] in ("r1a", "r3a")) > 0.6


@pytest.mark.parametrize("policy", ["paper", "baseline1"])
@pytest.mark.sampled
def test_published_rule_prefers_the_clear_chains_of_uneven(policy):
    scenario = load_scenario("uneven").vary(policy=policy, learner="published", slots=4000)
    summary = Emulation(scenario, InProcessController()).run()
    assert summary.fallback_slots == 0
    for flow in summary.flows:
        assert sum(p.probability for p in flow.paths) == pytest.approx(1)
        assert sum(p.active_ratio for p in flow.paths if p.nodes[1] in ("r1a", "r3a")) / 2 > 0.55
