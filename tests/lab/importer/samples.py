"""One small network in every format: a donor, a relay and a UE in a row, at 60 degrees north."""

import io
import json
import zipfile

import openpyxl

SITES = [("quay", "POP", 10.0, 60.0), ("Mühle", "DN", 10.002, 60.0), ("loft", "CN", 10.002, 60.001)]
PAIRS = [(0, 1), (1, 2)]
# There a degree is 55,800 m to the east and 111,412 m to the north.
NODES = [
    {"name": "quay", "role": "donor", "position_m": [-111.6, 0]},
    {"name": "Mühle", "role": "relay", "position_m": [0, 0]},
    {"name": "loft", "role": "ue", "position_m": [0, 111.4]},
]
ENDS = {"quayMühle", "Mühlequay", "Mühleloft"}


def ends(data):
    return {link["from"] + link["to"] for link in data["links"]}


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


POINTS = [feature("Point", [x, y], name=name, type=role) for name, role, x, y in SITES]
LINES = [feature("LineString", [SITES[a][2:], SITES[b][2:]]) for a, b in PAIRS]
KML = "\n".join(
    [
        '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder>',
        *(
            f'<Placemark><name>{name}</name><ExtendedData><Data name="Site Type"><value>{role}'
            f"</value></Data></ExtendedData><Point><coordinates>{x}, {y},7</coordinates></Point>"
            "</Placemark>"
            for name, role, x, y in SITES
        ),
        # Drawn by hand, so a few metres off.
        "<Placemark><LineString><coordinates>10.0001,60 10.002,60.00005</coordinates>",
        "</LineString></Placemark><Placemark><MultiGeometry><LineString><coordinates>",
        "10.002,60,0\n10.002,60.001,0</coordinates></LineString></MultiGeometry></Placemark>",
        "<Placemark><Polygon/></Placemark></Folder></kml>",
    ]
)
GML = "\n".join(
    [
        'Creator "a tool"\ngraph\n[',
        *(
            f'node [ id {i} label "{name}" type "{role}" Longitude {x} Latitude {y} '
            "graphics [ x 5 y 5 ] ]"
            for i, (name, role, x, y) in enumerate(SITES)
        ),
        *(f"edge [ source {b} target {a} ]" for a, b in (*PAIRS, PAIRS[0])),
        "]",
    ]
)
YED = "\n".join(
    [
        '<graphml xmlns:y="http://www.yworks.com/xml/graphml"><graph edgedefault="directed">',
        *(
            f'<node id="n{i}"><data key="role">{role}</data><data key="lon">{x}</data>'
            f'<data key="lat">{y}</data><data key="d6"><y:ShapeNode><y:Geometry x="1" y="2"/>'
            f"<y:NodeLabel>{name}\n<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>"
            for i, (name, role, x, y) in enumerate(SITES)
        ),
        '<edge source="n1" target="n0"><data><y:Arrows source="none" target="none"/></data></edge>',
        '<edge source="n2" target="n1"><data><y:Arrows source="delta" target="none"/></data>',
        "</edge></graph></graphml>",
    ]
)
NETJSON = {
    "type": "NetworkGraph",
    "nodes": [
        {"id": f"10.0.0.{i}", "label": name, "local_addresses": [f"10.0.1.{i}"]}
        | {"properties": {"role": role, "location": {"lng": x, "lat": y}}}
        for i, (name, role, x, y) in enumerate(SITES)
    ],
    "links": [{"source": f"10.0.1.{b}", "target": f"10.0.0.{a}", "cost": 1} for a, b in PAIRS],
}
TERRAGRAPH = {
    "nodes": [
        {"name": f"{name}.{sector}", "site_name": name, "node_type": 1 if role == "CN" else 2}
        | {"pop_node": role == "POP" and sector == 2}
        for name, role, _, _ in SITES
        for sector in (1, 2)
    ],
    "links": [
        {"a_node_name": a, "z_node_name": z, "link_type": kind, "is_alive": False}
        for a, z, kind in (
            ("Mühle.1", "quay.1", 1),
            ("Mühle.1", "Mühle.2", 2),
            ("loft.1", "Mühle.2", 1),
        )
    ],
    "sites": [
        {"name": name, "location": {"longitude": x, "latitude": y, "altitude": 0}}
        for name, _, x, y in (*SITES, ("bare", "", 0, 0))
    ],
}
SITE_ROWS = [("Name", "Type", "Lon", "Lat"), *SITES]
LINK_ROWS = [("From", "To"), *((SITES[a][0], SITES[b][0]) for a, b in PAIRS)]

FILES = {
    "Terragraph JSON": json.dumps(TERRAGRAPH).encode(),
    "NetJSON": json.dumps(NETJSON).encode(),
    "GeoJSON": geojson(*POINTS, *LINES).encode(),
    "KML": KML.encode(),
    "KMZ": zipped({"files/icon.png": b"\x89PNG", "doc.kml": KML}),
    "GML": GML.encode(),
    "GraphML": YED.encode(),
    "an Excel workbook": workbook(
        About=[("Survey", "of the town")], Sites=[("Sites",), (), *SITE_ROWS], Links=LINK_ROWS
    ),
}
