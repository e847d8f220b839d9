"""KML, as Google Earth and planning tools write it, alone or packed as KMZ."""

import re
from collections.abc import Iterable, Iterator

from beamhaul_emulator.inputs.table import column_key
from beamhaul_lab.importer.formats.shapes import Shapes
from beamhaul_lab.importer.formats.xml_tree import Element
from beamhaul_lab.importer.reading.layers import Content
from beamhaul_lab.importer.reading.vocabulary import DEMAND_POINTS, PLANNED, REJECTED


def read_kml(roots: Iterable[Element], name: str, title: str = "KML") -> Content:
    shapes = Shapes(name)
    for root in roots:
        for mark, folders in _placemarks(root, []):
            _add(mark, folders, shapes)
        for _ in root.within("NetworkLink"):
            shapes.skipped["NetworkLink"] += 1
    return shapes.content(title)


def _placemarks(parent: Element, folders: list[str]) -> Iterator[tuple[Element, list[str]]]:
    for child in parent.children:
        if child.tag == "Placemark":
            yield child, folders
        else:
            yield from _placemarks(
                child, folders + [child.text_of("name")] * (child.tag == "Folder")
            )


def _add(mark: Element, folders: list[str], shapes: Shapes) -> None:
    """A planner sorts its placemarks into folders by their status, and keeps the demand apart."""
    words = set(map(column_key, folders))
    if words & DEMAND_POINTS:
        shapes.skipped["demand placemark"] += 1
        return
    attributes = {"name": mark.text_of("name")}
    for data in mark.within("Data", "SimpleData"):
        heading = data.attributes.get("name", "")
        attributes[heading] = attributes.get(heading) or data.text_of("value") or data.text
    attributes.setdefault("folder", "".join(folders[-1:]))
    attributes.setdefault("status", min(words & (PLANNED | REJECTED), default=""))
    place = f"line {mark.line}"
    if lines := list(mark.within("LineString")):  # A point beside a line only holds its label.
        del attributes["name"]
        for line in lines:
            shapes.add_line(place, attributes, _positions(line))
    elif points := list(mark.within("Point")):
        for point in points:
            positions = _positions(point)
            is_relative = point.text_of("altitudeMode").startswith("relative")
            position = positions[0] if len(positions) == 1 else None
            shapes.add_point(place, attributes, position, "height" if is_relative else "altitude")
    else:
        shapes.skipped["other placemark"] += 1


def _positions(shape: Element) -> list[list[str]]:
    """By the standard, an altitude counts only if the shape is not clamped to the ground."""
    text = re.sub(" ?, ?", ",", " ".join(shape.text_of("coordinates").split()))
    positions = [position.split(",") for position in text.split()]
    is_raised = shape.text_of("altitudeMode").startswith(("absolute", "relative"))
    # Over three numbers are decimal commas, and no position.
    return [p[: 3 if is_raised else 2] if len(p) <= 3 else [] for p in positions]
