"""A sparse linear program over non-negative variables, whose rows and columns have names."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from beamhaul.arrays import FloatArray
from beamhaul_lab.check import simplex


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum. A column or a row that the program lacks has a value or a price of 0."""

    rows: Mapping[Hashable, int]
    columns: Mapping[Hashable, int]
    prices: FloatArray
    values: FloatArray

    def value(self, column: Hashable) -> float:
        return float(self.values[self.columns[column]]) if column in self.columns else 0.0

    def price(self, row: Hashable) -> float:
        """Return what a unit more of a row's limit would gain."""
        return float(self.prices[self.rows[row]]) if row in self.rows else 0.0


class Program:
    """Maximises the column `goal`. Each row's sum is at most its limit, which is 0 unless set.

    The columns in `closed` are held at 0. A program with a `base` holds only what differs from
    that one, and is solved from its optimum. Change neither once it is solved.
    """

    def __init__(self, goal: Hashable, base: "Program | None" = None) -> None:
        self.base = base
        self.rows: dict[Hashable, int] = base.rows.copy() if base else {}
        self.columns: dict[Hashable, int] = base.columns.copy() if base else {goal: 0}
        self.terms: dict[tuple[int, int], float] = {}
        self.limits: dict[Hashable, float] = {}
        self.closed: set[Hashable] = set()
        self._groups: dict[int, int] = {}
        self.solved: tuple[simplex.Problem, simplex.Vertex] | None = None

    def set(self, row: Hashable, column: Hashable, coefficient: float) -> None:
        i = self.rows.setdefault(row, len(self.rows))
        self.terms[i, self.columns.setdefault(column, len(self.columns))] = coefficient

    def alternatives(self, columns: Iterable[Hashable]) -> None:
        """Say that an optimum has few of these columns, and is likeliest to have the last."""
        indices = [self.columns[column] for column in columns]
        self._groups |= dict.fromkeys(indices, min(indices, default=0))

    def solve(self) -> Solution:
        """Raises `UnsolvedError` if the solver gives up."""
        if self.solved is None:
            if self.base:
                self.base.solve()
            old, start = (self.base and self.base.solved) or (None, None)
            problem = self._problem(old)
            self.solved = problem, simplex.solve(problem, start)
        return Solution(self.rows, self.columns, self.solved[1].prices, self.solved[1].values)

    def _problem(self, old: simplex.Problem | None) -> simplex.Problem:
        shape, base = (len(self.rows), len(self.columns)), self.base
        limits, is_open, group = np.zeros(shape[0]), np.ones(shape[1], bool), np.full(shape[1], -1)
        known = base.terms if base else {}
        steps = [value - known.get(place, 0.0) for place, value in self.terms.items()]
        places = np.array(list(self.terms), np.int32).reshape(-1, 2).T
        matrix = sparse.csc_array((steps, places), shape, dtype=float)
        if old:
            height, width = old.matrix.shape
            starts = np.pad(old.matrix.indptr, (0, shape[1] - width), "edge")
            matrix += sparse.csc_array((old.matrix.data, old.matrix.indices, starts), shape)
            limits[:height], is_open[:width], group[:width] = old.limits, old.is_open, old.group
        limits[[self.rows[row] for row in self.limits]] = list(self.limits.values())
        is_open[[self.columns[column] for column in self.closed]] = False
        group[list(self._groups)] = list(self._groups.values())
        return simplex.Problem(matrix, limits, is_open, group)
