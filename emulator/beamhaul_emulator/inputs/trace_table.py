"""Find a trace file's shape: where its data starts, which rows count, and which columns."""

import re
from dataclasses import replace
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.table import (
    MAX_SHEET_BYTES,
    Row,
    Sheet,
    column_key,
    find_separator,
    is_missing,
    is_number,
    make_sheet,
    split_rows,
)
from beamhaul_emulator.inputs.text import read_text

TIME_NAME = re.compile(
    r"(?:t|time|timestamp|datetime|elapsed|elapsedtime|simtime|)(?:in)?"
    r"(?:(?P<s>s|sec|secs|seconds?)|(?P<ms>ms|msec|milliseconds?)"
    r"|(?P<us>us|μs|usec|microseconds?)|(?P<ns>ns|nanoseconds?))?"
)
CLOCK = re.compile(r"(\d{4}-\d\d-\d\d[T ])?\d\d?:\d\d:\d\d([.,]\d+)?(Z|[+-]\d\d:?\d\d)?")
_UNIT = re.compile(r"[(\[]?(|-|dBm?|[mnuµμ]?s|sec|[kMG]?b(it)?[p/]s)[)\]]?", re.IGNORECASE)
_DAMAGED = re.compile(r"[^\w#%(\[]\.?\d|[(\[]?\d[\d.,]*\W$|[+-]?inf$|\S+ (-\d|\d+\.\d)", re.I)
_COUNTER_NAMES = ("", "i", "n", "no", "id", "idx", "index", "sample", "slot", "row", "unnamed0")


def read_trace_table(spec: TraceSpec, name: str) -> tuple[Sheet, int, int | None]:
    """Return the rows that count, the column of their samples, and that of their times if any."""
    text = read_text(Path(spec.file), MAX_SHEET_BYTES, name)
    separator = find_separator(text)
    header, rows = _header_and_data(split_rows(text, separator, name), name)
    if separator == "," and spec.column is None and _has_decimal_commas(header, rows, name):
        header, rows = _header_and_data(split_rows(text, ";", name), name)
    elif len(header) == 1 and any(rows[0].cells[1:]):
        header = []  # it was a title
    if len(rows) == 1 and len(header) < len(rows[0].cells) and spec.column is None:
        return _from_one_row(rows[0], name), 0, None

    is_ns3 = {"cellid", "rnti", "sinrdb"} <= set(map(column_key, header))
    if is_ns3:  # its downlink rows have a blank field that its header and uplink rows lack
        header = ["direction", *filter(None, header[1:])]
        rows = [Row(row.line, list(filter(None, row.cells))) for row in rows]
    sheet = _selected(make_sheet(name, header, rows), spec, is_ns3)
    value = sheet.find("SINR(dB)") if is_ns3 else None
    value = value if spec.column is None else _named(sheet, "column", spec.column)
    time = _time_column(sheet, spec, value)
    if is_ns3 and time is not None:
        sheet = replace(sheet, header=[*header[:time], "time_s", *header[time + 1 :]])
    return sheet, _only_column(sheet, time) if value is None else value, time


def _header_and_data(rows: list[Row], name: str) -> tuple[list[str], list[Row]]:
    """Split off the titles. The last of them is the header, if it is as wide as the data."""
    first = next((i for i, row in enumerate(rows) if _is_data(row.cells)), None)
    if first is None:
        found = f", only text such as {shown(' '.join(rows[-1].cells))}" if rows else ""
        raise InvalidInputError(f"{name}: has no samples{found}; give plain numbers")
    rows, first = _without_units(rows, first)
    data = [row for row in rows[first:] if not _is_comment(row.cells)]
    header = rows[first - 1].cells if first else []
    if header and _is_comment(header):  # as NumPy writes it
        header = header[1:] if header[0] == "#" else [header[0][1:].strip(), *header[1:]]
    named, filled = (sum(map(bool, cells)) for cells in (header, data[0].cells))
    # One cell may be nameless: an index or, under one name, what follows a decimal comma.
    fits = named >= filled or (named == filled - 1 and (len(header) >= filled or named == 1))
    return header if fits else [], data


def _without_units(rows: list[Row], first: int) -> tuple[list[Row], int]:
    """Take out a row of units under the names, and return where the data then starts.

    Only the unit of the times matters, and it joins their name. A row of dashes passes for data, so
    the units are either the row at `first` or the one above it.
    """
    if first > 1 and not _is_units(rows[first].cells) and _is_units(rows[first - 1].cells):
        first -= 1
    if not (0 < first < len(rows) - 1 and _is_units(rows[first].cells)):
        return rows, first
    names, units = rows[first - 1].cells, rows[first].cells
    for i, unit in enumerate(units[: len(names)]):
        if column_key(names[i]) and TIME_NAME.fullmatch(column_key(names[i] + unit)):
            names[i] += f" {unit}"
    return rows[:first] + rows[first + 1 :], first


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_missing(cells[0])


def _is_data(cells: list[str]) -> bool:
    """Tell data from a title or header. A damaged first sample is still data, and so an error."""
    filled = list(filter(None, cells))
    first = filled[0]
    return not _is_comment(cells) and bool(
        is_number(first)
        or is_missing(first)
        or CLOCK.fullmatch(first)
        or _DAMAGED.match(first)
        or 2 * sum(map(is_number, filled)) > len(filled)
    )


def _has_decimal_commas(header: list[str], rows: list[Row], name: str) -> bool:
    """Return whether lines such as -80,5 are one number. If that cannot be told, raise."""
    lines = [",".join(row.cells) for row in rows if not is_missing(row.cells[0])]
    if len(rows) == 1 or len(header) > 1 or not any("," in line for line in lines):
        return False
    if not all(re.fullmatch(r"[+\u2212-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in lines):
        return False
    if header or any("," not in line or not line[0].isdigit() for line in lines):
        return True
    raise InvalidInputError(
        f"{name}: line {rows[0].line}: {shown(lines[0])} may be two columns or a decimal comma; "
        "give column = 2, or use a point for decimals"
    )


def _from_one_row(row: Row, name: str) -> Sheet:
    filled = [i for i, cell in enumerate(row.cells) if cell]
    cells = row.cells[filled[0] : filled[-1] + 1]
    if not _is_data(cells[:1]):  # the row's label
        cells = cells[1:]
    return make_sheet(name, [], [Row(row.line, [cell]) for cell in cells])


def _selected(sheet: Sheet, spec: TraceSpec, is_ns3: bool) -> Sheet:
    """Keep the rows of one cell, user and direction."""
    direction = spec.direction or ("dl" if is_ns3 else None)
    for key, wanted in (("direction", direction), ("cell_id", spec.cell_id), ("rnti", spec.rnti)):
        if wanted is None and not is_ns3:
            continue
        if (column := sheet.find(key)) is None:
            raise InvalidInputError(f"{sheet.name}: has no column for {key}; remove that key")
        values = [sheet.text(row, column).lower() for row in sheet.rows]
        present = sorted(set(values), key=lambda value: (len(value), value))
        if (len(present) > 1) if wanted is None else (str(wanted) not in present):
            listed = ", ".join(present[:12])[:200]
            raise InvalidInputError(f"{sheet.name}: give {key} as one of the file's: {listed}")
        if wanted is not None:
            pairs = zip(sheet.rows, values, strict=True)
            sheet = replace(sheet, rows=[row for row, value in pairs if value == str(wanted)])
    return sheet


def _used_columns(sheet: Sheet) -> list[int]:
    return sorted({i for row in sheet.rows for i, cell in enumerate(row.cells) if cell})


def _named(sheet: Sheet, key: str, column: object) -> int:
    if isinstance(column, int):
        if column - 1 not in _used_columns(sheet):
            raise InvalidInputError(f"{sheet.name}: {key} = {column}: that column is empty")
        return column - 1
    if (found := sheet.find(str(column))) is None:
        advice = suggestion(str(column), sheet.header) if sheet.header else "give its number"
        raise InvalidInputError(
            f"{sheet.name}: {key}: there is none named {shown(column)}; {advice}"
        )
    return found


def _time_column(sheet: Sheet, spec: TraceSpec, value: int | None) -> int | None:
    if spec.time_column is not None:
        return _named(sheet, "time_column", spec.time_column)
    used = _used_columns(sheet)
    if len(used) < 2:
        return None
    for i, key in enumerate(map(column_key, sheet.header)):
        if key and i != value and TIME_NAME.fullmatch(key):
            return i
    if sheet.header or used[0] == value:
        return None
    if CLOCK.fullmatch(sheet.text(sheet.rows[0], used[0])):
        return used[0]
    times = [sheet.number(row, used[0]) or 0.0 for row in sheet.rows]
    return used[0] if times == sorted(times) and 0 <= times[0] < times[-1] else None


def _only_column(sheet: Sheet, time: int | None) -> int:
    columns = [i for i in _used_columns(sheet) if i != time]
    if sheet.header and len(columns) > 1:
        columns = [
            i
            for i in columns
            if column_key(sheet.header[i]) not in _COUNTER_NAMES
            and any(is_number(sheet.text(row, i)) for row in sheet.rows)
        ] or columns
    if len(columns) != 1:
        names = [shown(sheet.header[i]) if sheet.header else str(i + 1) for i in columns[:12]]
        raise InvalidInputError(
            f"{sheet.name}: has {len(columns)} columns of values; give column as one of "
            + ", ".join(names)
        )
    return columns[0]
