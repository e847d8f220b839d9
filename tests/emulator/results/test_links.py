"""The links of an observation, against the channel that the run played."""

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_emulator.environment.environment import realize


def test_a_links_snr_is_the_mean_over_its_fading_with_the_arrays_gain():
    scenario = load_scenario("paper").vary(**{"channel.los_decay_per_m": 0})  # always in sight
    emulation, played = Emulation(scenario, InProcessController()), realize(scenario, slots=2000)
    emulation.step()
    links, power_w = (
        emulation.observe().links,
        {n.name: n.max_power_w for n in played.network.nodes},
    )
    mean_snr = played.estimated_gain_per_w.mean(axis=0) * [power_w[link.sender] for link in links]
    expected_db = 10 * np.log10(mean_snr)
    assert [link.snr_db for link in links] == pytest.approx(expected_db, abs=0.3)
