"""The learner on the emulated reference network."""

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario


@pytest.mark.parametrize("seed", range(3))
def test_the_learner_finds_the_clear_chains_of_uneven(seed):
    summary = Emulation(load_scenario("uneven"), InProcessController(), seed=seed).run()
    assert summary.fallback_slots == 0
    for flow in summary.flows:
        assert sum(p.probability for p in flow.paths if p.nodes[1] in ("r1a", "r3a")) > 0.6
