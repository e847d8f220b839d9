"""GraphML, with the labels and arrows that yEd draws."""

from collections.abc import Iterator

from beamhaul import InvalidInputError
from beamhaul_lab.importer.formats.xml_tree import Element
from beamhaul_lab.importer.reading.layers import Content, entry, network


def read_graphml(root: Element, name: str) -> Content:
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
                    values[names[key_id]] = default.text

    sites, links = [], []
    for element, directed in _members(graphs[0], name):
        values = dict(defaults[element.tag])
        for data in element.find("data"):
            key_id = data.attributes.get("key", "")
            values[names.get(key_id, key_id)] = data.text
        place, own = f"line {element.line}", element.attributes
        if element.tag == "node":
            values["label"] = values.get("label") or _drawn_label(element)
            sites.append(entry(place, values, stated={"id": own.get("id", "").strip()}))
            continue
        ends = [own.get(end, "").strip() for end in ("source", "target")]
        for arrows in element.within("Arrows"):
            back, on = (
                arrows.attributes.get(end, "none") != "none" for end in ("source", "target")
            )
            directed = back != on
            ends = ends[::-1] if back and not on else ends
        stated = dict(zip(("from", "to"), ends, strict=True))
        links.append(entry(place, values, stated=stated, directed=directed))
    return Content("GraphML", network(name, "graph", sites, links))


def _drawn_label(node: Element) -> str:
    """Return the first label of yEd's desktop or web editor, on one line."""
    for label in node.within("NodeLabel", "Label"):
        if text := label.text or label.attributes.get("Text") or label.text_of("Label.Text"):
            return " ".join(text.split())
    return ""


def _members(graph: Element, name: str) -> Iterator[tuple[Element, bool]]:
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
