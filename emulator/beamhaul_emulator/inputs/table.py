"""The one reader of delimited text, as people and their spreadsheets save it."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.quantities import split_unit

MAX_SHEET_BYTES = 32 << 20

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = re.compile(r"|-+|\?|[+-]?nan|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234: a thousand, or one?
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " "})
_SUMMARY = re.compile(r"((grand |row |column )?totals?|sum|average|avg|mean|m(in|ax)):?", re.I)
_BLANK = " \t,;|"
_SAMPLE_LINES = 200
_PIECE_CHARACTERS = 1 << 16
_SPACES = re.compile(r"[ \t]+")


class Row(NamedTuple):
    """A line's number, and its cells without the spaces around them."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """A table's header (empty if it has none) and the rows below it. Errors start with `name`."""

    name: str
    header: Sequence[str]
    rows: Sequence[Row]
    decimal_mark: str  # "." or "," if the file's own numbers show which; otherwise empty

    def find(self, *names: str) -> int | None:
        """Return the column with the first of these names, whatever its case and punctuation."""
        keys = list(map(column_key, self.header))
        for key in map(column_key, names):
            if keys.count(key) > 1:
                raise InvalidInputError(
                    f"{self.name}: has two columns named {shown(self.header[keys.index(key)])}; "
                    "rename one"
                )
            if key in keys:
                return keys.index(key)
        return None

    def text(self, row: Row, column: int) -> str:
        """Return a cell, which is empty if the row ends before it."""
        return row.cells[column] if column < len(row.cells) else ""

    def number(self, row: Row, column: int) -> float | None:
        """Return a cell's finite number, or None if it is empty or says so, as NaN and N/A do."""
        if not (cell := self.text(row, column)).isascii():
            cell = cell.translate(_LOOKALIKES)
        cell = cell.strip()
        if not _NUMBER.fullmatch(cell):
            if _MISSING.fullmatch(cell):
                return None
            raise self.error(row, column, "is not a number; write one plainly")
        mark = "," if "," in cell else "."
        if mark != (self.decimal_mark or ".") and _GROUPED.fullmatch(cell):
            raise self.error(
                row, column, "may hold a thousands separator; use none, and a point for decimals"
            )
        if not math.isfinite(value := float(cell.replace(",", "."))):
            raise self.error(row, column, "is out of range")
        return value

    def measure(self, row: Row, column: int, units: Collection[str]) -> tuple[float | None, str]:
        """Return a cell's number, and which of these units follows it, if any does."""
        number, unit = split_unit(self.text(row, column))
        if unit not in units or not is_number(number):
            return self.number(row, column), ""
        return self.number(Row(row.line, [""] * column + [number]), column), unit

    def error(self, row: Row, column: int, complaint: str) -> InvalidInputError:
        """Return an error that names a cell."""
        place = f"line {row.line}"
        if column < len(self.header) and self.header[column]:
            place += f", column {shown(self.header[column])}"
        elif len(row.cells) > 1:
            place += f", cell {column + 1}"
        return InvalidInputError(
            f"{self.name}: {place}: {shown(self.text(row, column))} {complaint}"
        )


def column_key(name: str) -> str:
    """Return a column's name in lower case, with only its letters and digits."""
    return "".join(filter(str.isalnum, name)).casefold()


def is_number(cell: str) -> bool:
    """Return whether a cell holds a number, with a decimal point or comma."""
    return _NUMBER.fullmatch(cell.translate(_LOOKALIKES)) is not None


def is_measure(cell: str) -> bool:
    """Return whether a cell holds a number, perhaps with its unit."""
    return is_number(cell) or is_number(split_unit(cell)[0])


def is_summary(cell: str) -> bool:
    """Return whether a cell is the label of a spreadsheet's totals."""
    return _SUMMARY.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or says so."""
    return _MISSING.fullmatch(cell) is not None


def make_sheet(name: str, header: list[str], rows: Sequence[Row]) -> Sheet:
    """Return the table, less any repeat of its header. A row wider than the header is an error."""
    rows = [row for row in rows if row.cells != header]
    for row in rows:
        check_width(name, header, row)
    cells = (cell for row in rows[:5000] for cell in row.cells[:5000])
    cells = (split_unit(cell)[0] if cell[-1:].isalpha() else cell for cell in cells)
    plain = [cell for cell in cells if is_number(cell) and not _GROUPED.fullmatch(cell)]
    marks = [mark for mark in ".," if any(mark in cell for cell in plain)]
    return Sheet(name, header, rows, marks[0] if len(marks) == 1 else "")


def check_width(name: str, header: Sequence[str], row: Row) -> None:
    """Refuse a row that is wider than the header, if there is one."""
    if 0 < len(header) < len(row.cells) and any(row.cells[len(header) :]):
        raise InvalidInputError(
            f"{name}: line {row.line}: has more cells than the header's {len(header)}; "
            "put text with a comma in quotes, and use a point for decimals"
        )


def find_separator(text: str) -> str:
    """Return what parts the cells of the last lines, which are data. A space means any run."""
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        return declared[1]
    tail = text[-(1 << 16) :].split("\n")[-_SAMPLE_LINES:]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in tail if _has_content(line)]
    for separator in "\t;|":
        if 2 * sum(separator in line for line in lines) >= max(len(lines), 1):
            return separator
    return " " if 2 * sum(map(_is_spaced, lines)) >= max(len(lines), 1) else ","


def _is_spaced(line: str) -> bool:
    """Tell `a 1,5 2` from `a b,1` and `1, 2`: any comma in it must be a decimal one."""
    words = line.split()
    return len(words) > 1 and all(
        is_number(word) and "," not in (word[0], word[-1]) for word in words if "," in word
    )


def split_rows(text: str, separator: str, name: str) -> list[Row]:
    """Return the rows that hold anything, less Excel's `sep=` line."""
    return list(iter_rows(text, separator, name))


def iter_rows(text: str, separator: str, name: str) -> Iterator[Row]:
    """Yield what `split_rows` returns, with only a few rows in memory at a time."""
    lines = iter_lines(text)
    if separator == " ":
        lines = (_SPACES.sub(" ", line) for line in lines)
    elif '"' not in text:  # quicker, and with no limit on a line's length
        for n, line in enumerate(lines, start=1):
            if _is_row(row := Row(n, list(map(str.strip, line.split(separator))))):
                yield row
        return
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if _is_row(row := Row(reader.line_num, list(map(str.strip, cells)))):
                yield row
    except csv.Error as error:
        raise InvalidInputError(
            f"{name}: line {reader.line_num}: is not a table ({error}); check its quotes"
        ) from None


def iter_lines(text: str) -> Iterator[str]:
    """Yield a text's lines without their ends."""
    for piece in pieces(text, "\n"):
        yield from piece.split("\n")


def pieces(text: str, separator: str) -> Iterator[str]:
    """Yield a long text in parts, cut at a separator that neither part keeps."""
    start = 0
    while (end := text.find(separator, start + _PIECE_CHARACTERS)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def _is_row(row: Row) -> bool:
    declares = row.line == 1 and re.fullmatch("sep=.?", row.cells[0] if row.cells else "", re.I)
    return not declares and bool("".join(row.cells).strip(_BLANK))


def _has_content(line: str) -> bool:
    return bool(line.strip(_BLANK)) and not line.lstrip().startswith("# ")
