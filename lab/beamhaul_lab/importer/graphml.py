"""Read the nodes and edges of a GraphML file."""

from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.inputs.table import Row, Sheet
from beamhaul_lab.importer import fields
from beamhaul_lab.importer.topology import Topology
from beamhaul_lab.output.phrases import listed

_MAX_DEPTH = 64
_MAX_ELEMENTS = 500_000


class _Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["_Element"]
    text: list[str]

    def find(self, tag: str) -> list["_Element"]:
        return [child for child in self.children if child.tag == tag]


def read_graphml(text: str, name: str, topology: Topology) -> None:
    """Add the file's sites and links to the topology. Errors start with `name`."""
    root = _parse(text, name)
    if root.tag != "graphml":
        raise InvalidInputError(f"{name}: is XML but not GraphML; export it as GraphML or CSV")
    if len(graphs := root.find("graph")) != 1:
        raise InvalidInputError(f"{name}: holds {len(graphs)} graphs; give it exactly one")
    # A writer gives one attribute a key for each type of value, so several ids share a name.
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.find("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = key.attributes.get("attr.name", key_id)
        for default in key.find("default"):
            for tag, values in defaults.items():
                if key.attributes.get("for", "all") in (tag, "all"):
                    values[names[key_id]] = "".join(default.text)

    matched: dict[tuple[str, ...], dict[str, fields.Column]] = {}
    unused: dict[str, None] = {}
    sites, labels = [], []
    for element, directed in _members(graphs[0], name):
        values = dict(defaults[element.tag])
        for data in element.find("data"):
            key_id = data.attributes.get("key", "")
            values[names.get(key_id, key_id)] = "".join(data.text)
        values = {key: value.strip() for key, value in values.items() if value.strip()}
        sheet = Sheet(name, list(values), [Row(element.line, list(values.values()))], ".")
        if (shape := (element.tag, *values)) not in matched:
            vocabulary = fields.SITE if element.tag == "node" else fields.LINK
            matched[shape] = fields.match_columns(sheet, vocabulary)
            unused |= dict.fromkeys(fields.unused_columns(sheet, matched[shape]))
        record = fields.Record(sheet, sheet.rows[0], matched[shape])
        if element.tag == "node":
            sites.append(fields.site(record, _required(element, "id", record.where)))
            labels.append(record.text("name"))
        else:
            source, target = (_required(element, end, record.where) for end in ("source", "target"))
            topology.hops.append(fields.hop(record, source, target, directed))
    # Labels say more than ids such as n0, but serve as names only if they tell all nodes apart.
    if all(map(fields.is_name, labels)) and len(set(labels)) == len(labels):
        for site, label in zip(sites, labels, strict=True):
            topology.aliases[site.name] = label
            site.name = label
    topology.sites += sites
    if unused:
        topology.notes.append(f"Did not use these attributes: {listed(list(unused), 12)}.")


def _members(graph: _Element, name: str) -> Iterator[tuple[_Element, bool]]:
    """Yield the nodes and edges, and whether each is directed. A group stands for its members."""
    directed = graph.attributes.get("edgedefault", "").strip().lower() == "directed"
    for child in graph.children:
        if child.tag == "hyperedge":
            raise InvalidInputError(f"{name}: line {child.line}: a hyperedge is no link; use edges")
        if groups := child.find("graph"):
            for group in groups:
                yield from _members(group, name)
        elif child.tag in ("node", "edge"):
            own = child.attributes.get("directed")
            yield child, directed if own is None else own.strip().lower() in ("true", "1")


def _required(element: _Element, attribute: str, where: str) -> str:
    if not fields.is_name(value := element.attributes.get(attribute, "").strip()):
        raise InvalidInputError(
            f"{where}: give the {element.tag}'s {attribute} 1 to {fields.MAX_NAME} "
            "printable characters"
        )
    return value


def _parse(text: str, name: str) -> _Element:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements, count = [_Element("", {}, 0, [], [])], 0
    body = text.lstrip()
    lines_before = text.count("\n", 0, len(text) - len(body))

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        count += 1
        line = lines_before + parser.CurrentLineNumber
        if count > _MAX_ELEMENTS or len(open_elements) > _MAX_DEPTH:
            raise LimitExceededError(
                f"{name}: line {line}: more than {_MAX_ELEMENTS:,} elements, or {_MAX_DEPTH} "
                "inside each other; export a smaller graph"
            )
        element = _Element(tag.rpartition(":")[2], attributes, line, [], [])
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def doctype(_name: str, _system: str | None, _public: str | None, has_subset: int) -> None:
        # Entities can be declared only here, since expat opens no other file by itself.
        if has_subset:
            raise InvalidInputError(
                f"{name}: line {lines_before + parser.CurrentLineNumber}: a DOCTYPE that can "
                "declare entities is not read; remove it"
            )

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda data: open_elements[-1].text.append(data)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise InvalidInputError(
            f"{name}: line {lines_before + error.lineno}: is not valid XML "
            f"({expat.ErrorString(error.code)}); correct that line, or export the file again"
        ) from None
    return open_elements[0].children[0]
