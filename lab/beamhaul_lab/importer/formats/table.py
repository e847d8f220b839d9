"""A table of sites, of links or of MCS levels, told apart by its columns."""

import re
from collections.abc import Sequence
from pathlib import Path

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.gain_matrix import square_rows
from beamhaul_emulator.inputs.quantities import are_units
from beamhaul_emulator.inputs.table import (
    Row,
    find_separator,
    is_measure,
    is_missing,
    is_number,
    is_summary,
    make_sheet,
    split_rows,
)
from beamhaul_lab.importer.reading.hop_tables import with_ends
from beamhaul_lab.importer.reading.layers import Content, Entry, Layer
from beamhaul_lab.importer.reading.vocabulary import Hints, match_columns, table_kind
from beamhaul_lab.output.phrases import counted, listed

MAX_LINES = 250_000

_HEADER_ROWS, _TITLE_ROWS = 200, 10
_BLANK = re.compile(r"[\[(]?-*[\])]?")
_FOOTNOTE = re.compile(r"^end$|^\*|: |( \S+){5}", re.IGNORECASE)
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
_NEEDS = "name with role or x,y or lon,lat (sites), from,to (links) or snr,mbps (MCS)"


class SquareTableError(InvalidInputError):
    """A table of no sites or links, which has the shape of a gain matrix."""


def read_table(text: str, name: str, hints: Hints) -> Content:
    if text.count("\n") > MAX_LINES:
        raise LimitExceededError(f"{name}: has more than {MAX_LINES:,} lines; shorten it")
    # The separator that gives a header is right. A short table's last lines may suggest another.
    head = "\n".join(text[: 1 << 20].split("\n")[:_HEADER_ROWS])
    likely = find_separator(text)
    for separator in dict.fromkeys((likely, *",;\t|")):
        if _header_index(split_rows(head, separator, name), hints) is not None:
            break
    else:
        separator = likely
    title = f"a table with {_SEPARATORS.get(separator, repr(separator))}"
    return table_content(title, split_rows(text, separator, name), name, hints)


def has_header(rows: Sequence[Row], hints: Hints) -> bool:
    return _header_index(rows, hints) is not None


def table_content(
    title: str, rows: Sequence[Row], name: str, hints: Hints, row_noun: str = "line"
) -> Content:
    """Return the rows below the header, less a row of units, remarks and a last row of totals."""
    if (start := _header_index(rows, hints)) is None:
        raise no_header(rows, name)
    header = rows[start].cells
    sheet = make_sheet(name, header, rows[start + 1 :])
    filled = [row for row in sheet.rows if not all(_BLANK.fullmatch(cell) for cell in row.cells)]
    body = [row for row in filled if not _is_remark(row)]
    if body and is_summary(body[-1].cells[0]) and not _has_words(body[-1]):
        body.pop()
    kept = {row.line for row in body}
    remarks = [str(row.line) for row in filled if row.line not in kept]
    skipped = [f"{counted(start, row_noun)} above the header"] if start else []
    units = {}
    if body and _is_units(body[0].cells):
        units = dict(zip(header, body.pop(0).cells, strict=False))
        skipped.append("a row of units")
    if not body:
        raise InvalidInputError(f"{name}: has no rows below its header; add some")
    notes = []
    if remarks:
        skipped.append(counted(len(remarks), "remark"))
        notes.append(f"Left out these lines of {Path(name).name}, as remarks: {listed(remarks)}.")
    entries = [Entry(f"{row_noun} {row.line}", tuple(header), row.cells) for row in body]
    kind = table_kind(header, hints) or "sites"
    layer = Layer(name, kind, "table", entries, sheet.decimal_mark, units)
    return Content(title, with_ends(layer, hints) if kind == "links" else [layer], skipped, notes)


def no_header(rows: Sequence[Row], name: str) -> InvalidInputError:
    """Return an error that says what the table has in place of the columns that it needs."""
    if not rows:
        return InvalidInputError(f"{name}: is empty; give a file of sites or links")
    first = max(rows[:_HEADER_ROWS], key=lambda row: sum(map(bool, row.cells))).cells
    if len(first) < 2:
        return InvalidInputError(
            f"{name}: is no table of two or more columns, nor another format that import reads; "
            "see beamhaul import --help"
        )
    if any(square_rows(rows[i:]) for i in range(len(rows[:_TITLE_ROWS]))):
        return SquareTableError(
            f"{name}: has the same names across and down; give a matrix of gains as a CSV file"
        )
    cells = listed([shown(cell) for cell in first], 12)
    if any(map(is_number, first)):
        return InvalidInputError(f"{name}: has no header above {cells}; add one with {_NEEDS}")
    return InvalidInputError(
        f"{name}: has the columns {cells}, but needs {_NEEDS}; "
        "add such a header, or say which is which with --column FIELD=NAME"
    )


def _header_index(rows: Sequence[Row], hints: Hints) -> int | None:
    found = (i for i, row in enumerate(rows[:_HEADER_ROWS]) if table_kind(row.cells, hints))
    return next((i for i in found if not _is_hop(rows, i, hints)), None)


def _is_hop(rows: Sequence[Row], i: int, hints: Hints) -> bool:
    """Tell a row of data from a header, where sites have names such as A or "Node 1"."""
    cells, columns = rows[i].cells, match_columns(rows[i].cells, "links", hints)
    if not {"from", "to"} <= columns.keys():
        return False
    ends = {columns[end].position: columns[end].heading for end in ("from", "to")}
    others = (row.cells for row in rows[i + 1 : i + _HEADER_ROWS] if row.cells != cells)
    recurs = any(row[end] in ends.values() for row in others for end in ends if end < len(row))
    is_second = i > 0 and sum(map(bool, rows[i - 1].cells)) >= sum(map(bool, cells))
    is_marked = all(re.search(r"(^|[^a-zA-Z])\w$", name) for name in ends.values())
    is_bare = max(map(len, ends.values())) == 1
    return recurs or (is_marked and any(map(is_measure, cells))) or (is_bare and is_second)


def _is_remark(row: Row) -> bool:
    """A spreadsheet pads a footnote with empty cells, as it does a site that has only a name."""
    first, *others = row.cells
    is_footnote = not any(others) and _FOOTNOTE.search(first)
    return not others or bool(is_footnote or re.match(r"# +\D", first))


def _has_words(row: Row) -> bool:
    return not all(is_measure(cell) or is_missing(cell) for cell in row.cells[1:])


def _is_units(cells: list[str]) -> bool:
    """Names have no unit, so a row of bare words such as `m,km` is no row of units."""
    return are_units(cells) and any(cell[:1] in "([-" for cell in cells)
