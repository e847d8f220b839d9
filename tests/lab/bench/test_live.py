"""That the live benchmark times real decisions, and finds the limit by measuring near it."""

import numpy as np
import pytest

from beamhaul_lab.bench.live import Replay, largest_fitting, live_mesh
from beamhaul_lab.check.findings import examine


def test_a_replay_makes_the_decisions_that_were_played():
    replay = Replay(10, decisions=3)
    played = replay._recording.core.last_decision().power_allocation
    for _ in range(2):
        again = replay.time_round().last_decision().power_allocation
        assert np.array_equal(again.frame.power_w, played.frame.power_w)
    assert replay.figures()["decisions"] == 6
    assert replay._recording.reports[-1].gain_low_per_w is not None


def test_the_load_fits():
    assert examine(live_mesh(10), "mesh").bottlenecks[0].load_factor > 2


@pytest.mark.parametrize("limit", [3, 45, 430, 1700])
def test_the_size_that_fits_was_measured_and_is_near_the_limit(limit):
    measured = {}

    def time_sizes(*sizes):
        measured.update({flows: 10 * (flows / limit) ** 1.3 for flows in sizes})
        return {flows: measured[flows] for flows in sizes}

    found = largest_fitting(time_sizes(10, 100, 1000), time_sizes, 5)
    assert 0.9 * limit - 10 <= found <= limit
    assert found in measured or found == 0
