"""OMNeT++'s .vec files: `vector ID MODULE NAME ETV` declares rows of ID, event, time and value."""

import re
from collections.abc import Iterator

from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import Row, iter_lines

_WORD = r'("[^"\n]*"|\S+)'
_VECTOR = re.compile(rf"^vector[ \t]+(\d+)[ \t]+{_WORD}[ \t]+{_WORD}", re.MULTILINE)


def read(text: str, kind: Kind) -> Log | None:
    """Give each row its vector's module and name too, so that `select` can use them."""
    if "vector" not in text or not _VECTOR.search(text):
        return None
    names = {n: [a.strip('"'), b.strip('"')] for n, a, b in _VECTOR.findall(text)}

    def rows() -> Iterator[Row]:
        for n, line in enumerate(iter_lines(text), start=1):
            if (cells := line.split()) and cells[0] in names:
                event = [""] * (len(cells) < 4)  # recording it is optional
                yield Row(n, [cells[0], *event, *cells[1:], "", ""][:4] + names[cells[0]])

    return Log(
        "OMNeT++ vectors",
        ["vector", "event", "time_s", "value", "module", "name"],
        rows,
        column=3,
        time_column=2,
        link_columns=[0],
        name_columns=[4, 5],
    )
