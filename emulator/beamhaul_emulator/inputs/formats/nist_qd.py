"""The text files of NIST's Q-D ray tracer, such as Tx0Rx1.txt.

Each time step is a line with its count of rays and, unless that is 0, seven lines with a number for
each ray: delay in seconds, path gain in dB, phase and four angles. The file holds no times.
"""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice

from beamhaul import InvalidInputError
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import Row, iter_lines

_LINES = 7
_CELL = re.compile(r'[^\s,;|"]+')
_MOST_CHARACTERS = 1 << 20  # of a line


def read(text: str, kind: Kind) -> Log | None:
    """Take each step's strongest ray, which is the one that aligned beams follow."""
    start = dropwhile(lambda row: row.cells == ["0"] or row.cells[0][0].isalpha(), _rows(text))
    head = next(start, None)
    if head is None or len(head.cells) > 1 or not (step := _step(head, start)):
        return None
    if not (all(0 < delay < 1e-3 for delay in step[0]) and max(step[1]) < 0):
        return None
    if kind == "load":
        raise InvalidInputError(": is a Q-D channel file, which holds gains; give it to a link")

    def gains() -> Iterator[Row]:
        rows = dropwhile(lambda row: row.cells[0][0].isalpha(), _rows(text))
        for row in rows:
            if row.cells == ["0"]:
                yield Row(row.line, ["-inf"])
            elif rays := _step(row, rows):
                yield Row(row.line + 2, [repr(max(rays[1]))])
            else:
                raise InvalidInputError(
                    f": line {row.line}: is not a Q-D time step, which is a count of rays and "
                    f"{_LINES} lines of that many numbers; correct or remove it"
                )

    return Log("Q-D channel", ["strongest ray"], gains, column=0, units={0: "db"})


def _rows(text: str) -> Iterator[Row]:
    lines = enumerate(iter_lines(text), start=1)
    rows = (Row(n, _CELL.findall(line, 0, _MOST_CHARACTERS)) for n, line in lines)
    return (row for row in rows if row.cells)


def _step(head: Row, rows: Iterator[Row]) -> list[list[float]] | None:
    try:
        (count,) = map(int, head.cells)
        lines = [list(map(float, row.cells)) for row in islice(rows, _LINES)]
    except ValueError:
        return None
    return lines if list(map(len, lines)) == [count] * _LINES else None
