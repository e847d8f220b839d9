"""What every format's reader returns: entries of text, not yet interpreted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from beamhaul_emulator.inputs.table import column_key
from beamhaul_lab.importer.topology import Radio

MAX_CELLS = 2_000_000  # of a file whose size does not bound them

Kind = Literal["sites", "links", "demands", "mcs"]
# A table's rows must name their sites once. A graph's nodes have ids, and may have labels. A map's
# points have positions, and their names may be missing or repeat. The ends of a table's hops may be
# sites that are listed elsewhere too.
Style = Literal["table", "graph", "map", "ends"]


@dataclass(frozen=True)
class Entry:
    """A row, node, edge or feature. `place` finds it in its file, as "line 3" does.

    `stated` holds the fields that the format itself defines, such as an edge's ends. `course` is a
    drawn line's longitudes and latitudes.
    """

    place: str
    headings: tuple[str, ...]
    cells: Sequence[str]
    stated: Mapping[str, str] = field(default_factory=dict)
    directed: bool | None = None
    course: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class Layer:
    """Entries of one kind. Errors start with `name`. `units` is a table's row of them."""

    name: str
    kind: Kind
    style: Style
    entries: Sequence[Entry]
    decimal_mark: str = "."
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Content:
    """A file's layers. `skipped` counts what else it holds, as "2 polygons" does.

    `radio` is what the format says of its radios, and `keys` gave the entries' stated fields.
    """

    format: str
    layers: Sequence[Layer]
    skipped: Sequence[str] = ()
    notes: Sequence[str] = ()
    radio: Radio | None = None
    keys: Sequence[str] = ()


def joined(title: str, tables: Sequence[Content], skipped: Sequence[str] = ()) -> Content:
    """Return the content of a file that holds several tables."""
    layers = [layer for table in tables for layer in table.layers]
    skipped = [*skipped, *(part for table in tables for part in table.skipped)]
    return Content(title, layers, skipped, [note for table in tables for note in table.notes])


def entry(place: str, attributes: Mapping[str, Any], **rest: Any) -> Entry:
    """Return an entry of the attributes that hold one value. Of two alike, the first counts."""
    cells: dict[str, tuple[str, str]] = {}
    for heading, value in attributes.items():
        if text := cell_text(value):
            cells.setdefault(column_key(heading), (heading, text))
    return Entry(place, tuple(h for h, _ in cells.values()), [t for _, t in cells.values()], **rest)


def cell_text(value: object) -> str:
    """Return a value as a table would hold it, and nothing for a list or an object."""
    if value is None or isinstance(value, dict | list | tuple):
        return ""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value).strip()


def network(name: str, style: Style, sites: list[Entry], links: list[Entry]) -> list[Layer]:
    return [Layer(name, "sites", style, sites), Layer(name, "links", style, links)]
