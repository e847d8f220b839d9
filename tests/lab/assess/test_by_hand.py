"""Networks whose answers can be worked out on paper."""

import math
from itertools import pairwise

import pytest

from beamhaul_lab.assess import upgrades
from beamhaul_lab.assess.answer import remedy_sentence
from beamhaul_lab.check.findings import examine
from tests.lab.assess.networks import assessed, by_name, network

DIAMOND = {"d r1": 4, "d r2": 1, "r1 u1": 9, "r2 u1": 9, "r1 u2": 9}
SEEN = {"los": True, "fading": False}


def gbps(snr_db):
    return math.log2(1 + 10 ** (snr_db / 10))


def test_a_failure_cuts_off_some_and_leaves_the_others_what_fits():
    found = assessed(network(DIAMOND, {"u1": 2, "u2": 0.5}))
    failures = {
        n: (f.cut_off, round(f.max_load_factor, 6)) for n, f in by_name(found.failures).items()
    }
    assert found.max_load_factor == pytest.approx(2)
    assert failures == {
        "d": (("to-u1", "to-u2"), 0),
        "r1": (("to-u2",), 0.5),
        "d r1": (("to-u2",), 0.5),
        "r1 u2": (("to-u2",), 2.5),
        "r1 u1": ((), 0.5),
        "r2": ((), 1.6),
        "d r2": ((), 1.6),
        "r2 u1": ((), 1.6),
    }
    assert list(failures)[:5] == ["d", "r1", "d r1", "r1 u2", "r1 u1"]


def test_a_link_fails_both_ways_and_is_listed_once():
    scenario = network({"d r": 2, "r u": 2}, {"u": 1}).vary(uplink_ratio=0.5)
    failures = by_name(assessed(scenario).failures)
    assert set(failures) == {"d", "r", "d r", "r u"}
    assert len(failures["d r"].cut_off) == 2


def test_a_way_round_that_takes_longer_than_the_bound_is_named():
    links = {"d u": 2, "d r1": 2, "r1 r2": 2, "r2 u": 2}
    for bound_ms, too_far in ((2, ("to-u",)), (3, ())):
        scenario = network(links, {"u": {"rate_gbps": 1, "delay_bound_ms": bound_ms}})
        assert by_name(assessed(scenario).failures)["d u"].too_far == too_far


def test_a_flow_leaves_its_named_donor_only_if_a_station_fails():
    scenario = network({"d1 u": 2, "d2 u": 3}, {"u": {"rate_gbps": 1, "from": "d1"}})
    failures = by_name(assessed(scenario).failures)
    assert (failures["d1"].cut_off, failures["d1"].max_load_factor) == ((), pytest.approx(3))
    assert failures["d1 u"].cut_off == ("to-u",)
    assert failures["d1 u"].remedy.changes.to_dict()["flows"][0]["from"] is None


def test_without_free_routes_only_a_station_brings_a_new_search():
    flows = {"u": {"rate_gbps": 1, "candidate_paths": 1, "active_paths": 1}}
    links = {"d r1": {"snr_db": 30}, "r1 u": {"snr_db": 30}, "d r2": {"snr_db": 9}}
    scenario = network(links | {"r2 u": {"snr_db": 9}}, flows, controller={"free_routes": False})
    failures = by_name(assessed(scenario).failures)
    assert failures["r1"].max_load_factor == pytest.approx(gbps(9))
    assert failures["d r1"].cut_off == ("to-u",)
    assert failures["d r1"].remedy.description == "free_routes = true"
    assert failures["d r1"].remedy.max_load_factor == pytest.approx(gbps(9))


@pytest.mark.parametrize("keys", [{"max_serving": 1}, {"served_by": ["r1"]}])
def test_a_ue_hands_over_only_if_it_may(keys):
    links = {"d r1": 9, "d r2": 9, "r1 u": {"snr_db": 20}, "r2 u": {"snr_db": 10}}
    found = assessed(network(links, {"u": 1}, {"u": keys}))
    assert found.max_load_factor == pytest.approx(gbps(20))
    for name in ("r1", "r1 u"):
        failure = by_name(found.failures)[name]
        assert bool(failure.cut_off) == ("served_by" in keys)
        assert (failure.remedy or failure).max_load_factor == pytest.approx(gbps(10))


def test_each_kind_of_upgrade_adds_what_shannon_says():
    links = {"d r": {"snr_db": 10}, "r u": {"snr_db": 25}}
    found = assessed(network(links, {"u": 1})).upgrades
    assert [(u.kind, u.names) for u in found] == [
        ("fibre", ("r",)),
        ("link", ("d", "r")),
        ("power", ("d",)),
    ]
    assert [u.max_load_factor for u in found] == pytest.approx([gbps(25), gbps(16), gbps(13)])


def test_another_beam_doubles_what_a_donor_with_one_sends():
    links = {"d u1": {"capacity_gbps": 2}, "d u2": {"capacity_gbps": 2}}
    found = assessed(network(links, {"u1": 1, "u2": 1}, {"d": {"max_beams": 1}}))
    assert found.max_load_factor == pytest.approx(1)
    assert (found.upgrades[0].kind, found.upgrades[0].max_load_factor) == ("beam", pytest.approx(2))


def test_two_equal_limits_leave_no_single_upgrade():
    found = assessed(network({"d u1": 2, "d u2": 2}, {"u1": 1, "u2": 1}))
    assert not found.upgrades
    assert "No single upgrade adds load" in repr(found)


def test_a_large_network_solves_only_the_upgrades_that_are_worth_most(monkeypatch):
    links = {f"d u{i}": {"snr_db": 10 + 5 * i} for i in range(4)}
    scenario = network(links, {f"u{i}": 1 for i in range(4)}, {"d": {"max_beams": 1}})
    whole = [u for u in assessed(scenario).upgrades if u.kind == "link"]
    monkeypatch.setattr(upgrades, "_SOLVED_LINKS", 0)
    monkeypatch.setattr(upgrades, "_LEAST_SOLVED", 2)
    found = assessed(scenario)
    assert [u for u in found.upgrades if u.kind == "link"] == whole[:2]
    assert found.to_dict()["upgrades_left_out"] == 2


def line(*x_m, **more):
    names = ["d", *(f"r{i}" for i in range(1, len(x_m) - 1)), "u"]
    nodes = {name: {"position_m": [x, 0]} for name, x in zip(names, x_m, strict=True)}
    links = {f"{a} {b}": SEEN for a, b in pairwise(names)}
    return network(links, {"u": 0.5}, nodes, **more)


def test_the_remedy_is_the_shortest_new_link_that_reconnects_the_flows():
    scenario = line(0, 100, 150, 170)
    remedies = {name: f.remedy for name, f in by_name(assessed(scenario).failures).items()}
    assert {name: (r.kind, r.names) for name, r in remedies.items()} == {
        "d": ("fibre", ("r2",)),
        "r1": ("new_link", ("d", "r2")),
        "r2": ("new_link", ("r1", "u")),
        "d r1": ("new_link", ("d", "r2")),
        "r1 r2": ("new_link", ("r1", "u")),
        "r2 u": ("new_link", ("r1", "u")),
    }
    assert remedies["r1"].description == "a new link d - r2 of 150 m"
    link = examine(remedies["r1"].apply(scenario), "test").links[-1]
    assert remedies["r1"].max_load_factor == pytest.approx(link.capacity_gbps / 0.5)


def test_a_site_out_of_range_gets_fibre_and_a_ue_out_of_range_nothing():
    scenario = line(0, 45_000, 90_000, 90_020).vary(**{"links.snr_db": 20})
    found = assessed(scenario)
    failures = by_name(found.failures)
    assert (failures["r1"].remedy.kind, failures["r1"].remedy.names) == ("fibre", ("r2",))
    assert failures["r2"].remedy is None
    assert "needs a new site" in remedy_sentence(found._findings, failures["r2"])


def test_several_sites_behind_one_relay_get_a_link_each():
    places = {"d": (0, 0), "r": (40, 0), "u1": (50, 10), "u2": (50, -10)}
    nodes = {name: {"position_m": place} for name, place in places.items()}
    scenario = network(dict.fromkeys(["d r", "r u1", "r u2"], SEEN), {"u1": 1, "u2": 1}, nodes)
    assert by_name(assessed(scenario).failures)["r"].remedy.names == ("d", "u1", "d", "u2")


def test_a_station_is_no_single_point_of_failure_for_its_own_traffic():
    found = assessed(network({"d1 r": 2, "d2 r": 2}, {"r": 1}))
    failure = by_name(found.failures)["r"]
    assert (failure.cut_off, failure.remedy) == (("to-r",), None)
    assert "cuts off a flow but one that ends at the failed station" in repr(found)


def test_a_flow_that_has_no_route_to_begin_with_is_not_blamed_on_each_failure():
    links = {"d u1": {"snr_db": -12}, "d u2": {"snr_db": 20}}
    found = assessed(network(links, {"u1": 0.01, "u2": 1}, radio={"mcs": "nr-256qam"}))
    assert (found.max_load_factor, found.to_dict()["cut_off"]) == (0, ["to-u1"])
    assert by_name(found.failures)["d u1"].cut_off == ()
    assert [(u.kind, u.names) for u in found.upgrades] == [("link", ("d", "u1"))]
