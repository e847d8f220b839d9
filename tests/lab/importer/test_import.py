"""`beamhaul import`, on small files of our own and on two published networks."""

from itertools import combinations

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from tests.lab.importer.samples import ends
from tests.paths import SHARED_DATA

DATA = SHARED_DATA
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")

SITES = "name,type,x,y\nhub,POP,0,0\nCafé,DN,120.5,0\nhome,CN,120.5,80.25\n"
LINKS = "tx_site,rx_site,distance_m\nhub,Café,130.5\nCafé,home,\n"
MCS = "mcs, snr, mbps, tx_backoff\n1, 2, 0, 0\n2, 4.5, 100, 0\n3, 10, 500.5, 2\n4, 13, 400, 0\n"


def graphml(nodes, edges, default="undirected"):
    """Every value has a key of its own, so that several keys share a name."""
    keys, body = [], []
    for tag, members in (("node", nodes), ("edge", edges)):
        for member, values in members.items():
            ends = f'id="{member}"' if tag == "node" else 'source="{}" target="{}"'.format(*member)
            body.append(f"<{tag} {ends}>")
            for name, value in values.items():
                body[-1] += f'<data key="k{len(keys)}">{value}</data>'
                keys.append(f'<key id="k{len(keys)}" for="{tag}" attr.name="{name}"/>')
            body[-1] += f"</{tag}>"
    lines = [f'<graphml>{"".join(keys)}<graph edgedefault="{default}">', *body]
    return "\n".join([*lines, "</graph></graphml>"])


PAIR = graphml({"é": {"type": "donor"}, "b": {"type": "ue"}}, {"éb": {"distance": 50}})


def runs_lightly(path):
    summary = Emulation(load_scenario(path), InProcessController(), slots=300).run()
    return not summary.overloaded and summary.delivered_gbps > 0.95 * summary.offered_gbps


def test_tables_in_any_order_become_a_short_scenario(imported, tmp_path):
    data, said = imported(MCS, LINKS, SITES, options=["--bandwidth-mhz", 500])
    assert data == {
        "nodes": [
            {"name": "hub", "role": "donor", "position_m": [0, 0]},
            {"name": "Café", "role": "relay", "position_m": [120.5, 0]},
            {"name": "home", "role": "ue", "position_m": [120.5, 80.2]},
        ],
        "links": [
            {"from": "hub", "to": "Café", "distance_m": 130.5, "los": True},
            {"from": "Café", "to": "hub", "distance_m": 130.5, "los": True},
            {"from": "Café", "to": "home", "los": True},
        ],
        "flows": [{"name": "to-home", "to": "home", "rate_gbps": 0.1}],
        "radio": {
            "bandwidth_mhz": 500,
            "mcs": [
                {"min_snr_db": 4.5, "efficiency_bps_per_hz": 0.2},
                {"min_snr_db": 12, "efficiency_bps_per_hz": 1.001},
            ],
        },
    }
    assert "added a flow to each UE" in said
    assert "Left out 2 MCS rows" in said
    assert runs_lightly(tmp_path / "out.toml")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "Topology of the town\n\n" + text.replace("\n", "\n,,\n"),
        lambda text: text.replace(header := text.split("\n")[0], header.upper()).replace(
            "DN", "dn"
        ),
    ],
    ids=["mark", "cp1252", "utf-16", "semicolons", "title", "case"],
)
def test_tables_as_spreadsheets_save_them_give_the_same_scenario(imported, save):
    assert imported(*map(save, (SITES, LINKS, MCS)))[0] == imported(SITES, LINKS, MCS)[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1"])
def test_graphml_is_read_in_its_own_encoding(imported, encoding):
    declared = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\r\n{PAIR}'
    assert imported(declared.encode(encoding))[0]["links"] == [
        {"from": "é", "to": "b", "distance_m": 50, "los": True}
    ]


@pytest.mark.parametrize(("west", "east"), [(10, 10.002), (179.999, -179.999), (359.999, 0.001)])
def test_degrees_become_metres_even_across_the_date_line(imported, west, east):
    data, _ = imported(f"id,role,Lon,Lat\na,donor,{west},60\nb,relay,{east},60.001\n")
    # At 60 degrees north a degree is 55,800 m to the east and 111,412 m to the north.
    assert [node["position_m"] for node in data["nodes"]] == [[0, 0], [111.6, 111.4]]


def test_sites_alone_are_joined_by_a_stated_range(imported):
    sites = "name,role,x,y\na,donor,0,0\nb,relay,90,0\nc,relay,330,0\nfar,relay,9000,0\n"
    data, said = imported(sites)
    assert ends(data) == {"ab", "ba", "bc", "cb"}
    assert "within 250 m" in said
    assert "no donor reaches: far" in said
    assert ends(imported(sites, options=["--range-m", 100])[0]) == {"ab", "ba"}


def test_a_survey_keeps_clear_links_and_the_blocked_ones_that_are_needed(imported):
    places = {"a": 0, "b": 100, "c": 200, "d": 300, "e": 340}
    nodes = {
        f"{site}_{half}": {"type": "donor" if site == "a" else "relay", "x": x, "y": 0}
        for site, x in places.items()
        for half in ("mt", "gnb")
    }
    edges = {
        (p, q): {"distance": abs(places[p[0]] - places[q[0]]), "pathloss": -50}
        | {"los": p[0] + q[0] in ("ab", "bc", "cd")}
        for p, q in combinations(nodes, 2)
    }
    data, said = imported(survey := graphml(nodes, edges))
    assert [node["name"] for node in data["nodes"]] == list(places)
    assert ends(data) == {"ab", "ba", "bc", "cb", "cd", "dc", "de"}
    assert data["links"][-1] == {"from": "d", "to": "e", "los": False}
    assert "Did not use the path losses" in said
    assert len(imported(survey, options=["--nlos", "all"])[0]["links"]) == 20
    assert len(imported(survey, options=["--nlos", "none"])[0]["nodes"]) == 4


def test_directions_are_kept_where_the_files_give_them(imported):
    donor = ["--donor", "a"]
    assert ends(imported("from,to\na,b\nb,a\nb,c\n", options=donor)[0]) == {"ab", "ba", "bc"}
    for edge, expected in (("ab", {"ab"}), ("ba", {"ab", "ba"})):
        file = graphml({"a": {}, "b": {}}, {edge: {}}, "directed")
        assert ends(imported(file, options=donor)[0]) == expected


def test_a_site_spelled_another_way_is_the_same_site_and_a_footer_is_none(imported):
    data, said = imported("from,to\nhub,é\nHUB,b\ne\u0301,b\nEnd\n", options=["--donor", "Hub"])
    assert [node["name"] for node in data["nodes"]] == ["hub", "é", "b"]
    assert "as remarks: 5" in said


def test_ids_labels_units_and_traffic_are_understood(imported):
    sites = "ID,Name,Role,Demand (Mbps)\n1,2,donor,\n2,1,IAB-node,250\n3,x,relay,0\n"
    data, _ = imported(sites, "source,target,Length [km],Path loss (dB)\n1,2,0.2,\n2,3,0.1,-110\n")
    assert data["links"][0] == {"from": "2", "to": "1", "distance_m": 200, "los": True}
    assert data["links"][2] == {"from": "1", "to": "x", "path_loss_db": 110}
    assert data["flows"] == [{"name": "to-1", "to": "1", "rate_gbps": 0.25}]
    nodes = {"n0": {"label": "p", "role": "donor"}, "n1": {"label": "q"}}
    assert ends(imported(graphml(nodes, {("n0", "n1"): {}}))[0]) == {"pq", "qp"}


def test_the_default_load_is_lowered_to_suit_a_weak_network(imported, tmp_path):
    links = "from,to,snr\na,b,-10\na,c,-60\n"
    data, said = imported(links, options=["--donor", "a"])
    assert data["flows"] == [{"name": "to-b", "to": "b", "rate_gbps": 0.03}]  # of 0.1375
    assert "too weak" in said
    assert runs_lightly(tmp_path / "out.toml")
    assert "does not fit" in imported(links, options=["--donor", "a", "--rate-gbps", 1])[1]


def test_another_frequency_shifts_the_path_loss(imported):
    data, _ = imported(PAIR, options=["--frequency-ghz", 56, "--duplex", "half"])
    assert data["channel"] == {"frequency_ghz": 56}
    assert data["radio"] == {"duplex": "half"}


def test_names_stay_text(imported):
    name = '[red]"\\ # $x'
    nodes = {"a": {"role": "donor", "x&#10;slots = 1&#155;": 1}, name.replace('"', "&quot;"): {}}
    data, said = imported(graphml(nodes, {tuple(nodes): {}}))
    assert (data["nodes"][1]["name"], set(data)) == (name, {"nodes", "links", "flows"})
    assert "x\\nslots = 1\\x9b" in said


BOMB = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]><graphml>&b;</graphml>'
REFUSED = {
    "in0: line 1: a DOCTYPE": [BOMB],
    "in0: is larger than 16 MiB": [b" " * (17 << 20)],
    "in0: has more than 250,000 lines": ["from,to\n" + "a,b\n" * 250_000],
    "inside each other": ["<graphml>" + "<a>" * 1000],
    "in0: line 5: is not valid XML": [PAIR.replace("</graph>", "")],
    "in0: line 4, column 'distance': 'NaN5'": [PAIR.replace(">50<", ">NaN5<")],
    "in0: has the columns 'p' and 'q', but needs": ["p,q\n1,2\n"],
    "in0: line 3, column 'type': 'tower'": [SITES.replace("DN", "tower")],
    "in0: line 4, column 'x': '120.5' has no y": [SITES.replace("80.25", "")],
    "in0: line 3: is not UTF-8": [SITES.replace("Café", "Крыша").encode("cp1251")],
    "in0: line 5: 'hub' also names": [SITES + "hub,DN,5,5\n"],
    "in1: line 2: no site is named 'hb'; did you mean 'hub'": [SITES, LINKS.replace("hub", "hb")],
    "--donor NAME": [SITES.replace("POP", "DN")],
    "name them longitude": ["name,role,x,y\na,pop,11.25,43.77\nb,dn,11.26,43.77\n"],
    "in0: line 4: 'c' lies": ["name,role,lon,lat\na,pop,9,45\nb,dn,9,45.001\nc,dn,0,0\n"],
    "no usable link": ["name,role,x,y\na,pop,0,0\nb,dn,5000,0\n"],
    "in0: no sites": [MCS],
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_one_line_that_names_the_cause(refused, message):
    assert message in refused(*REFUSED[message])


def test_a_file_is_replaced_only_with_force(command, tmp_path):
    (tmp_path / "in").write_text(PAIR, "utf-8")
    (out := tmp_path / "out.toml").write_text("mine")
    assert "--force" in command("import", "in", "--out", out).err
    assert command("import", "in", "--out", "in", "--force").status == 2
    assert out.read_text() == "mine"
    assert command("import", "in", "--out", out, "--force").status == 0
    assert len(load_scenario(out).nodes) == 2
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out.toml"}


@needs_data
def test_florence_imports_and_runs(imported, tmp_path):
    data, _ = imported((DATA / "firenze" / "firenze_45_28.graphml").read_bytes())
    assert sorted(node["role"] for node in data["nodes"]) == ["donor"] * 3 + ["relay"] * 19
    assert [link["los"] for link in data["links"]] == [True] * 50
    assert runs_lightly(tmp_path / "out.toml")


@needs_data
def test_terragraph_imports_and_runs(imported, tmp_path):
    data, _ = imported(*(path.read_bytes() for path in (DATA / "terragraph").glob("*.csv")))
    assert (len(data["nodes"]), len(data["links"]), len(data["radio"]["mcs"])) == (6, 16, 9)
    assert data["radio"]["mcs"][-1] == {"min_snr_db": 24, "efficiency_bps_per_hz": 1.8}
    assert runs_lightly(tmp_path / "out.toml")
