"""What an agent sees of uplink flows, TDD patterns and wires."""

import numpy as np
import pytest

from beamhaul_lab.learning import FEATURES, BackhaulEnv
from tests.lab.two_way import C10, C20, two_way, wire


def test_a_path_shows_its_own_directions_slots_and_a_wire_all_of_them():
    links = {"dA": 20, "Ad": 10, "rd": wire(3)}
    env = BackhaulEnv(two_way(links, {"dA": 1, "Ad": 1, "rd": 1}, tdd_pattern="DDDU", slots=40))
    observation, _ = env.reset(seed=0)
    ratios = dict(
        zip(FEATURES, (observation[:, 0] / (1 - observation[:, 0] + 1e-9)).T, strict=True)
    )
    for name in ("capacity", "faded_capacity", "first_hop_capacity"):
        assert ratios[name] == pytest.approx([C20 * 3 / 4, C10 / 4, 3], rel=1e-3)
    assert ratios["transit"] == pytest.approx(np.array([1.25, 2.5, 1]) / 10, rel=1e-3)
