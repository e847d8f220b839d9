"""A JSON list of objects, which is a table whose keys are its columns."""

from typing import Any

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.table import Row
from beamhaul_lab.importer.formats.json_values import Object, flattened
from beamhaul_lab.importer.formats.table import has_header, table_content
from beamhaul_lab.importer.reading.layers import MAX_CELLS, Content, cell_text
from beamhaul_lab.importer.reading.vocabulary import Hints
from beamhaul_lab.output.phrases import listed


def is_json_list(document: Any) -> bool:
    is_list = isinstance(document, list) and any(document)
    return is_list and all(isinstance(item, dict) for item in document)


def read_json_list(document: list[Object], name: str, hints: Hints) -> Content:
    items = list(map(flattened, document))
    header = list(dict.fromkeys(key for item in items for key in item))
    if len(header) * len(items) > MAX_CELLS:
        raise LimitExceededError(f"{name}: has more than {MAX_CELLS:,} values; shorten it")
    cells = ([cell_text(item.get(key)) for key in header] for item in items)
    rows = [Row(i, row) for i, row in enumerate((header, *cells))]
    if not has_header(rows[:1], hints):
        raise InvalidInputError(
            f"{name}: is a JSON list with the keys {listed(list(map(shown, header)), 12)}; say "
            "which are name, role, longitude and latitude, or from and to, with --column FIELD=NAME"
        )
    return table_content("a JSON list", rows, name, hints, "item")
