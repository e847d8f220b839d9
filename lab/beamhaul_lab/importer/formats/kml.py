"""KML, as Google Earth and planning tools write it, alone or packed as KMZ."""

import re
from collections.abc import Iterable, Iterator

from beamhaul_lab.importer.formats.shapes import Shapes
from beamhaul_lab.importer.formats.xml_tree import Element
from beamhaul_lab.importer.reading.layers import Content


def read_kml(roots: Iterable[Element], name: str, title: str = "KML") -> Content:
    shapes = Shapes(name)
    for root in roots:
        for mark, folder in _placemarks(root, ""):
            _add(mark, folder, shapes)
        for _ in root.within("NetworkLink"):
            shapes.skipped["NetworkLink"] += 1
    return shapes.content(title)


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[Element, str]]:
    for child in parent.children:
        if child.tag == "Placemark":
            yield child, folder
        else:
            yield from _placemarks(
                child, child.text_of("name") if child.tag == "Folder" else folder
            )


def _add(mark: Element, folder: str, shapes: Shapes) -> None:
    attributes = {"name": mark.text_of("name")}
    for data in mark.within("Data", "SimpleData"):
        heading = data.attributes.get("name", "")
        attributes[heading] = attributes.get(heading) or data.text_of("value") or data.text
    attributes.setdefault("folder", folder)
    place = f"line {mark.line}"
    if lines := list(mark.within("LineString")):  # A point beside a line only holds its label.
        del attributes["name"]
        for line in lines:
            shapes.add_line(place, attributes, _positions(line))
    elif points := list(mark.within("Point")):
        for point in points:
            positions = _positions(point)
            shapes.add_point(place, attributes, positions[0] if len(positions) == 1 else None)
    else:
        shapes.skipped["other placemark"] += 1


def _positions(shape: Element) -> list[list[str]]:
    """By the standard, an altitude counts only if the shape is not clamped to the ground."""
    text = re.sub(" ?, ?", ",", " ".join(shape.text_of("coordinates").split()))
    positions = [position.split(",") for position in text.split()]
    is_raised = shape.text_of("altitudeMode").startswith(("absolute", "relative"))
    # Over three numbers are decimal commas, and no position.
    return [p[: 3 if is_raised else 2] if len(p) <= 3 else [] for p in positions]
