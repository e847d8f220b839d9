"""Read the path gains between all sites, from a square table or from a list of pairs."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul.arrays import FloatArray
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.config.traces import GainMatrixSpec, LinkUnit
from beamhaul_emulator.inputs.table import (
    MAX_SHEET_BYTES,
    Row,
    Sheet,
    column_key,
    find_separator,
    is_measure,
    is_number,
    is_summary,
    make_sheet,
    split_rows,
)
from beamhaul_emulator.inputs.text import file_version, prefixed, read_text
from beamhaul_emulator.inputs.units import MAX_SAMPLE_DB, guess_path_unit, in_gain_db

MAX_SITES = 2000

_HEADER_ROWS = 200
_END = r"({})(site|node)?(name|id)?"
_SENDER = re.compile(
    _END.format("from|tx|source|src|sender|transmitter|(site|node)?a|(site|node)1")
)
_RECEIVER = re.compile(
    _END.format("to|rx|target|dst|destination|receiver|(site|node)?b|(site|node)2")
)
_VALUE = re.compile(r"gain|loss|atten|^(pl|pg|mcl|value)(db)?$")
_ROWS_RECEIVE = re.compile(r"\b(rx|to|receivers?) ?[\\/] ?(tx|from|senders?|transmitters?)\b", re.I)
_INFINITE = re.compile(r"[+\u2212-]?(inf(inity)?|\u221e)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class GainMatrix:
    """`gain_db` is indexed [sender, receiver], and is shared. The rest is an account of the file.

    A gain is minus infinity where the file says that there is no path, and NaN where it says
    nothing of either direction. `mirrored` counts those that were taken from the other direction.
    """

    names: tuple[str, ...]
    gain_db: FloatArray
    layout: str
    unit: LinkUnit
    mirrored: int

    def between(self, names: Sequence[str], where: str) -> FloatArray:
        """Return the gains between these sites, however the file spells their case and spaces."""
        exact = {name: i for i, name in enumerate(self.names)}
        alike: dict[str, int | None] = {}
        for name, i in exact.items():
            alike[_key(name)] = None if _key(name) in alike else i
        taken = {exact[name] for name in names if name in exact}
        found = []
        for name in names:
            at = exact.get(name, alike.get(_key(name)))
            if at is None or (name not in exact and at in taken):
                spare = [other for other, i in exact.items() if i not in taken]
                advice = suggestion(name, spare) if spare else "add its gains"
                raise InvalidInputError(f"{where}: has no site named {shown(name)}; {advice}")
            taken.add(at)
            found.append(at)
        used = {_key(self.names[at]): self.names[at] for at in found}
        if twice := [name for name, i in exact.items() if i not in taken and _key(name) in used]:
            raise InvalidInputError(
                f"{where}: {shown(twice[0])} is also written {shown(used[_key(twice[0])])}; "
                "spell it one way"
            )
        return self.gain_db[np.ix_(found, found)]

    def others(self, names: Iterable[str]) -> list[str]:
        """Return the file's sites that are none of these."""
        known = set(map(_key, names))
        return [name for name in self.names if _key(name) not in known]


class _Cell(NamedTuple):
    sender: str
    receiver: str
    row: Row
    column: int


class _Table(NamedTuple):
    """`labels` may say what the numbers are, and the first is the likeliest to."""

    layout: str
    sheet: Sheet
    cells: list[_Cell]
    labels: list[str]


def read_gain_matrix(spec: GainMatrixSpec, name: str) -> GainMatrix:
    """Return a file's gains. Errors start with `name`, and say which line or key to correct."""
    with prefixed(name):
        return _read(spec, file_version(spec.file))


def site_gains_db(scenario: Scenario, where: str = "") -> dict[tuple[str, str], float]:
    """Return the gain from one node to another, for the pairs of radios that have a path.

    The file must name every node that has a radio link, and give each link that relies on it.
    """
    assert scenario.gain_matrix is not None
    where = where or f"{scenario.name}: gain_matrix: {scenario.gain_matrix.file}"
    names = list(dict.fromkeys(end for x in scenario.links if not x.wired for end in x.ends))
    gain_db = read_gain_matrix(scenario.gain_matrix, where).between(names, where)
    index = {name: i for i, name in enumerate(names)}
    for i, link in enumerate(scenario.links):
        if link.by_matrix and np.isnan(gain_db[index[link.from_node], index[link.to_node]]):
            raise InvalidInputError(
                f"{where}: has nothing for links[{i}], from {shown(link.from_node)} to "
                f"{shown(link.to_node)}; add its gain, or give the link a path_loss_db"
            )
    pairs = np.argwhere(np.isfinite(gain_db)).tolist()
    return {(names[a], names[b]): float(gain_db[a, b]) for a, b in pairs}


@functools.lru_cache(maxsize=4)
def _read(spec: GainMatrixSpec, version: object) -> GainMatrix:
    layout, sheet, cells, labels = _table(read_text(Path(spec.file), MAX_SHEET_BYTES, ""), spec)
    names = tuple(dict.fromkeys(name for cell in cells for name in cell[:2]))
    if len(names) > MAX_SITES:
        raise LimitExceededError(f": has more than {MAX_SITES:,} sites; keep a part of them")
    cells = [cell for cell in cells if cell.sender != cell.receiver]
    values = np.array([_number(sheet, cell) for cell in cells])
    if not np.isfinite(values).any():
        raise InvalidInputError(": has no gain between two sites; give plain numbers")
    unit = spec.unit or guess_path_unit([*labels, Path(spec.file).name], values)
    gains_db = _gains_db(sheet, cells, values, unit)

    index = {name: i for i, name in enumerate(names)}
    matrix = np.full((len(names), len(names)), np.nan)
    first: dict[tuple[str, str], tuple[float, int]] = {}
    for cell, gain_db in zip(cells, gains_db.tolist(), strict=True):
        if math.isnan(gain_db):
            continue
        earlier_db, line = first.setdefault(cell[:2], (gain_db, cell.row.line))
        if earlier_db != gain_db:
            complaint = f"differs from line {line}, which has the same pair; give each pair once"
            raise sheet.error(cell.row, cell.column, complaint)
        matrix[index[cell.sender], index[cell.receiver]] = gain_db
    one_way = np.isnan(matrix) & ~np.isnan(matrix.T)
    matrix[one_way] = matrix.T[one_way]
    matrix.flags.writeable = False
    return GainMatrix(names, matrix, layout, unit, int(one_way.sum()))


def _number(sheet: Sheet, cell: _Cell) -> float:
    if _INFINITE.fullmatch(sheet.text(cell.row, cell.column)):
        return math.inf
    value = sheet.measure(cell.row, cell.column, ("db",))[0]
    if value is None and sheet.text(cell.row, cell.column).startswith("#"):
        complaint = "is a spreadsheet's error; correct its formula, or empty the cell"
        raise sheet.error(cell.row, cell.column, complaint)
    return math.nan if value is None else value


def _gains_db(sheet: Sheet, cells: list[_Cell], values: FloatArray, unit: LinkUnit) -> FloatArray:
    """An infinity of either sign, and a marker such as -999 dB, stand for no path."""
    gains_db = np.where(np.isinf(values), -np.inf, in_gain_db(values, unit))
    if (wrong := np.isfinite(values) & ~(gains_db < 0)).any():
        cell = cells[wrong.argmax()]
        raise sheet.error(
            cell.row,
            cell.column,
            f'is no path\'s {"loss" if "loss" in unit else "gain"} with unit = "{unit}", as a path '
            "only weakens; correct the unit or, if there is no path, write inf",
        )
    gains_db[gains_db <= -MAX_SAMPLE_DB] = -np.inf
    if not np.isfinite(gains_db).any():
        raise InvalidInputError(f': has no path at all with unit = "{unit}"; give another unit')
    return gains_db


def _table(text: str, spec: GainMatrixSpec) -> _Table:
    for separator in dict.fromkeys((find_separator(text), *",;\t|")):
        rows = split_rows(text, separator, "")
        for i, row in enumerate(rows[:_HEADER_ROWS]):
            titles = [" ".join(title.cells) for title in reversed(rows[:i])]
            if ends := _end_columns(row.cells):
                sheet = make_sheet("", row.cells, _without_remarks(rows[i + 1 :]))
                return _pairs(sheet, ends, spec.column, titles)
            if square := square_rows(rows[i:]):
                if spec.column is not None:
                    raise InvalidInputError(": is a square table, which takes no column; remove it")
                return _square(
                    make_sheet("", square[0].cells, _without_remarks(square[1:])), titles
                )
    raise InvalidInputError(
        ": is no table of gains; put the sites' names in its first row and its first column, "
        "or list the pairs under a header such as from,to,path_loss_db"
    )


def _without_remarks(rows: Iterable[Row]) -> list[Row]:
    """Leave out footnotes, and a row that only repeats the unit dB."""
    rows = (row for row in rows if not set(map(column_key, row.cells)) <= {"", "db"})
    return [row for row in rows if len(row.cells) > 1 and not row.cells[0].startswith("# ")]


def _end_columns(header: list[str]) -> tuple[int, int] | None:
    """Sites that are named a and b make no list of pairs."""
    keys = list(map(column_key, header))
    sender, receiver = (
        [i for i, key in enumerate(keys) if end.fullmatch(key)] for end in (_SENDER, _RECEIVER)
    )
    if not (sender and receiver) or sum(map(bool, keys)) < 3:
        return None
    is_clear = keys[sender[0]] == "from" or any(map(_VALUE.search, keys[1:]))
    return (sender[0], receiver[0]) if is_clear or len(keys[sender[0]]) > 1 else None


def _pairs(sheet: Sheet, ends: tuple[int, int], asked: object, titles: list[str]) -> _Table:
    others = {i: name for i, name in enumerate(sheet.header) if name and i not in ends}
    if asked is None:
        chosen = [i for i, name in others.items() if _VALUE.search(column_key(name))] or [*others]
    elif isinstance(asked, int):
        chosen = [i for i in others if i == asked - 1]
    else:
        chosen = [i for i, name in others.items() if column_key(name) == column_key(str(asked))]
    if len(chosen) != 1:
        fault = (
            "does not show which column" if asked is None else f"has no column {shown(asked)} that"
        )
        choices = ", ".join(map(shown, list(others.values())[:12]))
        raise InvalidInputError(f": {fault} holds the gains; give column one of {choices}")
    cells = [
        _Cell(_name(sheet, row, ends[0]), _name(sheet, row, ends[1]), row, chosen[0])
        for row in sheet.rows
    ]
    label = others[chosen[0]]
    return _Table(f"a list of pairs, column {label}", sheet, cells, [label, *titles])


def square_rows(rows: Sequence[Row]) -> list[Row]:
    """Return a table whose first row names the others, with their names in its first column."""
    (line, cells), *below = rows
    # A symmetric table with no names repeats its first row in its first column too.
    if all(map(is_number, cells[1:])) and not all(map(str.isdigit, cells[1:])):
        return []
    across = {_key(cell) for cell in cells if cell}
    for i in (i for i, cell in enumerate(cells[:_HEADER_ROWS]) if not (i and is_number(cell))):
        senders = {_key(cell) for row in below[: 2 + len(cells)] for cell in row.cells[i : i + 1]}
        if len(senders & across) > 1 and (i == 0 or _key(cells[i]) not in senders):
            has_corner = not cells[i] or _key(cells[i]) not in senders  # R leaves it out.
            rows = [Row(line, cells if has_corner else ["", *cells]), *below]
            return [Row(n, [*own[i : i + 1], *own[:i], *own[i + 1 :]]) for n, own in rows]
    return []


def _square(sheet: Sheet, titles: list[str]) -> _Table:
    corner, layout = sheet.header[0], "a square table whose rows send"
    cells = list(_square_cells(sheet))
    if _ROWS_RECEIVE.search(corner):
        layout = "a square table whose columns send"
        cells = [_Cell(cell.receiver, cell.sender, cell.row, cell.column) for cell in cells]
    return _Table(layout, sheet, cells, [corner, *titles])


def _square_cells(sheet: Sheet) -> Iterator[_Cell]:
    """Leave out totals, and a row or a column of remarks, which has no twin and no number."""
    header = [" ".join(name.split()) for name in sheet.header]
    across, down = set(map(_key, header[1:])), {_key(row.cells[0]) for row in sheet.rows}

    def is_site(name: str, others: set[str], cells: Iterable[str]) -> bool:
        return not is_summary(name) and (_key(name) in others or any(map(is_measure, cells)))

    rows = [row for row in sheet.rows if is_site(row.cells[0], across, row.cells[1:])]
    columns: dict[str, int] = {}
    for i, name in enumerate(header):
        is_used = i and name and is_site(name, down, (sheet.text(row, i) for row in rows))
        if is_used and columns.setdefault(name, i) != i:
            raise InvalidInputError(f": has two columns named {shown(name)}; rename one")
    spelt, seen = {_key(name): name for name in columns}, set()
    for row in rows:
        name = _name(sheet, row, 0)
        if (sender := name if name in columns else spelt.get(_key(name))) is None:
            raise sheet.error(row, 0, f"heads no column; {suggestion(name, columns)}")
        if len(row.cells) <= max(columns.values()) and len(row.cells) - columns[sender] not in (
            0,
            1,
        ):
            raise sheet.error(row, 0, "starts a row that is cut short; give a cell for each site")
        seen.add(sender)
        yield from (_Cell(sender, receiver, row, i) for receiver, i in columns.items())
    if lacking := [name for name in columns if name not in seen]:
        raise InvalidInputError(
            f": has a column for {shown(lacking[0])}, but no row; add it, or remove the column"
        )


def _name(sheet: Sheet, row: Row, column: int) -> str:
    if not (name := sheet.text(row, column)):
        raise sheet.error(row, column, "is no site's name; give one")
    return " ".join(name.split())


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
