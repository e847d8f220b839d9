"""A plug-in that was written against the release, found through its entry points."""

import pytest

from beamhaul.client import ControllerClient
from beamhaul_emulator import Emulation, load_scenario
from tests.compatibility.facts import INPUTS
from tests.compatibility.processes import TIMEOUT_S, serve


@pytest.fixture(scope="module")
def controller():
    with serve("controller", PYTHONPATH=str(INPUTS / "plugin")) as service:
        yield service


@pytest.mark.parametrize("policy", ["frozen", "frozen-selector", "frozen-allocator"])
def test_the_plug_in_carries_traffic_without_a_fallback(controller, policy):
    scenario = load_scenario("paper").vary(policy=policy, slots=100, load_factor=0.3)
    with ControllerClient(controller.address, timeout_s=TIMEOUT_S) as client:
        summary = Emulation(scenario, client).run()
    assert summary.fallback_slots == 0
    assert summary.delivered_bits > 0.9 * summary.arrived_bits
