"""The clairvoyant bound with uplink flows, TDD patterns, wires and stated capacities."""

import pytest

from beamhaul_controller import plan_layout
from beamhaul_controller.solvers.problem import SolverError
from beamhaul_emulator import realize
from beamhaul_lab.bound import clairvoyant
from tests.lab.two_way import two_way, wire


def problem(scenario, delivered_mbit):
    run = realize(scenario)
    return run, plan_layout(run.network), round(delivered_mbit * 1e6)


def bound(scenario, delivered_mbit):
    return clairvoyant.least_mean_delay_ms(*problem(scenario, delivered_mbit))


@pytest.mark.parametrize(
    ("links", "flow", "pattern", "delivered_mbit", "delay_ms"),
    [
        ({"Ad": 20}, "Ad", "DDDU", 20, (4 + 3 + 2 + 1) / 4),
        ({"dA": 20}, "dA", "UDDS", 20, (2 + 1 + 1 + 1) / 4),
        ({"Ar": 20, "rd": 20}, "Ad", "DDDU", 16, 2.5 + 4),
        ({"Ar": wire(9), "rd": wire(9)}, "Ad", "DDDU", 19, 2),
    ],
)
def test_a_bit_waits_for_its_own_slots_except_on_a_wire(
    links, flow, pattern, delivered_mbit, delay_ms
):
    scenario = two_way(links, {flow: 1}, tdd_pattern=pattern, slots=20)
    assert delay_ms - 2e-3 < bound(scenario, delivered_mbit) <= delay_ms


def test_windows_keep_their_place_in_the_pattern(monkeypatch):
    monkeypatch.setattr(clairvoyant, "WINDOW_SLOTS", 7)
    scenario = two_way({"Ad": 20}, {"Ad": 1}, tdd_pattern="DDDU", slots=20)
    windowed = clairvoyant.least_mean_delay_by_windows_ms(*problem(scenario, 20), 5)
    assert 2.5 - 2e-3 < windowed <= 2.5


@pytest.mark.parametrize(
    ("link", "changes", "most_mbit"),
    [
        (wire(30, extra_loss_db=10), {"overhead_ratio": 0.5, "link_sharing": "streams"}, 30),
        (wire(3, extra_loss_db=-10), {"tdd_pattern": "DU"}, 30),
        ({"capacity_gbps": 3}, {"overhead_ratio": 0.5, "tdd_pattern": "DU"}, 15),
        ({"snr_db": 30, "capacity_gbps": 3}, {"link_sharing": "streams"}, 30),
    ],
)
def test_a_links_flows_share_its_stated_capacity(link, changes, most_mbit):
    scenario = two_way({"dA": link}, {"dA": 5, "dA2": 5}, slots=10, **changes)
    assert bound(scenario, 0.999 * most_mbit) == 1
    with pytest.raises(SolverError, match="could not solve"):
        bound(scenario, 1.001 * most_mbit)


def test_a_donor_and_its_ue_take_turns_under_half_duplex():
    link = {"capacity_gbps": 3}
    scenario = two_way({"dA": link, "Ad": link}, {"dA": 5, "Ad": 5}, slots=10)
    assert bound(scenario, 59.9) == bound(scenario.vary(duplex="half"), 29.9) == 1
    with pytest.raises(SolverError, match="could not solve"):
        bound(scenario.vary(duplex="half"), 30.1)
