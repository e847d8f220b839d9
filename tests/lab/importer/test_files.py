"""Every format is told by its content, and no damage to a file ends in a crash."""

import gzip
import json
import random
import re
import zipfile
from io import BytesIO

import pytest

from beamhaul import InvalidInputError
from beamhaul_lab.importer.files import read_files
from beamhaul_lab.importer.reading.vocabulary import Hints
from beamhaul_lab.importer.settling.links import settle_links
from beamhaul_lab.importer.settling.sites import settle_sites
from beamhaul_lab.importer.topology import Options
from tests.lab.importer.samples import ENDS, FILES, NODES, ends, zipped


@pytest.mark.parametrize("title", FILES)
def test_every_format_gives_the_same_network(imported, title):
    data, said = imported(FILES[title])
    assert (data["nodes"], ends(data)) == (NODES, ENDS)
    assert f"Read in0 as {title}: 3 sites (" in said


@pytest.mark.parametrize("title", FILES)
def test_a_gzipped_file_reads_as_the_plain_one(tmp_path, title):
    (path := tmp_path / "in").write_bytes(FILES[title])
    plain = read_files([path], Hints())
    path.write_bytes(gzip.compress(FILES[title]))
    assert read_files([path], Hints()) == plain


def test_a_code_page_is_named_and_can_be_given(imported, refused):
    table = "name,role,x,y\n{},donor,0,0\nb,relay,90,0\n"
    assert "in cp1252" in imported(table.format("Façade").encode("cp1252"))[1]
    assert "--encoding" in refused(russian := table.format("Крыша").encode("cp1251"))
    assert imported(russian, options=["--encoding", "cp1251"])[0]["nodes"][0]["name"] == "Крыша"


REFUSED = {
    "unpacks to more than 16 MiB; s": lambda: zipped({"doc.kml": " " * (17 << 20)}),
    "unpacks to more than 16 MiB": lambda: gzip.compress(b" " * (17 << 20), 1),
    "a zip archive; unpack it": lambda: zipped({"sites.csv": "name,x,y"}),
    "is damaged, encrypted": lambda: FILES["KMZ"][:-40],
    "is a damaged workbook": lambda: zipped({"xl/workbook.xml": "<a/>"}),
    "is JSON, but not": lambda: '{"intervals": []}',
    "line 2: is not valid JSON": lambda: '{"nodes": [\n,]}',
    "line 1: is not valid JSON": lambda: '// exported\n{"nodes": []}',
    "nodes stand on 'quai'": lambda: FILES["Terragraph JSON"].replace(b'"quay"', b'"quai"', 1),
    "nested too deeply": lambda: "[" * 200_000,
    "is XML that starts with 'gexf'": lambda: '<?xml version="1.0"?><gexf/>',
    "is not valid GML": lambda: "graph [ node [ id 1 ] edge [ source 1 target 2 ] ]",
    "a Graphviz graph": lambda: "digraph town {\n a -> b\n}\n",
    "is KML with no sites or links": lambda: "<kml><NetworkLink/></kml>",
    "has no header above": lambda: "a,1,2\nb,3,4\n",
    "is empty": lambda: "\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_named(refused, message):
    assert message in refused(REFUSED[message]())


TABLES = [
    b"name,type,x,y,z,demand_mbps\n,,m,m,ft,\nquay,POP,0,0,9,\nb,DN,90.5,0,,5\nc,CN,90,80,3,20\n",
    b"from;to;length;snr;los;status;band\nquay;b;120,5;;yes;active;60\nb;c;80;12;no;fibre;\n",
    json.dumps([{"name": n, "x": 70 * i, "y": 0} for i, n in enumerate(["quay", "b"])]).encode(),
]
ODD = [None, True, -1, 0, 1e308, float("nan"), "", "x", "\ud800", "#REF!", [], [[]], {}, [1, 2]]
PIECES = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"nan",
    b"#N/A",
    b'"',
    b",",
    b"\n",
    b"[",
    b"]",
    b"\xff",
    b"<a/>",
]


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.7:
        with zipfile.ZipFile(BytesIO(data)) as archive:
            members = {n: archive.read(n) for n in archive.namelist() if "docProps" not in n}
        name = rng.choice([n for n in members if re.search("sheet|kml|workbook", n)])
        return zipped(members | {name: damaged(members[name], rng)})
    if data[:1] in b"{[" and rng.random() < 0.7:
        parent = document = json.loads(data)
        while True:
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
            if not (parent[key] and isinstance(parent[key], dict | list)) or rng.random() < 0.2:
                parent[key] = rng.choice(ODD)
                return json.dumps(document).encode()
            parent = parent[key]
    words = re.findall(rb"[\w.]+|\W", data)
    for _ in range(rng.randint(1, 3)):
        words[rng.randrange(len(words))] = rng.choice(rng.choice([PIECES, words]))
    return b"".join(words)


@pytest.mark.parametrize(
    "sample", [*FILES.values(), *TABLES], ids=[*FILES, "sites", "links", "list"]
)
@pytest.mark.sampled
def test_a_damaged_file_gives_a_network_or_one_line(sample, tmp_path):
    rng = random.Random(7)
    errors = []
    for _ in range(rounds := 60):
        (path := tmp_path / "in").write_bytes(damaged(sample, rng))
        options = Options(donors=("quay",), skip_strays=rng.random() < 0.5)
        try:
            settle_sites(topology := read_files([path], Hints()), options)
            settle_links(topology, options)
        except InvalidInputError as error:
            errors.append(str(error))
    assert 0 < len(errors) < rounds
    assert not [error for error in errors if "\n" in error]
