"""The points and lines of a map, which are sites and links."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_lab.importer.reading.layers import (
    MAX_CELLS,
    Content,
    Entry,
    cell_text,
    entry,
    network,
)
from beamhaul_lab.importer.topology import MOST_LISTED
from beamhaul_lab.output.phrases import counted, listed


@dataclass
class Shapes:
    """A position is a longitude, a latitude and perhaps an altitude, as numbers or as text."""

    name: str
    skipped: Counter[str] = field(default_factory=Counter)
    points: list[tuple[str, Mapping[str, Any], list[float], str]] = field(default_factory=list)
    lines: list[Entry] = field(default_factory=list)
    misplaced: list[str] = field(default_factory=list)
    cells: int = 0

    def add_point(
        self, place: str, attributes: Mapping[str, Any], position: object, third: str = "altitude"
    ) -> None:
        self._count(attributes)
        if numbers := _degrees(position):
            self.points.append((place, attributes, numbers, third))
        else:
            self.misplaced.append(place)

    def add_line(self, place: str, attributes: Mapping[str, Any], positions: object) -> None:
        self._count(attributes)
        course = list(map(_degrees, positions)) if isinstance(positions, list) else []
        if len(course) > 1 and all(course):
            self.lines.append(entry(place, attributes, course=tuple((p[0], p[1]) for p in course)))
        else:
            self.misplaced.append(place)

    def _count(self, attributes: Mapping[str, Any]) -> None:
        self.cells += len(attributes) + 3
        if self.cells > MAX_CELLS:
            raise LimitExceededError(f"{self.name}: has more than {MAX_CELLS:,} values; shorten it")

    def content(self, title: str) -> Content:
        if self.misplaced:
            raise InvalidInputError(
                f"{self.name}: {listed(self.misplaced, MOST_LISTED)}: the coordinates are no "
                "longitude and latitude; give degrees in that order, on WGS 84 (EPSG:4326)"
            )
        # A flat map is written with altitudes of 0.
        has_altitudes = any(any(position[2:]) for _, _, position, _ in self.points)
        sites = []
        for place, attributes, position, third in self.points:
            fields = ("longitude", "latitude", third)[: 3 if has_altitudes else 2]
            drawn = dict(zip(fields, position, strict=False))
            sites.append(entry(place, {**drawn, **attributes, **drawn}))
        skipped = [counted(count, noun) for noun, count in self.skipped.items()]
        return Content(title, network(self.name, "map", sites, self.lines), skipped)


def _degrees(position: object) -> list[float]:
    """Return a position's numbers, or none if they cannot be degrees."""
    if not isinstance(position, list):
        return []
    try:
        numbers = [float(cell_text(value)) for value in position[:3] if value is not None]
    except ValueError:
        return []
    return numbers if len(numbers) > 1 and abs(numbers[0]) <= 360 and abs(numbers[1]) <= 90 else []
