"""Read a measured trace: one row or one column of samples in dB."""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from beamhaul import InvalidInputError
from beamhaul.arrays import FloatArray
from beamhaul_emulator._text import read_text
from beamhaul_emulator._wording import shown

MAX_TRACE_BYTES = 16 << 20
MAX_SAMPLE_DB = 400.0

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = re.compile(r"[+-]?(nan|inf|infinity)|#?n/?a|null|none|#[a-z/0]+[!?]", re.IGNORECASE)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", '"': None})
_BLANK = " \t,;|"


def read_trace(path: Path, name: str) -> FloatArray:
    """Return the samples. Errors start with `name`, and say which line to mend."""
    text = read_text(path, MAX_TRACE_BYTES, name).translate(_LOOKALIKES)
    stripped = ((n, line.strip(_BLANK)) for n, line in enumerate(text.split("\n"), start=1))
    lines = [(n, line) for n, line in stripped if line]
    headings = list(takewhile(_is_heading, (line for _, line in lines)))
    lines = lines[len(headings) :]
    if not lines:
        found = f", only text such as {shown(headings[-1])}" if headings else ""
        raise InvalidInputError(
            f"{name}: has no samples{found}; give one row or one column of plain numbers in dB"
        )
    if len(lines) == 1:
        number, row = lines[0]
        cells = enumerate(_split(row), start=1)
        return np.array([_sample(cell, f"{name}: line {number}, cell {i}") for i, cell in cells])
    # With nothing but pairs such as 1,5 a decimal comma cannot be told from a second column.
    commas = any(re.fullmatch(r"-\d+,\d+|[+-]?\d+", line) for _, line in lines)
    commas = commas and not (headings and "," in headings[-1])
    for number, line in lines:
        if len(_split(line)) > 1 and not (commas and re.fullmatch(r"[+-]?\d+,\d+", line)):
            raise InvalidInputError(
                f"{name}: line {number}: {shown(line)} has several values, and the file several "
                "lines; keep one row or one column, with a point for decimals"
            )
    return np.array([_sample(line, f"{name}: line {number}") for number, line in lines])


def _split(row: str) -> list[str]:
    for separator in ";\t|":
        if separator in row:
            return row.split(separator)
    if re.search(r"[^,\s] +[^,\s]", row):
        return row.split()
    return row.split(",")


def _is_heading(line: str) -> bool:
    """Tell a title, comment or header from data, which a damaged first sample still is."""
    first = re.split(r"[\s,;|]", line, maxsplit=1)[0]
    numeric = _NUMBER.fullmatch(first) or re.match(r"[^\w#%(\[][.]?\d", first)
    annotated = re.match(r"[^\s#]+ (-\d|\d+\.\d)", line)  # "about -80.5"
    return not (numeric or annotated or _MISSING.fullmatch(first))


def _sample(cell: str, where: str) -> float:
    text = cell.strip().replace(",", ".")
    if not _NUMBER.fullmatch(text):
        raise InvalidInputError(
            f"{where}: {shown(cell.strip())} is not a number; give a value in dB or remove it"
        )
    if abs(float(text)) > MAX_SAMPLE_DB:
        raise InvalidInputError(
            f"{where}: {shown(text)} is out of range; give dB within {MAX_SAMPLE_DB:g} of zero"
        )
    return float(text)
