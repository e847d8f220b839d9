"""Read any mix of network files into one topology, telling each one's format by its content."""

import codecs
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown, validated
from beamhaul_emulator.config.traces import GainMatrixSpec
from beamhaul_emulator.inputs.gain_matrix import read_gain_matrix
from beamhaul_emulator.inputs.text import decoded, normalised, read_bytes
from beamhaul_lab.check.inputs import matrix_account
from beamhaul_lab.importer.formats import archive, geojson, gml, netjson, terragraph, workbook
from beamhaul_lab.importer.formats.graphml import read_graphml
from beamhaul_lab.importer.formats.json_list import read_json_lists
from beamhaul_lab.importer.formats.json_values import is_json, parse_json
from beamhaul_lab.importer.formats.kml import read_kml
from beamhaul_lab.importer.formats.table import SquareTableError, read_table
from beamhaul_lab.importer.formats.xml_tree import parse_xml
from beamhaul_lab.importer.reading.hop_tables import with_demands
from beamhaul_lab.importer.reading.interpret import add_layer
from beamhaul_lab.importer.reading.layers import Content
from beamhaul_lab.importer.reading.records import Faults
from beamhaul_lab.importer.reading.vocabulary import VOCABULARY, Hints, position_of
from beamhaul_lab.importer.topology import Site, Topology
from beamhaul_lab.output.phrases import listed

MAX_FILE_BYTES = 16 << 20

_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_XML = re.compile(r"\s*<([?!]|(\w+:)?(graphml|kml|html)|[\w:]+\s+xmlns)")
_NOT_READ = (
    (r"(strict +)?(di)?graph\b[^\n{,;]{0,200}\s?\{", "a Graphviz graph; convert it with gv2gml"),
    (r"(?i)\*(vertices|network)\b", "a Pajek network; export it as GraphML or GML"),
    (r"\?SNDlib", "an SNDlib network; export it as GraphML or GML"),
    (r"nodes *= *\[|\[\[nodes\]\]", "a scenario already; give it to beamhaul run"),
)


def read_files(paths: Sequence[Path], hints: Hints) -> Topology:
    """The files' order does not matter. The bad cells of all of them make one error."""
    topology, faults, contents = Topology(), Faults(), {}
    topology.declined = [field for field, heading in hints.columns.items() if not heading]
    headings: dict[str, dict[str, None]] = {kind: {} for kind in VOCABULARY}
    for path in sorted(set(paths)):
        name = str(path)
        try:
            contents[name] = _read(read_bytes(path, MAX_FILE_BYTES, name), name, hints)
        except SquareTableError:
            topology.square_tables.append(name)
    layers = [x for content, _ in contents.values() for x in content.layers if x.entries]
    settled = iter(with_demands(layers, hints))
    for name, (content, encoding) in contents.items():
        topology.files.append(name)
        topology.radio = topology.radio or content.radio
        skipped = f"; skipped {listed(content.skipped)}" if content.skipped else ""
        if not (layers := [next(settled) for layer in content.layers if layer.entries]):
            raise InvalidInputError(
                f"{name}: is {content.format} with no sites or links{skipped}; export those"
            )
        topology.notes += content.notes
        held = listed([add_layer(layer, hints, topology, faults) for layer in layers])
        topology.readings.append(f"Read {name} as {content.format}{encoding}: {held}{skipped}.")
        for layer in layers:
            for shape in dict.fromkeys(entry.headings for entry in layer.entries):
                headings[layer.kind] |= dict.fromkeys((*shape, *content.keys))
    for field, heading in hints.columns.items():
        known = [
            h for kind, fields in VOCABULARY.items() if field in fields for h in headings[kind]
        ]
        if heading and position_of(heading, known) is None:
            advice = suggestion(heading, known) if known else "no file lists what has that field"
            raise InvalidInputError(
                f"--column {field}: no column is named {shown(heading)}; {advice}"
            )
    faults.refuse()
    for what, unused in topology.unused.items():
        if unused:
            topology.notes.append(f"Did not use these {what}: {listed(list(unused), 12)}.")
    return topology


def read_gains(
    topology: Topology, named: Path | None, unit: str | None, column: str | None
) -> None:
    """Give the topology the gain matrix that is named, or is among its files, if there is one."""
    paths = list(dict.fromkeys([*topology.square_tables, *([str(named)] if named else [])]))
    if len(paths) > 1:
        raise InvalidInputError(f"{listed(paths)} are each a gain matrix; give one")
    if not paths:
        return
    path = paths[0]
    spec = validated(GainMatrixSpec, {"file": path, "unit": unit, "column": column}, path)
    try:
        matrix = read_gain_matrix(spec, path)
    except InvalidInputError as error:
        in_flags = re.sub(r"\bunit = ", "--gain-unit ", str(error))
        raise type(error)(in_flags.replace("give column ", "give --gain-column ")) from None
    topology.gain_matrix = spec
    topology.readings.append(f"Read {path} as {matrix_account(matrix)}.")
    topology.files.append(path)
    if not (topology.sites or topology.hops):
        topology.sites = [Site(path, name) for name in matrix.names]


def _read(data: bytes, name: str, hints: Hints) -> tuple[Content, str]:
    """Return a file's content, and a phrase on its encoding if that is not Unicode."""
    if archive.is_archive(data):
        members = archive.unpack(data, MAX_FILE_BYTES, name)
        if workbook.is_workbook(members):
            return workbook.read_workbook(members, name, hints), ""
        if maps := [m for m in members if m.lower().endswith(".kml") and "__MACOSX/" not in m]:
            roots = (parse_xml(_text(members[m], name, hints)[0], f"{name}, {m}") for m in maps)
            return read_kml(roots, name, "KMZ"), ""
        decoded(data, name)  # It says what else the archive is.
    text, encoding = _text(data, name, hints)
    return _read_text(text, name, hints), encoding and f", in {encoding}"


def _read_text(text: str, name: str, hints: Hints) -> Content:
    if _XML.match(text):
        root = parse_xml(text, name)
        if root.tag == "graphml":
            return read_graphml(root, name)
        if root.tag in ("kml", "Document", "Folder"):
            return read_kml([root], name)
        raise InvalidInputError(
            f"{name}: is XML that starts with {shown(root.tag)}, not GraphML or KML; "
            "export it as one of those, or as CSV"
        )
    if is_json(text):
        return _read_json(parse_json(text, name), name, hints)
    if gml.is_gml(text):
        return gml.read_gml(text, name)
    for line in text[:8192].split("\n"):
        for signature, complaint in _NOT_READ:
            if re.match(signature, line):
                raise InvalidInputError(f"{name}: is {complaint}")
    return read_table(text, name, hints)


def _read_json(document: Any, name: str, hints: Hints) -> Content:
    if isinstance(document, dict):
        inner = document.get("topology")
        document = inner if isinstance(inner, dict) else document
        if geojson.is_geojson(document):
            return geojson.read_geojson(document, name)
        if terragraph.is_terragraph(document):
            return terragraph.read_terragraph(document, name)
        if netjson.is_netjson(document):
            return netjson.read_netjson(document, name, hints)
    return read_json_lists(document, name, hints)


def _text(data: bytes, name: str, hints: Hints) -> tuple[str, str]:
    """Return text and its code page. Unicode shows itself; XML may declare another encoding."""
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:2]
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        if not is_wide:
            return _legacy_text(data, name, hints)
    return decoded(data, name), ""


def _legacy_text(data: bytes, name: str, hints: Hints) -> tuple[str, str]:
    declared = _DECLARED.match(data)
    if encoding := hints.encoding or (declared and declared[1].decode()):
        try:
            return normalised(data.decode(encoding)), encoding
        except (LookupError, ValueError):
            if hints.encoding:
                raise InvalidInputError(
                    f"{name}: is not {encoding} text; give --encoding another code page"
                ) from None
    try:
        return decoded(data, name), "cp1252 (--encoding)"
    except InvalidInputError as refusal:
        if not str(refusal).endswith("as UTF-8"):
            raise
        raise InvalidInputError(f"{refusal}, or name its code page with --encoding") from None
