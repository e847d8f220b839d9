"""What else a table with two ends in each row may hold: the sites at those ends, or demands."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from beamhaul_emulator.inputs.table import is_missing
from beamhaul_lab.importer.reading.layers import Entry, Layer
from beamhaul_lab.importer.reading.vocabulary import Hints, end_headings, is_placed, match_columns

_OF_TRAFFIC = re.compile(r"demand|traffic|flows|(^|')services?\b", re.IGNORECASE)


def with_ends(links: Layer, hints: Hints) -> list[Layer]:
    """Return a table of hops, after the sites at their ends if it says where those stand."""
    header = links.entries[0].headings
    ends = [(own, match_columns(own, "sites", hints)) for own in end_headings(header, hints)]
    if not all(is_placed(columns) for _, columns in ends):
        return [links]
    taken = {column.position for _, columns in ends for column in columns.values()}
    named, places = match_columns(header, "links", hints), ("x", "y", "longitude", "latitude")
    rest = tuple(h * (i not in taken or h in hints.columns.values()) for i, h in enumerate(header))
    sites, hops, numbers = [], [], dict[tuple[str, ...], int]()
    for row in links.entries:
        cells, stated = [*row.cells, *[""] * len(header)], {}
        for end, (own, columns) in zip(("from", "to"), ends, strict=True):
            spot = tuple(cells[columns[f].position] for f in places if f in columns)
            name = " ".join(cells[named[end].position].split()) if end in named else ""
            if is_missing(name) and not all(map(is_missing, spot)):
                name = f"site-{numbers.setdefault(spot, len(numbers) + 1)}"
            stated[end] = name
            headings = tuple(h * (i in taken) for i, h in enumerate(own))
            sites.append(Entry(row.place, headings, row.cells, {"name": name}))
        hops.append(replace(row, headings=rest, stated=stated))
    units = {own[i]: links.units.get(header[i], "") for own, _ in ends for i in taken if own[i]}
    at_ends = replace(links, kind="sites", style="ends", entries=sites, units=units)
    return [at_ends, replace(links, entries=hops)]


def with_demands(layers: Sequence[Layer], hints: Hints) -> list[Layer]:
    """Take for demands the tables of pairs that say nothing of a link, and something of traffic.

    A mere rate or a title tells only beside another table of links.
    """

    def sign(layer: Layer) -> int:
        if (layer.kind, layer.style) != ("links", "table") or layer.entries[0].stated:
            return 0
        header = layer.entries[0].headings
        is_titled = bool(_OF_TRAFFIC.search(PurePath(layer.name).name.rpartition(", ")[2]))
        neutral = {"from", "to", "status", "medium", *["capacity"] * is_titled}
        if (
            match_columns(header, "links", hints).keys() - neutral
            or hints.columns.get("rate") == ""
        ):
            return 0
        rate = match_columns(header, "demands" if is_titled else "sites", hints).get("rate")
        is_named = rate and ("demand" in rate.heading.casefold() or "rate" in hints.columns)
        return 2 if is_named else bool(rate) + is_titled

    signs = list(map(sign, layers))
    has_links = any(layer.kind == "links" and not s for layer, s in zip(layers, signs, strict=True))
    pairs = zip(layers, signs, strict=True)
    return [replace(x, kind="demands") if s + has_links > 1 else x for x, s in pairs]
