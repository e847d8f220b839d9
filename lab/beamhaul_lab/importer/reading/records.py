"""One entry read by field, and the faults of its cells, which are reported together."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TypeVar

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.quantities import DECIBELS, GBPS, split_unit
from beamhaul_emulator.inputs.table import Row, Sheet, column_key, is_missing, is_number
from beamhaul_lab.importer.reading.layers import Entry, Layer
from beamhaul_lab.importer.reading.vocabulary import UNITS, VOCABULARY, Column
from beamhaul_lab.importer.topology import MAX_NAME, MOST_LISTED, is_name
from beamhaul_lab.output.phrases import listed

T = TypeVar("T")

UNCOMPUTED = "#FORMULA?"  # stands for a formula whose value a workbook does not hold
NO_UNIT = "has no unit; add"
_PART = r"\s*(\d{1,3}(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW-]?){_PART}(?:[°º\s:d](?:{_PART}(?:['\u2032\u2019\s:](?:{_PART})?)?)?)?"
    r"[\"\u2033\u201d'\s]*([NSEW]?)"
)
# As Excel writes them in its main languages, and as LibreOffice and Google Sheets do.
_ERROR_CELL = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#N/?[ADV]|#BEZUG|#{3,}|Err:\d{3}", re.IGNORECASE)


@dataclass
class Faults:
    """Bad cells by their complaint, each as its file and its place there."""

    cells: dict[str, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))

    def refuse(self) -> None:
        """Raise one error that lists them all, if there are any."""
        sentences = []
        for complaint, ((name, first), *others) in self.cells.items():
            sentences.append(f"{name}: {first} {complaint}")
            if others:
                places = [cell if file == name else f"{file}: {cell}" for file, cell in others]
                sentences.append(f"The same goes for {listed(places, MOST_LISTED)}")
        if sentences:
            raise InvalidInputError(". ".join(sentences))


@dataclass(frozen=True)
class Record:
    """A field that is absent or empty is None. So is a bad one, which is added to `faults`."""

    layer: Layer
    entry: Entry
    columns: Mapping[str, Column]
    faults: Faults

    @property
    def where(self) -> str:
        return f"{self.layer.name}: {self.entry.place}"

    def text(self, field: str) -> str:
        if field in self.entry.stated:
            return self.entry.stated[field]
        column, cells = self.columns.get(field), self.entry.cells
        return cells[column.position] if column and column.position < len(cells) else ""

    def name(self, field: str) -> str:
        name = (
            self.text(field) if field in self.entry.stated else " ".join(self.text(field).split())
        )
        if not self.is_error(field) and not is_name(name):
            self.fault(field, f"is no name; give 1 to {MAX_NAME} printable characters")
        return name

    def number(self, field: str, low: float, high: float) -> float | None:
        if not (text := self.text(field)) or self.is_error(field):
            return None
        column, mark = self.columns[field], self.layer.decimal_mark
        factors = UNITS.get(VOCABULARY[self.layer.kind][field].quantity, DECIBELS)
        if field in ("longitude", "latitude"):  # which never reach a thousand
            text = _in_decimal_degrees(text)
            mark = "," if "," in text else "."
        elif factors is GBPS:
            text = re.sub(r"(?<=\d) ?([GM])$", r"\1bps", text)
        try:
            value, unit = Sheet("", (), (), mark).measure(Row(0, [text]), 0, factors)
        except InvalidInputError:
            self.fault(field, _why_no_number(split_unit(text)[0], text))
            return None
        if (factor := factors.get(unit, column.factor)) is None:
            if value:
                self.fault(field, f"{NO_UNIT} --unit {field}={'|'.join(factors)}")
            return None if value else value
        if value is not None and not low / factor <= value <= high / factor:
            self.fault(field, f"is out of range; give {low / factor:g} to {high / factor:g}")
            return None
        return None if value is None else value * factor

    def optional(self, field: str, low: float, high: float) -> float | None:
        """Return a number, but without a fault for one that has no unit, or for words."""
        found = Faults()
        value = replace(self, faults=found).number(field, low, high)
        for complaint, cells in found.cells.items():
            if not complaint.startswith((NO_UNIT, "is not a number", "has a unit")):
                self.faults.cells[complaint] += cells
        return value

    def pair(
        self, first: str, second: str, most: tuple[float, float]
    ) -> tuple[float, float] | None:
        a, b = self.number(first, -most[0], most[0]), self.number(second, -most[1], most[1])
        if a is not None and b is not None:
            return a, b
        given, missing = (first, second) if b is None else (second, first)
        text = self.text(missing)
        if (a, b) != (None, None) and is_missing(text) and not is_error_cell(text):
            self.fault(given, f"has no {missing} beside it; give both")
        return None

    def word(self, field: str, meanings: Mapping[str, T], advice: str) -> T | None:
        text = self.text(field)
        if self.is_error(field) or is_missing(text):
            return None
        meaning = meanings.get(text.replace(",", "."), meanings.get(column_key(text)))
        if meaning is None:
            self.fault(field, f"is not understood; {advice}")
        return meaning

    def is_error(self, field: str) -> bool:
        """Return whether the cell holds a spreadsheet's error, which is a fault."""
        if (text := self.text(field)) == UNCOMPUTED:
            self.fault(field, "is a formula with no value; save the workbook from a spreadsheet")
        elif is_error_cell(text):
            self.fault(field, "is a spreadsheet's error; correct its formula, or empty the cell")
        return is_error_cell(text)

    def fault(self, field: str, complaint: str) -> None:
        is_column = field in self.columns and field not in self.entry.stated
        part = f"column {shown(self.columns[field].heading)}" if is_column else field
        cell = f"{self.entry.place}, {part}: {shown(self.text(field))}"
        self.faults.cells[complaint].append((self.layer.name, cell))


def is_error_cell(text: str) -> bool:
    return _ERROR_CELL.fullmatch(text) is not None


def _in_decimal_degrees(text: str) -> str:
    """Rewrite an angle such as 48°08'15"N, and leave any other text as it is."""
    if is_number(text) or not (found := _SEXAGESIMAL.fullmatch(text)):
        return text
    before, *parts, after = (part.replace(",", ".") for part in found.groups(""))
    numbers = [float(part) for part in parts if part]
    is_whole = "." not in "".join(parts[: len(numbers) - 1])
    if (before and after) or max(numbers[1:], default=0) >= 60 or not is_whole:
        return text
    degrees = sum(number / 60**i for i, number in enumerate(numbers))
    return f"{-degrees if before + after in ('S', 'W', '-') else degrees:.9f}"


def _why_no_number(text: str, cell: str) -> str:
    if re.fullmatch(r"[+-]?\d{1,3}([.,'\s]\d{3})+([.,]\d*)?", text):
        return "may hold a thousands separator; use none, and a point for decimals"
    if not is_number(text):
        return "is not a number; write one plainly"
    return "is out of range" if text == cell else "has a unit that does not fit; correct it"
