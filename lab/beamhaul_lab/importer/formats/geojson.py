"""GeoJSON (RFC 7946): points are sites, and lines are links."""

import re
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.formats.json_values import Object, flattened, objects
from beamhaul_lab.importer.formats.shapes import Shapes
from beamhaul_lab.importer.reading.layers import Content

# WGS 84, and the European and American systems that lie within metres of it.
_DEGREES = re.compile(r"(CRS84h?|\b(4326|4979|4258|4269))$", re.IGNORECASE)


def is_geojson(document: Object) -> bool:
    return document.get("type") in ("FeatureCollection", "Feature")


def read_geojson(document: Object, name: str) -> Content:
    if isinstance(crs := document.get("crs"), dict):
        system = str(flattened(crs).get("name") or flattened(crs).get("code") or "CRS84")
        if not _DEGREES.search(system):
            raise InvalidInputError(
                f"{name}: has its coordinates in {shown(system)}; export it in WGS 84 (EPSG:4326)"
            )
    shapes = Shapes(name)
    features = [document] if document["type"] == "Feature" else objects(document, "features", name)
    for i, feature in enumerate(features, 1):
        own = feature.get("properties")
        attributes = flattened(own) if isinstance(own, dict) else {}
        attributes.setdefault("id", feature.get("id"))
        geometry = feature.get("geometry")
        is_group = isinstance(geometry, dict) and geometry.get("type") == "GeometryCollection"
        for part in objects(feature["geometry"], "geometries", name) if is_group else [geometry]:
            _add(f"feature {i}", attributes, part if isinstance(part, dict) else {}, shapes)
    return shapes.content("GeoJSON")


def _add(place: str, attributes: Object, geometry: Object, shapes: Shapes) -> None:
    kind, coordinates = str(geometry.get("type")), geometry.get("coordinates")
    parts: list[Any] = [coordinates]
    if kind.startswith("Multi") and isinstance(coordinates, list):
        kind, parts = kind.removeprefix("Multi"), coordinates
    if kind not in ("Point", "LineString") or coordinates == []:
        shapes.skipped["other feature"] += 1
        return
    for part in parts:
        (shapes.add_point if kind == "Point" else shapes.add_line)(place, attributes, part)
