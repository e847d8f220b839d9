"""Tables whose columns have names. A kernel pays for each array, so fields travel together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Row = Any


def record(reals: str, integers: str = "", flags: str = "", wide: str = "") -> np.dtype[Any]:
    """Return the type of a row with these fields, each of which is read as an attribute.

    A `wide` integer is like a plain one in a kernel, which compiles again for each narrow one.
    """
    kinds = ((reals, np.float64), (wide, np.int64), (integers, np.int32), (flags, np.bool_))
    fields = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


def table(row: np.dtype[Any], **columns: NDArray[Any]) -> Table:
    """Return rows with these columns, and zeros in the others."""
    rows = np.zeros(len(next(iter(columns.values()))), row)
    for name, values in columns.items():
        rows[name] = values
    return rows
