"""Find a plain table's shape: its separator, its header and where its data starts."""

import re
from collections.abc import Iterator
from itertools import islice

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.clock_times import CLOCK
from beamhaul_emulator.inputs.log import TIME_NAME, Log
from beamhaul_emulator.inputs.quantities import are_units
from beamhaul_emulator.inputs.table import (
    Row,
    column_key,
    find_separator,
    is_measure,
    is_missing,
    iter_lines,
    iter_rows,
    pieces,
    split_rows,
)

_HEAD_CHARACTERS = 1 << 17
_DAMAGED = re.compile(r"[^\w#%(\[]\.?\d|[(\[]?\d[\d.,]*\W$|[+-]?inf$|\S+ (-\d|\d+\.\d)", re.I)


def read_table(text: str, spec: TraceSpec) -> Log:
    """Return a table as it stands, with nothing known of what its columns mean."""
    separator = find_separator(text)
    log, head = _split(text, separator)
    alone = len(list(islice(_lines_from(text, head.line), 2))) == 1
    doubtful = separator == "," and "," in text and spec.column is None and not alone
    if doubtful and _has_decimal_commas(log, head):
        log, head = _split(text, separator := ";")
    elif len(log.header) == 1 and any(head.cells[1:]):  # it was a title
        log = Log(log.format, [], log.source, titles=log.titles + 1)
    if alone and len(log.header) < len(head.cells) and spec.column is None:
        return _from_one_row(text, separator, head, log.titles)
    return log


def _split(text: str, separator: str) -> tuple[Log, Row]:
    """Split off the titles. The last of them is the header, if it is as wide as the data."""
    rows = split_rows(text[:_HEAD_CHARACTERS], separator, "")
    rows, first = _without_units(rows, _first_data(rows))
    start = next((row for row in rows[first:] if not _is_comment(row.cells)), rows[first])
    header = written = rows[first - 1].cells if first else []
    if header and _is_comment(header):  # as NumPy and ns-3 write it
        header = header[1:] if len(header[0]) == 1 else [header[0][1:].strip(), *header[1:]]
    if separator == " ":
        header = _spaced_names(header, max(len(row.cells) for row in rows[first:]))
    named, filled = (sum(map(bool, cells)) for cells in (header, start.cells))
    # One cell may be nameless: an index or, under one name, what follows a decimal comma.
    fits = named >= filled or (named == filled - 1 and (len(header) >= filled or named == 1))

    def data() -> Iterator[Row]:
        for row in iter_rows(text, separator, ""):
            if row.line >= start.line and row.cells != written and not _is_comment(row.cells):
                yield row

    header = header if fits else []
    return Log("table", header, data, titles=first - bool(header)), start


def _spaced_names(words: list[str], width: int) -> list[str]:
    """Spaces part names and their words alike. Too many, none of them a time, are a title."""
    if sum(map(bool, words)) <= width:
        return words
    names = re.split(r" (?![(\[]|loss\b)", " ".join(words).strip(), flags=re.IGNORECASE)
    timed = any(TIME_NAME.fullmatch(column_key(name) or "-") for name in names)
    return names if timed or len(names) <= width else []


def _first_data(rows: list[Row]) -> int:
    """Find a row that is plainly data, and go up from it for as long as the rows are like it."""
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        wordy = (i for i in range(1, len(rows)) if len(rows[i].cells) == len(rows[i - 1].cells))
        first = max((i for i in wordy if _is_like(rows[i].cells, rows[i].cells)), default=None)
    if first is None:
        found = f", only text such as {shown(' '.join(rows[-1].cells))}" if rows else ""
        raise InvalidInputError(f": has no samples{found}; give plain numbers")
    data = rows[first].cells
    while first and _is_like(rows[first - 1].cells, data):
        first -= 1
    # A first row with a damaged cell still has a sample, and a row of names above it.
    names, damaged = [[], [], *(row.cells for row in rows[:first])][-2:]
    has_sample = any(is_measure(cell) and not cell.isdigit() for cell in damaged)
    return first - (has_sample and len(names) == len(data) > 1 and not any(map(_is_value, names)))


def _is_like(cells: list[str], data: list[str]) -> bool:
    """Return whether a row holds values, and no word where the data has a value."""
    if len(cells) != len(data) or _is_comment(cells) or are_units(cells):
        return False
    pairs = zip(cells, data, strict=True)
    theirs = [cell for cell, other in pairs if _is_value(other)]
    return any(map(_is_value, theirs)) and all(_is_value(c) or is_missing(c) for c in theirs)


def _is_value(cell: str) -> bool:
    return is_measure(cell) or CLOCK.fullmatch(cell) is not None


def _without_units(rows: list[Row], first: int) -> tuple[list[Row], int]:
    """Take out a row of units under the names, and return where the data then starts.

    Only the unit of the times matters, and it joins their name. A row of dashes passes for data, so
    the units are either the row at `first` or the one above it.
    """
    if first > 1 and not are_units(rows[first].cells) and are_units(rows[first - 1].cells):
        first -= 1
    if not (0 < first < len(rows) - 1 and are_units(rows[first].cells)):
        return rows, first
    names, units = rows[first - 1].cells, rows[first].cells
    for i, unit in enumerate(units[: len(names)]):
        if column_key(names[i]) and TIME_NAME.fullmatch(column_key(names[i] + unit)):
            names[i] += f" {unit}"
    return rows[:first] + rows[first + 1 :], first


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "%")) and not is_missing(cells[0])


def _is_data(cells: list[str]) -> bool:
    """Tell data from a title or header. A damaged first sample is still data, and so an error."""
    filled = list(filter(None, cells))
    first = filled[0]
    return not _is_comment(cells) and bool(
        _is_value(first)
        or is_missing(first)
        or _DAMAGED.match(first)
        or 2 * sum(map(is_measure, filled)) > len(filled)
    )


def _has_decimal_commas(log: Log, head: Row) -> bool:
    """Return whether lines such as -80,5 are one number. If that cannot be told, raise."""

    def lines() -> Iterator[str]:
        return (",".join(row.cells) for row in log.source() if not is_missing(row.cells[0]))

    if len(log.header) > 1:
        return False
    if not all(re.fullmatch(r"[+\u2212-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines()):
        return False
    if not any("," in line for line in lines()):
        return False
    if log.header or any("," not in line or not line[0].isdigit() for line in lines()):
        return True
    raise InvalidInputError(
        f": line {head.line}: {shown(next(lines()))} may be two columns or a decimal comma; "
        "give column = 2, or use a point for decimals"
    )


def _lines_from(text: str, line: int) -> Iterator[str]:
    lines = islice(iter_lines(text), line - 1, None)
    return (x for x in lines if x.strip(' \t,;|"') and not _is_comment([x.strip(' \t,;|"')]))


def _from_one_row(text: str, separator: str, head: Row, titles: int) -> Log:
    label = next(filter(None, head.cells))
    header = [] if _is_data([label]) else [label]

    def cells() -> Iterator[str]:
        line = next(_lines_from(text, head.line)).strip(f" \t{separator}")
        for piece in pieces(line, separator):
            for row in iter_rows(piece, separator, ""):
                yield from row.cells

    def samples() -> Iterator[Row]:
        return (Row(head.line, [cell]) for cell in islice(cells(), len(header), None))

    return Log("row of samples", header, samples, titles=titles)
