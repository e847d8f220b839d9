"""Take each remedy from the words of its message, follow it, and check what comes of it."""

import json
import re
import shlex
from pathlib import Path

import pytest

from tests.lab.importer.samples import ends
from tests.lab.importer.test_planners_files import CHAIN, ROW, lengths_m, rates

NAMES, PAIR = "name,role\nd,donor\nu,ue\n", "name,role,x,y\nd,donor,0,0\nu,ue,1200,0\n"
GAINS, BOTH = ",d,u\nd,,100\nu,100,\n", "from,to\nd,a\na,d\nb,a\n"
FAR = "name,role,lon,lat\nd,donor,10,60\nu,ue,10,60.001\nv,ue,20,60\n"


def roles(data):
    return [node["role"] for node in data["nodes"]]


def names(data):
    return [node["name"] for node in data["nodes"]]


def key(name):
    return lambda data: data["links"][0].get(name)


def table(name):
    return lambda data: data.get(name)


def case(files, remedy, of, expected, fill=None, given=""):
    """`remedy` is as the message has it. `fill` is the user's, where that has a placeholder."""
    return pytest.param(files, remedy, fill or remedy, given, of, expected, id=remedy)


CASES = [
    case([NAMES, "from,to,length\nd,u,1.2\n"], "--unit distance=km", lengths_m, [1200]),
    case([PAIR, "from,to,length\nd,u,3937\n"], "--unit distance=ft", lengths_m, [1200]),
    case(
        [PAIR, "from,to,length\nd,u,3937\n"], "distance=m", lengths_m, [3937], "--unit distance=m"
    ),
    case([NAMES, "from,to,length_m\nd,u,0.5\n"], "--unit distance=km", lengths_m, [500]),
    case([PAIR.replace("1200", "0.15")], "--unit position=km", lengths_m, [150]),
    case([NAMES, "from,to,Air km\nd,u,1.2\n"], "--column 'distance=Air km'", lengths_m, [1200]),
    case([NAMES, "from,to,Air km\nd,u,1.2\n"], "--column distance=", lengths_m, [100]),
    case([NAMES, "from,to,gps\nd,u,here\n"], "--column latitude=", lengths_m, [100]),
    case([PAIR, "from,to,distance_m\nd,u,50\n"], "--column distance=", lengths_m, [1200]),
    case(
        ["name,type\nd,POP\nu,Street box\n", "a,b\nd,u\n"],
        "--role 'Street box=relay'",
        roles,
        ["donor", "relay"],
    ),
    case(
        ["name,type\nd,CN\nu,box\n", "a,b\nd,u\n"],
        "--column role=",
        roles,
        ["donor", "relay"],
        given="--donor=d",
    ),
    case(["from,to\nd,u\n"], "--donor NAME", roles, ["relay", "donor"], "--donor u"),
    case(
        ["name,x,y,feed\nd,0,0,glass\nu,90,0,\n"],
        "--column role=NAME, and --role WORD=donor",
        roles,
        ["donor", "relay"],
        "--column role=feed --role glass=donor",
    ),
    case(
        ["Hither,Yon\nd,u\n"],
        "--column FIELD=NAME",
        ends,
        {"du", "ud"},
        "--column from=Hither --column to=Yon",
        "--donor=d",
    ),
    case(
        [json.dumps({"k": [{"p": "d", "q": "u"}]})],
        "--column FIELD=NAME",
        ends,
        {"du", "ud"},
        "--column from=p --column to=q",
        "--donor=d",
    ),
    case(
        ["name,code,role,x,y\nm,d,donor,0,0\nm,u,ue,90,0\n"],
        "--column name=NAME",
        names,
        ["d", "u"],
        "--column name=code",
    ),
    case([NAMES, "from,to\nd,u\nd,w\n"], "--skip-strays", ends, {"du"}),
    case([FAR], "--skip-strays", names, ["d", "u"]),
    case([ROW, CHAIN, "from,to,demand_gbps\nd,u,1\nd,w,2\n"], "--skip-strays", rates, {"to-u": 1}),
    case([BOTH], "--direction both", ends, {"da", "ad", "ab", "ba"}, given="--donor=d"),
    case([BOTH], "--direction listed", ends, {"da", "ad"}, given="--donor=d"),
    case([ROW, "from,to,status\nd,u,up\nd,v,down\n"], "--keep-inactive", ends, {"du", "dv"}),
    case(
        [ROW, CHAIN, "from,to,demand\nd,u,250\n"],
        "--unit rate=gbps|mbps",
        rates,
        {"to-u": 0.25},
        "--unit rate=mbps",
    ),
    case(
        [ROW, CHAIN, "from,to,demand_mbps,peak\nd,u,,2G\n"],
        "--column rate=NAME",
        rates,
        {"to-u": 2},
        "--column rate=peak",
    ),
    case(
        ["name,role,x,y,demand\nd,donor,0,0,\nu,ue,90,0,250\n"],
        "--column rate=demand --unit rate=mbps",
        rates,
        {"to-u": 0.25},
    ),
    case(
        ["name,role,x,y,Busy hour Mbps\nd,donor,0,0,\nu,ue,90,0,250\n"],
        "--column 'rate=Busy hour Mbps'",
        rates,
        {"to-u": 0.25},
    ),
    case([NAMES, "from,to,capacity\nd,u,900\n"], "--unit capacity=mbps", key("capacity_gbps"), 0.9),
    case(
        [NAMES, "from,to,rate_mbps\nd,u,900\n"],
        "--column capacity=rate_mbps",
        key("capacity_gbps"),
        0.9,
    ),
    case(
        [NAMES, "from,to,Tx Freq MHz\nd,u,38000\n"],
        "--column 'frequency=Tx Freq MHz'",
        table("channel"),
        {"frequency_ghz": 38},
    ),
    case(
        [NAMES, "from,to,Channel width (MHz)\nd,u,250\n"],
        "--bandwidth-mhz",
        table("radio"),
        {"bandwidth_mhz": 250},
        "--bandwidth-mhz 250",
    ),
    case(
        [NAMES, "from,to,capacity_gbps\nd,u,50\n"],
        "--bandwidth-mhz",
        key("wired"),
        None,
        "--bandwidth-mhz 2000",
    ),
    case(
        [PAIR.replace("1200", "90"), "snr,gbps\n5,70\n"],
        "--bandwidth-mhz",
        lambda d: d["radio"]["mcs"][0]["efficiency_bps_per_hz"],
        7,
        "--bandwidth-mhz 10000",
    ),
    case(
        [NAMES, "from,to,band\nd,u,60\n"],
        "--frequency-ghz",
        table("channel"),
        {"frequency_ghz": 73},
        "--frequency-ghz 73",
    ),
    case([PAIR], "--range-m", lengths_m, [1200], "--range-m 1300"),
    case([PAIR.replace("1200", "90")], "--rate-gbps", rates, {"to-u": 2}, "--rate-gbps 2"),
    case(
        [ROW, "from,to,los\nd,u,1\nd,v,0\n"], "--nlos all", ends, {"du", "dv"}, given="--nlos=none"
    ),
    case(
        ["name,role,x,y,alt\nd,donor,0,0,30\nu,ue,90,0,9\n"],
        "--column height=NAME",
        lambda d: d["nodes"][1],
        {"name": "u", "role": "ue", "position_m": [90, 0, 9]},
        "--column height=alt",
    ),
    case(
        [ROW.replace("v,", "Площадь,").encode("cp1251")],
        "--encoding",
        lambda d: names(d)[-1],
        "Площадь",
        "--encoding cp1251",
    ),
    case(
        [NAMES, GAINS],
        '--gain-unit "loss_db"',
        table("gain_matrix"),
        {"file": "in1", "unit": "loss_db"},
    ),
    case([NAMES, GAINS.replace("100", "-135")], "--max-loss-db", ends, {"du"}, "--max-loss-db 140"),
]


@pytest.mark.parametrize(("files", "remedy", "flags", "given", "of", "expected"), CASES)
def test_a_remedy_works(attempt, imported, files, remedy, flags, given, of, expected):
    first = attempt(*files, options=given.split())
    assert remedy in first.err + first.out
    assert of(imported(*files, options=[*given.split(), *shlex.split(flags)])[0]) == expected


def test_the_column_of_a_list_of_gains_can_be_named(attempt, imported):
    Path("g.csv").write_text("from,to,loss_dry,loss_wet\nd,u,100,110\n")
    assert "--gain-column one of 'loss_dry'" in attempt(NAMES, options=["--gain-matrix=g.csv"]).err
    data, _ = imported(NAMES, options=["--gain-matrix=g.csv", "--gain-column=loss_wet"])
    assert data["gain_matrix"]["column"] == "loss_wet"


def test_every_flag_that_a_message_names_is_followed_above():
    source = (Path(__file__).parents[3] / "lab/beamhaul_lab/importer").rglob("*.py")
    named = {flag for path in source for flag in re.findall(r"--[a-z-]{3,}", path.read_text())}
    followed = set(re.findall(r"--[a-z-]{3,}", Path(__file__).read_text()))
    # The test of Terragraph's topology follows the flag for duplex.
    assert named - followed == {f"--{word}" for word in ("help", "duplex")}
