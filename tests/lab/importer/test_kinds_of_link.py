"""Cables, capacities, carriers, the uplink and a matrix of gains, from files to a scenario."""

import json
from pathlib import Path

import pytest

from beamhaul_emulator import load_scenario
from beamhaul_lab.check.inputs import review_inputs
from beamhaul_lab.experiments.digest import input_digests
from tests.lab.importer.samples import ends

PAIR = "name,role,x,y\na,donor,0,0\nb,relay,5000,0\n"
STREET = "name,role,x,y,tx_power_dbm\nd,donor,0,0,40\nr,relay,90,0,\nu,ue,150,0,20\nv,ue,40,30,\n"
GAINS = "loss_db,d,r,u,v\nd,,100,140,96\nr,,,98,110\nu,,,,105\nv,,,,\n"


def link(data, name):
    found = next(x for x in data["links"] if x["from"] + x["to"] == name)
    return {key: value for key, value in found.items() if key not in ("from", "to")}


def test_a_fibre_carries_its_capacity_however_long_it_is(imported):
    data, said = imported(PAIR, "from,to,status,capacity_gbps\na,b,fiber,10\n")
    assert link(data, "ab") == link(data, "ba") == {"wired": True, "capacity_gbps": 10}
    assert "Took 1 link (a - b) as wired" in said
    assert "up to 100 times these rates" in said


@pytest.mark.parametrize(
    ("table", "expected", "note"),
    [
        ("capacity_mbps\na,b,900", {"capacity_gbps": 0.9}, "Kept the capacity of 1 link"),
        ("capacity_gbps\na,b,300 Mbps", {"capacity_gbps": 0.3}, "Kept the capacity"),
        ("capacity,snr\na,b,2G,25", {"capacity_gbps": 2, "snr_db": 25}, "Kept the capacity"),
        ("capacity_gbps\na,b,40", {"capacity_gbps": 40}, "Kept the capacity"),
        ("capacity_gbps\na,b,41", {"capacity_gbps": 41, "wired": True}, "is written as wired"),
        ("capacity_gbps,snr\na,b,41,25", {"snr_db": 25}, "only the SNR or loss is used"),
        ("medium,snr\na,b,radio,30\na,b,ethernet,", {"wired": True}, "Assumed 100 Gb/s"),
    ],
)
def test_a_capacity_is_kept_or_the_import_says_what_it_did(imported, table, expected, note):
    data, said = imported(PAIR, f"from,to,{table}\n")
    assert link(data, "ab") == expected
    assert note in said


def test_a_capacity_that_reads_two_ways_is_refused(refused):
    assert "thousands separator" in refused(PAIR, "from;to;capacity_mbps\na;b;1.500,5\n")


def test_a_long_link_at_60_ghz_is_dead_and_the_error_says_why(refused):
    error = refused(PAIR, "from,to\na,b\n", options=["--frequency-ghz=60"])
    assert "no usable link" in error and "oxygen and water vapour take 74 dB" in error


@pytest.mark.parametrize(
    ("bands", "channel"),
    [
        (("60GHz", "V-band", "5800"), {"frequency_ghz": 60}),
        (("27.5", "28", ""), None),
        (("60", "", ""), None),
    ],
)
def test_the_carrier_is_the_one_that_most_links_state(imported, bands, channel):
    links = "from,to,band\na,b,{}\na,c,{}\na,d,{}\n".format(*bands)
    assert imported(links, options=["--donor=a"])[0].get("channel") == channel


def test_an_uplink_has_the_ues_own_power_and_its_stated_link_or_the_reverse(imported):
    links = "from,to,snr\nd,r,30\nr,d,22\nr,u,20\nu,r,14\nd,v,35\n"
    data, _ = imported(STREET, links, options=["--uplink-ratio=0.25", "--tdd-pattern=dddsu"])
    assert [link(data, name)["snr_db"] for name in ("rd", "ur", "vd")] == [22, 14, 35 - 40 + 23]
    assert (data["nodes"][2]["max_power_dbm"], data["radio"]["tdd_pattern"]) == (20, "DDDSU")
    down, up = data["flows"][:2], data["flows"][2:]
    assert [f["from"] for f in up] == [f["to"] for f in down] == ["u", "v"]
    assert up[0]["rate_gbps"] == pytest.approx(down[0]["rate_gbps"] / 4)


def test_no_path_leads_through_a_ue_that_sends(imported):
    links = "from,to\nd,v\nv,d\nr,v\nv,r\n"
    assert ends(imported(STREET, links, options=["--uplink-ratio=1"])[0]) == {"dv", "vd"}


def test_a_matrix_gives_the_links_and_a_scenario_that_says_what_it_read(imported, command):
    data, _ = imported(STREET, GAINS)
    assert ends(data) == {"dr", "rd", "ru", "dv", "rv"}
    assert (data["gain_matrix"], data["radio"]) == ("in1", {"interference": "sinr"})
    checked = command("check", "out.toml", "--json")
    assert "as a loss in dB; 4 sites" in checked.err and "it sets 5 links" in checked.err
    assert json.loads(checked.out)["gain_matrix"]["low"] == -140
    scenario = load_scenario("out.toml")
    before = input_digests(scenario)
    Path("in1").write_text(GAINS.replace("140", "139"))
    assert input_digests(scenario) != before
    Path("in1").write_text("from,to,loss\nd,r,99\nd,v,99\nr,u,99\nr,v,99\nd.,u,120\n")
    assert "no node is named d." in next(review_inputs(scenario).lines())


def test_a_matrix_is_found_from_the_scenarios_folder_and_a_loss_limits_the_links(command):
    Path("sub").mkdir()
    Path("sites.csv").write_text(STREET)
    Path("m.csv").write_text(GAINS.replace("loss_db", ""))
    words = ["import", "sites.csv", "--gain-matrix=m.csv", "--out=sub/s.toml", "--max-loss-db=99"]
    assert 'give --gain-unit "loss_db"' in command(*words).err
    assert command(*words, "--gain-unit=loss_db").status == 0
    assert [x.ends for x in load_scenario("sub/s.toml").links] == [("d", "v")]


def test_gains_above_free_space_get_a_warning(imported):
    assert "30.5 dB above free space" in imported(STREET, GAINS.replace("100", "70"))[1]
