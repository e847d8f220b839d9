"""Choose a log's columns, and the rows of one link."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.clock_times import CLOCK
from beamhaul_emulator.inputs.log import TIME_NAME, Log
from beamhaul_emulator.inputs.quantities import MS
from beamhaul_emulator.inputs.table import (
    Row,
    check_width,
    column_key,
    is_measure,
    is_number,
    is_summary,
)

_COUNTER_NAMES = ("", "i", "n", "no", "id", "idx", "index", "sample", "slot", "row", "unnamed0")
_USER_NAMES = ("imsi", "rnti", "ue", "ueid", "user", "userid", "node", "nodeid", "link", "linkid")
_SHORTHANDS = ("direction", "cell_id", "rnti")
_MOST_LISTED = 12


def choose_columns(log: Log, spec: TraceSpec) -> tuple[int, int | None]:
    """Return the column of the samples, and that of their times if there is one."""
    value = log.column if spec.column is None else _named(log, "column", spec.column)
    time = _time_column(log, spec, value)
    return _only_column(log, {time, *_wanted(log, spec)}) if value is None else value, time


class Selection:
    """The rows that a scenario asks for. Once they are read, it knows what it left out."""

    def __init__(self, log: Log, spec: TraceSpec) -> None:
        self._log = log
        self.wanted = {**log.usual_rows, **_wanted(log, spec)}
        others = log.link_columns or log.columns(*_USER_NAMES)
        self._seen: dict[int, dict[str, Row]] = {i: {} for i in (*self.wanted, *others)}
        self.skipped = 0

    def __iter__(self) -> Iterator[Row]:
        log, sheet, self.skipped = self._log, self._log.sheet, 0
        starts = [row.cells[0] for row in sheet.rows[:1] if len(row.cells) > 1]
        numbered = any(is_measure(cell) or CLOCK.fullmatch(cell) for cell in starts)
        for row in log.source():
            check_width("", log.header, row)
            if numbered and row.cells[0][:1].isalpha() and is_summary(row.cells[0]):
                self.skipped += 1
                continue
            for column, seen in self._seen.items():
                value = _plain(sheet.text(row, column))
                if len(seen) <= _MOST_LISTED:
                    seen.setdefault(value, row)
                if value != self.wanted.get(column, value):
                    self.skipped += 1
                    break
            else:
                yield row

    def check(self, kept: int) -> list[str]:
        """Refuse no rows, or several links of a known format; return a plain table's warnings."""
        if not kept and self.wanted:
            column = [i for i in self.wanted if self._seen[i]][-1:]
            raise InvalidInputError(f": {self._choices(column) or 'has no samples'}")
        mixed = [i for i, seen in self._seen.items() if i not in self.wanted and len(seen) > 1]
        if mixed and self._log.link_columns:
            raise InvalidInputError(f": {self._choices(mixed)}")
        return [f"its rows may be of several links; {self._choices(mixed)}"] if mixed else []

    def _choices(self, columns: Iterable[int]) -> str:
        log, advice = self._log, []
        for column in columns:
            name, seen = log.name(column), self._seen[column]
            key = next((k for k in _SHORTHANDS if column_key(k) == column_key(name)), None)
            values = []
            for value in sorted(seen, key=lambda value: (len(value), value))[:_MOST_LISTED]:
                what = " ".join(log.sheet.text(seen[value], i) for i in log.name_columns)
                values.append(shown(f"{value} ({what})" if what else value)[1:-1])
            listed = ", ".join(values) + ", ..." * (len(seen) > _MOST_LISTED)
            advice.append(f"give {key or _select(name, '...')} as one of the file's: {listed}")
        return "; and ".join(advice)


def telling_columns(log: Log, rows: list[Row], unless: Iterable[int]) -> list[str]:
    """Return `select` keys that would part rows which share a time, likeliest first."""
    sheet, found = log.sheet, []
    for i in sorted(set(range(len(rows[0].cells))) - set(unless)):
        if len({sheet.text(row, i) for row in rows}) > 1:
            count = len({sheet.text(row, i) for row in sheet.rows})
            cell = sheet.text(rows[0], i)
            found.append((count, i, _select(log.name(i), cell if cell.isdigit() else shown(cell))))
    return [advice for count, _, advice in sorted(found)[:3] if count < len(sheet.rows)]


def _select(name: str, value: str) -> str:
    key = name if re.fullmatch(r"[\w-]{1,60}", name, re.ASCII) else shown(name)
    return f"select = {{ {key} = {value} }}"


def _plain(cell: str) -> str:
    """Spell a value one way, so that 2, 2.0 and 02 are equal, and so are DL and dl."""
    if cell.isdigit():
        return cell.lstrip("0") or "0"
    if cell.isalpha() or not is_number(cell):
        return cell.casefold()
    return format(float(re.sub("[\u2212\u2013]", "-", cell).replace(",", ".")), ".15g")


def _wanted(log: Log, spec: TraceSpec) -> dict[int, str]:
    wanted = {}
    for key in _SHORTHANDS:
        if (value := getattr(spec, key)) is None:
            continue
        if (column := log.sheet.find(key)) is None:
            raise InvalidInputError(
                f": has no column for {key}; remove that key or, to choose rows by any column, "
                f"give {_select('NAME_OR_NUMBER', shown(value))}"
            )
        wanted[column] = _plain(str(value))
    for key, value in (spec.select or {}).items():
        number = key.isascii() and key.isdigit() and key not in log.header and int(key)
        wanted[_named(log, "select", number or key)] = _plain(str(value).strip())
    return wanted


def _used_columns(log: Log) -> list[int]:
    def used(rows: Iterable[Row]) -> set[int]:
        return {i for row in rows for i, cell in enumerate(row.cells) if cell}

    columns = used(log.sheet.rows)
    if any(name and i not in columns for i, name in enumerate(log.header)):
        columns = used(log.source())
    return sorted(columns)


def _named(log: Log, key: str, column: object) -> int:
    if isinstance(column, int):
        if not any(log.sheet.text(row, column - 1) for row in log.source()):
            raise InvalidInputError(f": {key} = {column}: that column is empty")
        return column - 1
    if (found := log.sheet.find(str(column))) is None:
        advice = suggestion(str(column), log.header) if log.header else "give its number"
        raise InvalidInputError(f": {key}: there is none named {shown(column)}; {advice}")
    return found


def _time_column(log: Log, spec: TraceSpec, value: int | None) -> int | None:
    if spec.time_column is not None:
        return _named(log, "time_column", spec.time_column)
    if log.time_column is not None:
        return log.time_column
    sheet, used = log.sheet, _used_columns(log)
    if len(used) < 2:
        return None
    for i, key in enumerate(map(column_key, log.header)):
        if key and i != value and TIME_NAME.fullmatch(key):
            return i
    for i in islice(used, 100):
        if i != value and CLOCK.fullmatch(sheet.text(sheet.rows[0], i)):
            return i
    cells = [sheet.text(row, used[0]) for row in sheet.rows]
    if log.header or used[0] == value or not any(map(is_measure, cells)):
        return None
    measures = (sheet.measure(row, used[0], MS) for row in sheet.rows)
    times = [(time or 0.0) * MS.get(unit, 1.0) for time, unit in measures]
    rises = (spec.select or times == sorted(times)) and 0 <= times[0] < max(times)
    return used[0] if rises and used[0] not in _wanted(log, spec) else None


def _only_column(log: Log, taken: set[int | None]) -> int:
    columns = [i for i in _used_columns(log) if i not in taken]
    if len(columns) > 1:
        columns = [
            i
            for i in columns
            if not (log.header and column_key("".join(log.header[i : i + 1])) in _COUNTER_NAMES)
            and any(is_measure(log.sheet.text(row, i)) for row in log.source())
        ] or columns
    if not columns:
        raise InvalidInputError(": has no samples; give a column of plain numbers")
    if len(columns) > 1:
        names = [shown(log.name(i)) if log.header else str(i + 1) for i in columns[:40]]
        raise InvalidInputError(
            f": has {len(columns)} columns of values; give column as one of " + ", ".join(names)
        )
    return columns[0]
