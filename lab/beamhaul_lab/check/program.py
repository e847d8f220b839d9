"""A sparse linear program over non-negative variables, whose rows and columns have names."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from beamhaul import BeamhaulError

_TIME_LIMIT_S = 30.0


class UnsolvedError(BeamhaulError):
    """The solver gave up."""


class Solution(NamedTuple):
    """Each column's value, and each row's price: what a unit more of its limit would gain."""

    values: dict[Hashable, float]
    prices: dict[Hashable, float]

    def price(self, row: Hashable) -> float:
        """Return a row's price, which is 0 if the program has no such row."""
        return self.prices.get(row, 0.0)


class Program:
    """Each row says that the sum of its terms is at most its limit, which is 0 unless set."""

    def __init__(self) -> None:
        self._rows: dict[Hashable, int] = {}
        self._columns: dict[Hashable, int] = {}
        self._terms: dict[tuple[int, int], float] = {}
        self.limits: dict[Hashable, float] = {}

    def set(self, row: Hashable, column: Hashable, coefficient: float) -> None:
        i = self._rows.setdefault(row, len(self._rows))
        self._terms[i, self._columns.setdefault(column, len(self._columns))] = coefficient

    def maximise(self, column: Hashable) -> Solution:
        cost = np.zeros(len(self._columns))
        cost[self._columns[column]] = -1.0
        matrix = sparse.csr_array((list(self._terms.values()), np.array(list(self._terms)).T))
        limits = [self.limits.get(row, 0.0) for row in self._rows]
        result = optimize.linprog(cost, matrix, limits, options={"time_limit": _TIME_LIMIT_S})
        if not result.success:
            raise UnsolvedError(result.message)
        return Solution(
            dict(zip(self._columns, result.x.tolist(), strict=True)),
            dict(zip(self._rows, (-result.ineqlin.marginals).tolist(), strict=True)),
        )
