"""JSON's lists of objects, each of which is a table whose keys are its columns."""

from collections.abc import Iterator
from typing import Any

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.table import Row
from beamhaul_lab.importer.formats.json_values import Object, flattened
from beamhaul_lab.importer.formats.table import has_header, table_content
from beamhaul_lab.importer.reading.layers import MAX_CELLS, Content, cell_text, joined
from beamhaul_lab.importer.reading.vocabulary import Hints
from beamhaul_lab.output.phrases import listed

_MOST_DEPTH = 4


def json_lists(value: Any, key: str = "", depth: int = 0) -> Iterator[tuple[str, list[Object]]]:
    """Yield the lists of objects at any key, and the objects that hold like ones by their ids."""
    if isinstance(value, list) and any(value) and all(isinstance(item, dict) for item in value):
        yield key, value
    elif isinstance(value, dict) and depth < _MOST_DEPTH:
        inner = [found for k, v in value.items() for found in json_lists(v, k, depth + 1)]
        if not inner and len(value) > 1 and all(isinstance(item, dict) for item in value.values()):
            inner = [(key, [{"id": k, **item} for k, item in value.items()])]
        yield from inner


def read_json_lists(document: Any, name: str, hints: Hints) -> Content:
    tables, skipped, keys = [], [], dict[str, None]()
    for key, objects in json_lists(document):
        items = list(map(flattened, objects))
        header = list(dict.fromkeys(key for item in items for key in item))
        if len(header) * len(items) > MAX_CELLS:
            raise LimitExceededError(f"{name}: has more than {MAX_CELLS:,} values; shorten it")
        cells = ([cell_text(item.get(key)) for key in header] for item in items)
        rows = [Row(i, row) for i, row in enumerate((header, *cells))]
        if has_header(rows[:1], hints):
            own_name = f"{name}, {shown(key)}" if key else name
            tables.append(table_content("", rows, own_name, hints, "item"))
        else:
            skipped.append(f"the list {shown(key)}, whose keys are not known")
            keys |= dict.fromkeys(map(shown, header))
    if not tables:
        raise InvalidInputError(
            f"{name}: is a JSON list with the keys {listed(list(keys), 12)}; say which are name, "
            "role, longitude and latitude, or from and to, with --column FIELD=NAME"
            if keys
            else f"{name}: is JSON, but not Terragraph's topology, NetJSON, GeoJSON or a list of "
            "sites or links; export it as one of those, or as CSV"
        )
    return joined("a JSON list", tables, skipped)
