"""Interference with UEs that send, with cables, and by a matrix of gains."""

import math

import numpy as np
import pytest

from beamhaul_emulator import Scenario
from beamhaul_emulator.radio.interference import Interference

ROLES = {"D": "donor", "E": "donor", "U": "ue", "V": "ue"}
MAIN_LOBES = 6.25 * 4.75


def cells(places, *links, **top):
    """A link is the letters of its ends, and a cable has "=" between them."""
    return Scenario.from_dict(
        {
            "radio": {"interference": "sinr"},
            "channel": {"los_decay_per_m": 0},
            "nodes": [
                {"name": n, "role": ROLES.get(n, "relay"), "position_m": at, "antenna_gain_dbi": 0}
                for n, at in places.items()
            ],
            "links": [{"from": x[0], "to": x[-1], "wired": "=" in x} for x in links],
            "flows": [{"name": "f", "from": links[0][0], "to": links[0][-1], "rate_gbps": 1}],
            **top,
        }
    )


def coupling_of(interference, links):
    interference.next_slot(np.ones(links), np.ones(links))
    coupling, _ = interference.coupling()
    ends = zip(coupling.victim_link.tolist(), coupling.source_link.tolist(), strict=True)
    return dict(zip(ends, coupling.gain_per_w.tolist(), strict=True))


def isotropic_per_w(distance_m):
    return 10 ** ((30 + 77 - 61.4 - 20 * math.log10(distance_m)) / 10)


def test_a_ue_that_sends_disturbs_from_where_it_now_stands():
    scenario = cells({"D": [0, 0], "U": [50, 0], "E": [-50, 0], "V": [100, 0]}, "UD", "VE")
    interference = Interference(scenario)
    assert coupling_of(interference, 2)[0, 1] == pytest.approx(MAIN_LOBES * isotropic_per_w(100))
    interference.move(
        [*scenario.nodes[:3], scenario.nodes[3].model_copy(update={"position_m": (400, 0)})]
    )
    assert coupling_of(interference, 2)[0, 1] == pytest.approx(MAIN_LOBES * isotropic_per_w(400))


def test_the_two_directions_of_a_link_do_not_disturb_each_other():
    interference = Interference(cells({"D": [0, 0], "U": [50, 0]}, "DU", "UD"))
    assert interference.next_slot(np.full(2, 1e3), np.ones(2)).tolist() == [1, 1]


def test_a_cable_neither_disturbs_nor_hears_nor_stands_for_the_air_between_its_ends():
    places = {"D": [0, 0], "a": [100, 0], "E": [-100, 0], "V": [200, 0]}
    interference = Interference(cells(places, "E=a", "Da", "EV"))
    pairs = coupling_of(interference, 3)
    assert pairs.keys() == {(1, 2), (2, 1)}
    assert pairs[1, 2] == pytest.approx(MAIN_LOBES * isotropic_per_w(200))
    rise = interference.next_slot(np.ones(3), np.array([1e9, 1.0, 0.0]))
    assert rise[:2].tolist() == [1, 1]
    assert rise[2] > 1


def test_a_network_of_cables_has_no_interference():
    interference = Interference(cells({"D": [0, 0], "a": [9, 0], "b": [5, 5]}, "D=a", "a=b"))
    assert interference.next_slot(np.ones(2), np.ones(2)).tolist() == [1, 1]
    assert coupling_of(interference, 2) == {}


def test_a_gain_matrix_sets_the_pairs_that_no_link_joins_and_a_building_hides_one(tmp_path):
    (tmp_path / "m.csv").write_text("from,to,loss\nD,U,90\nE,V,90\nE,U,115\n")
    places = {"D": [0, 0], "U": [100, 0], "E": [-100, 0], "V": [200, 0]}
    assert (1, 0) in coupling_of(Interference(cells(places, "DU", "EV")), 2)
    scenario = cells(places, "DU", "EV", gain_matrix=tmp_path / "m.csv")
    expected = {(0, 1): MAIN_LOBES * 10 ** ((30 + 77 - 115) / 10)}
    assert coupling_of(Interference(scenario), 2) == pytest.approx(expected)
