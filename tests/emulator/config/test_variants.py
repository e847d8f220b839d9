"""Keys that reach into a scenario's nodes, links and flows."""

import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import Scenario, load_scenario

PAPER = load_scenario("paper")


@pytest.mark.parametrize("order", [1, -1])
def test_a_name_outranks_a_role_and_a_role_all_nodes(order):
    changes = [("nodes.antennas", 4), ("relays.antennas", 16), ("nodes.r1a.antennas", 32)]
    antennas = {n.name: n.antennas for n in PAPER.vary(**dict(changes[::order])).nodes}
    assert [antennas[name] for name in ("mbs", "ue1", "r1b", "r1a")] == [4, 4, 16, 32]


def test_links_go_by_their_ends():
    changes = {"mbs:r1a.extra_loss_db": 3, "mbs:*.extra_loss_db": 2, "extra_loss_db": 1}
    varied = PAPER.vary(**{f"links.{key}": value for key, value in changes.items()})
    loss = {link.ends: link.extra_loss_db for link in varied.links}
    assert [loss["mbs", "r1a"], loss["mbs", "r2a"], loss["r1a", "r1b"]] == [3, 2, 1]


def test_one_flow_changes_alone_even_with_dots_in_its_name():
    data = PAPER.to_dict()
    data["flows"][0]["name"] = "a.b=c"
    varied = Scenario.from_dict(data).vary(**{"flows.a.b=c.rate_gbps": 1, "load_factor": 2})
    assert [flow.rate_gbps for flow in varied.flows] == [2, 18]


def test_a_table_may_be_named():
    assert PAPER.vary(**{"channel.tau": 0.3}) == PAPER.vary(tau=0.3) != PAPER


def test_a_link_s_strength_replaces_the_one_that_it_had():
    first, second, *_ = PAPER.vary(**{"links.mbs:r1a.snr_db": 9, "links.distance_m": 70}).links
    assert (first.snr_db, first.distance_m, second.distance_m) == (9, None, 70)
    with pytest.raises(InvalidInputError, match="keep one"):
        PAPER.vary(**{"links.snr_db": 9, "links.distance_m": 70})


@pytest.mark.parametrize(
    ("key", "advice"),
    [
        ("antennas", "did you mean 'nodes.antennas'"),
        ("antenas", "did you mean 'nodes.antennas'"),
        ("relay.antennas", "did you mean 'relays'"),
        ("nodes.max_power", "did you mean 'max_power_dbm'"),
        ("nodes.mbz.antennas", "did you mean 'mbs'"),
        ("ues.mbs.antennas", "none of the ues is 'mbs'; choose from ue1, ue2"),
        ("links.mbs->r1a.los", "did you mean 'mbs:r1a'"),
        ("flows.flow11.weight", "did you mean 'flow1'"),
        ("radio.tau", "it belongs to channel"),
        ("channel.x.tau", "did you mean 'channel.tau'"),
        (".slots", "unknown group"),
    ],
)
def test_a_wrong_key_or_name_gets_the_nearest_right_one(key, advice):
    with pytest.raises(InvalidInputError, match=f"^paper: .*{advice}"):
        PAPER.vary(**{key: 1})
