"""Files as planners and operators keep them: hops, demands, plans, heights and units."""

import json
import math

import pytest

from beamhaul_emulator import load_scenario
from beamhaul_lab.check.findings import examine
from beamhaul_lab.check.inputs import review_inputs
from tests.lab.importer import samples
from tests.lab.importer.samples import ends, feature, geojson, workbook

ROW = "name,role,x,y\nd,donor,0,0\nr,relay,100,0\nu,ue,200,0\nv,ue,100,90\n"
CHAIN = "from,to\nd,r\nr,u\nr,v\n"


def lengths_m(data):
    at = {node["name"]: node.get("position_m") for node in data["nodes"]}
    metres = (x.get("distance_m") or math.dist(at[x["from"]], at[x["to"]]) for x in data["links"])
    return sorted({round(length) for length in metres})


def rates(data):
    return {flow["name"]: flow["rate_gbps"] for flow in data["flows"]}


def umi_loss_db():
    return examine(load_scenario("out.toml").vary(path_loss="umi"), "test").links[0].loss_db


def two_points(a_m, b_m):
    points = (("a", "donor", 60, a_m), ("b", "ue", 60.002, b_m))
    return geojson(*(feature("Point", [10, y, z], name=n, role=r) for n, r, y, z in points))


BLOCKED, PLACES = "from,to,los\na,b,no\n", "a,donor,10,60,{}\nb,ue,10,60.002,{}\n"


@pytest.mark.parametrize(
    ("sites", "heights_m"),
    [
        (two_points(12, 4), (10, 1.5)),
        (two_points(812, 804), (10, 1.5)),
        ("name,role,lon,lat,z\n" + PLACES.format(812, 804), (10, 1.5)),
        ("name,role,lon,lat,height\n" + PLACES.format(12, 4), (12, 4)),
        (
            "name,role,lon,lat,Elevation,Antenna Height\n" + PLACES.format("800,12", "800,4"),
            (12, 4),
        ),
        (
            "name,role,lon,lat,altitude,AGL (ft)\n" + PLACES.format("812,39.37", "804,13.12"),
            (12, 4),
        ),
    ],
)
def test_a_link_loses_the_same_at_any_altitude(imported, sites, heights_m):
    imported(sites, BLOCKED)
    at_ground_db = 22.4 + 35.3 * math.log10(math.hypot(222.8, 8)) + 21.3 * math.log10(28)
    assert umi_loss_db() == pytest.approx(at_ground_db - 0.3 * (heights_m[1] - 1.5), abs=0.02)
    assert not review_inputs(load_scenario("out.toml").vary(path_loss="umi")).warnings


@pytest.mark.parametrize(("mode", "height_m"), [("absolute", 10), ("relativeToGround", None)])
def test_kml_says_what_its_altitudes_are_above(imported, mode, height_m):
    kml = samples.KML.replace("<Point>", f"<Point><altitudeMode>{mode}</altitudeMode>")
    node = imported(kml)[0]["nodes"][0]
    assert (node["position_m"][2], node.get("height_m")) == (7, height_m)


@pytest.mark.parametrize(
    "header",
    [
        "Site A,Lat A,Lon A,Site B,Lat B,Lon B",
        "A End,A End Latitude,A End Longitude,Z End,Z End Latitude,Z End Longitude",
        "site1,lat1,lon1,site2,lat2,lon2",
        "TxSite,TxLatitude,TxLongitude,RxSite,RxLatitude,RxLongitude",
        "from,from_lat,from_lng,to,to_lat,to_lng",
        "Station 1 Name,Lat 1 (deg),Long 1 (deg),Station 2 Name,Lat 2 (deg),Long 2 (deg)",
    ],
)
def test_a_table_of_hops_places_both_ends(imported, header):
    rows = "hill,60,10,mill,60.003,10\nmill,60.003,10.00001,farm,60.003,10.004\n"
    data, _ = imported(f"{header}\n{rows}", options=["--donor=hill"])
    assert [node["name"] for node in data["nodes"]] == ["hill", "mill", "farm"]
    assert lengths_m(data) == [223, 334]


def test_hops_with_no_names_are_joined_by_their_places(imported):
    table = "id,site_0_lon,site_0_lat,site_1_lon,site_1_lat\n"
    table += "1,10,60,10,60.003\n2,10.004,60.003,10,60.003"
    data, _ = imported(table, options=["--donor=site-1"])
    assert (len(data["nodes"]), lengths_m(data)) == (3, [223, 334])


def test_one_name_at_two_places_is_refused(refused):
    table = "a,lat a,lon a,b,lat b,lon b\nhill,60,10,mill,60.003,10\nmill,60.1,10,farm,60.2,10\n"
    assert "line 3: 'mill' also names the site at in0: line 2" in refused(table)


@pytest.mark.parametrize(
    "latitude", ["60°00'10.8\"N", "60 00 10.8 N", "N60° 0.18'", "60:00:10,8", "60.003°", "60.003 N"]
)
def test_degrees_minutes_and_seconds(imported, latitude):
    quoted = latitude.replace('"', '""')
    sites = f'name,role,lat,lon\na,donor,60,10 W\nb,ue,"{quoted}",-10\n'
    assert lengths_m(imported(sites, "from,to\na,b\n")[0]) == [334]


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


@pytest.mark.parametrize(
    ("title", "table"),
    [
        ("Sheet3", "Source,Destination,Demand (Mbps)\nd,u,500\nd,u,300\nd,r,300"),
        ("Sheet3", "Node A,Node Z,Traffic\nd,u,0.8 Gb/s\nInternet,R,300 Mbit/s\nd,v,0"),
        ("Service", "Source,Destination,Throughput (Gb/s)\nd,u,0.8\nd,r,0.3"),
        ("Demands", "from,to,rate_gbps\nd,u,0.8\nd,r,0.3"),
    ],
)
def test_a_sheet_of_demands_gives_flows_and_no_links(imported, title, table):
    sheets = {"Sites": rows_of(ROW), "Links": rows_of(CHAIN), title: rows_of(table)}
    data, _ = imported(workbook(**sheets))
    assert (ends(data), rates(data)) == ({"dr", "rd", "ru", "rv"}, {"to-r": 0.3, "to-u": 0.8})


def test_a_demand_from_a_site_goes_up_and_one_between_sites_down_again(imported):
    data, said = imported(ROW, CHAIN, "from,to,demand_gbps\nu,d,0.2\nu,v,0.1\n")
    assert rates(data) == {"to-v": 0.1, "from-u": 0.3}
    assert "Sent 1 demand up to a donor" in said
    assert rates(imported(ROW, CHAIN, "from,to,demand_gbps\nu,d,0.2\n")[0]) == {"from-u": 0.2}


def test_the_only_table_of_links_stays_one_whatever_they_carry(imported):
    data, said = imported(ROW, "from,to,traffic_mbps\nd,r,5\nr,u,5\nr,v,5\n")
    assert ends(data) == {"dr", "rd", "ru", "rv"}
    assert "Warning: 'traffic_mbps' is not used" in said


def test_a_row_of_data_is_never_the_header(imported, refused):
    assert ends(imported("Node A,Node Z\nA,B\nB,C\n", options=["--donor=A"])[0]) >= {"AB", "BC"}
    for rows in ("A,B\nC,D", "Site 1,Site 2\nSite 2,Site 3"):
        assert "has the columns 'Hither' and 'Yon'" in refused(f"Hither,Yon\n{rows}\n")


@pytest.mark.parametrize(
    ("statuses", "kept"),
    [
        ("EXISTING PROPOSED CANDIDATE", "uv"),
        ("PROPOSED PROPOSED UNREACHABLE", "uv"),
        ("CANDIDATE CANDIDATE UNAVAILABLE", "uv"),
        ("active proposed down", "u"),
        ("planned planned cancelled", "uv"),
    ],
)
def test_the_links_of_the_plan_are_kept(imported, statuses, kept):
    rows = "".join(f"d,{to},{word}\n" for to, word in zip("uvr", statuses.split(), strict=True))
    assert ends(imported(ROW, f"from,to,status\n{rows}")[0]) == {f"d{to}" for to in kept}


def test_a_planners_report_gives_its_throughput_and_snr(imported):
    sites = "Name,Site Type,Status,Lat,Lon,Altitude\np,POP,PROPOSED,60,10,N/A\n"
    sites += "c,CN,PROPOSED,60.001,10,N/A\nq,POP,CANDIDATE,60.001,10.001,N/A\n"
    links = "Status,Tx Site Name,Rx Site Name,Distance,Data Flow (Gbps),Throughput (Gbps),"
    links += "Tx Power (dBm),Estimated SNR (dB),Estimated SINR (dB)\n"
    links += "PROPOSED,p,c,111,0.1,1.26,20,16,15\nCANDIDATE,q,c,56,0,0,N/A,-inf,-inf\n"
    data, said = imported(sites, links)
    assert data["links"] == [{"from": "p", "to": "c", "capacity_gbps": 1.26, "snr_db": 16}]
    assert len(data["nodes"]) == 2 and "Warning" not in said


def test_a_planners_map_loses_its_demand_and_what_its_folders_reject(imported):
    def mark(name, kind, *spots):
        coordinates = " ".join(f"10,{y}" for y in spots)
        data = f'<ExtendedData><Data name="type"><value>{kind}</value></Data></ExtendedData>'
        shape = "Point" if len(spots) == 1 else "LineString"
        place = f"<{shape}><coordinates>{coordinates}</coordinates></{shape}>"
        return f"<Placemark><name>{name}</name>{data}{place}</Placemark>"

    folders = {
        "PROPOSED": mark("p", "POP", 60) + mark("c", "CN", 60.001) + mark("", "", 60, 60.001),
        "CANDIDATE": mark("x", "CN", 60.002) + mark("", "", 60, 60.002),
        "Demand Sites": mark("w", "", 60.005) + mark("", "", 60.001, 60.005),
        "Other": mark("y", "DEMAND", 60.001),
    }
    inner = (f"<Folder><name>{k}</name><Folder>{v}</Folder></Folder>" for k, v in folders.items())
    data, _ = imported(f"<kml>{''.join(inner)}</kml>")
    assert ([node["name"] for node in data["nodes"]], ends(data)) == (["p", "c"], {"pc"})


def test_terragraph_has_its_own_rate_and_duplex_and_no_backup_link(imported):
    backup = {"a_node_name": "quay.1", "z_node_name": "loft.1", "is_backup_cn_link": True}
    text = json.dumps(samples.TERRAGRAPH | {"links": [*samples.TERRAGRAPH["links"], backup]})
    data, said = imported(text)
    assert (ends(data), data["radio"]) == (samples.ENDS, {"duplex": "half"})
    assert "Left out 1 link marked backup" in said
    found = examine(load_scenario("out.toml"), "test")
    assert [link.capacity_gbps for link in found.links] == pytest.approx([1.8] * 3)
    assert "radio" not in imported(text, options=["--duplex=full"])[0]


def test_a_cell_may_carry_its_own_unit(imported):
    links = "from;to;Path Length;snr\nd;r;0,25 km;\nr;u;1000ft;\nr;v;90 m;\nd;v;;21 dB\n"
    data, _ = imported("name,role,demand\nd,donor,\nr,relay,\nu,ue,250 Mbps\nv,ue,1G\n", links)
    stated = {x["from"] + x["to"]: x.get("distance_m") or x["snr_db"] for x in data["links"]}
    assert stated == {"dr": 250, "rd": 250, "ru": 304.8, "rv": 90, "dv": 21}
    assert rates(data) == {"to-u": 0.25, "to-v": 1}


def test_a_unit_of_another_kind_is_refused(refused):
    assert "'5 dB' has a unit that does not fit" in refused(ROW, "from,to,distance\nd,r,5 dB\n")


SITES = [{"name": "a", "lat": 60, "lon": 10}, {"name": "b", "lat": 60.003, "lon": 10}]
MESH = [
    {"node_id": f"{i}", "hostname": site["name"], "location": site | {"name": None}}
    for i, site in enumerate(SITES, 7)
]


@pytest.mark.parametrize(
    "document",
    [
        {"result": {"count": 2, "siteList": SITES}, "hops": [{"siteA": "a", "siteB": "b"}]},
        {"nodes": SITES, "connections": [{"from": "a", "to": "b"}]},
        {"sites": {s["name"]: s | {"name": None} for s in SITES}, "l": [{"src": "a", "dst": "b"}]},
        {"nodes": MESH, "links": [{"type": "wifi", "source": "7", "target": "8"}]},
        {"nodes": [{"nodeinfo": node} for node in MESH], "links": [{"src": "7", "dst": "8"}]},
    ],
)
def test_json_lists_are_found_under_any_key(imported, document):
    data, _ = imported(json.dumps(document), options=["--donor=a"])
    assert (ends(data), lengths_m(data)) == ({"ab", "ba"}, [334])


def test_column_names_the_keys_of_a_graph(imported):
    nodes = [
        {"mac": f"m{i}", "id": 0, "title": s["name"], "is_gateway": not i}
        for i, s in enumerate(SITES)
    ]
    text = json.dumps({"nodes": nodes, "links": [{"left": "m0", "right": "m1"}]})
    flags = [f"--column={pair}" for pair in ("id=mac", "name=title", "from=left", "to=right")]
    data, _ = imported(text, options=flags)
    assert (ends(data), data["nodes"][0]["role"]) == ({"ab", "ba"}, "donor")


@pytest.mark.parametrize(
    "table",
    [
        "loss_db,d,r 1,u,Remarks\nd,,100,140,on the roof\nr 1,100,,98\nu,140,98,,\n",
        "loss_db,d,r 1,u,Total\nd,,100,140,240\nr 1,100,,98,198\nu,140,98,,238\n"
        "Total,240,198,238,\n",
        "u,loss_db,d,r 1\n140,d,,100\n98,r 1,100,\n,u,140,98\n",
        "Path loss\n,u,d,r 1\nd,140,0,100\nr 1,98,100,0\nu,0,140,98\n",
        "loss_db,d,r\u00a01,u\nd,,100 dB,140 dB\nr 1,100,,98\nu,140,98,\nSurveyed in May,,,\n",
    ],
)
@pytest.mark.parametrize("sites", [["name,role\nd,donor\nr 1,relay\nu,ue\n"], []])
@pytest.mark.sampled
def test_a_square_matrix_as_a_spreadsheet_leaves_it(imported, table, sites):
    imported(table, *sites, options=["--donor=d"])
    links = examine(load_scenario("out.toml"), "test").links
    losses = {(link.sender, link.receiver): link.loss_db for link in links}
    assert (losses["d", "r 1"], losses["r 1", "u"]) == (100, 98)
