"""Solve a linear program with HiGHS, which is given only the columns that the prices call for.

Most columns are power levels that no optimum uses. Leaving them out until one has a positive
reduced cost gives the same optimum, several times sooner.
"""

import math
from time import monotonic
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from beamhaul import BeamhaulError
from beamhaul.arrays import BoolArray, FloatArray, IntArray

_TIME_LIMIT_S = 60.0
_TOLERANCE = 1e-7  # HiGHS's own, on a reduced cost
_OPTIONS = {
    "output_flag": False,
    # The coefficients are near 1 already, and scaling them doubles the iterations.
    "simplex_scale_strategy": 0,
    # Devex: the exact edge weights of a given basis take longer than most variants do.
    "simplex_dual_edge_weight_strategy": 1,
}
_DUAL, _PRIMAL = 1, 4
_Status = highspy.HighsBasisStatus


class UnsolvedError(BeamhaulError):
    """The solver gave up."""


class Problem(NamedTuple):
    """Maximise x[0], with `matrix` @ x <= `limits`, x >= 0, and x = 0 where not `is_open`.

    Columns with the same `group` are alternatives, and those whose group is -1 have none.
    """

    matrix: sparse.csc_array
    limits: FloatArray
    is_open: BoolArray
    group: IntArray


class Vertex(NamedTuple):
    """An optimum, and the basis of the `held` columns and the rows, unless it had a start."""

    prices: FloatArray
    values: FloatArray
    held: IntArray
    statuses: tuple[list[_Status], list[_Status]]


def solve(problem: Problem, start: Vertex | None = None) -> Vertex:
    """Return an optimum. `start` is one of a problem that had only the first rows and columns."""
    matrix, (height, width), group = problem.matrix, problem.matrix.shape, problem.group
    highs, deadline = highspy.Highs(), monotonic() + _TIME_LIMIT_S  # type: ignore[no-untyped-call]
    for name, value in _OPTIONS.items():
        highs.setOptionValue(name, value)
    highs.addRows(height, np.full(height, -math.inf), problem.limits, 0, [], [], [])
    new = np.arange(len(start.values) if start else 0, width)
    held = new[(group[new] < 0) | (group[new] != np.append(group[new][1:], -1))]
    if start:
        basis = highspy.HighsBasis()
        basis.col_status = start.statuses[0] + [_Status.kLower] * len(held)
        basis.row_status = start.statuses[1] + [_Status.kBasic] * (height - len(start.prices))
        basis.alien, held = False, np.append(start.held, held)
    _add_columns(highs, problem, held)
    if start:
        highs.setBasis(basis)
        # New columns leave the old optimum about feasible, and lost ones leave its prices valid.
        highs.setOptionValue("simplex_strategy", _PRIMAL if len(new) else _DUAL)
    while True:
        _run(highs, deadline)
        found = highs.getSolution()
        prices = -np.array(found.row_dual)
        gain = np.where(problem.is_open, -(prices @ matrix), 0.0)
        gain[held] = 0.0
        wanted = np.flatnonzero(gain > _TOLERANCE)
        if not len(wanted):
            values = np.zeros(width)
            values[held] = found.col_value
            basis = highs.getBasis()
            return Vertex(
                prices, values, held, ([], []) if start else (basis.col_status, basis.row_status)
            )
        wanted = wanted[np.argsort(-gain[wanted], kind="stable")]
        best = wanted[np.unique(group[wanted], return_index=True)[1]]
        _add_columns(highs, problem, best)
        held = np.append(held, best)


def _add_columns(highs: highspy.Highs, problem: Problem, columns: IntArray) -> None:
    part, count = problem.matrix[:, columns], len(columns)
    bounds = np.zeros(count), np.where(problem.is_open[columns], math.inf, 0.0)
    terms = part.nnz, part.indptr[:-1], part.indices, part.data
    highs.addCols(count, -1.0 * (columns == 0), *bounds, *terms)


def _run(highs: highspy.Highs, deadline: float) -> None:
    for _ in range(2):
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - monotonic(), 0.0))
        highs.run()
        if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kOptimal:
            return
        # Rates that lie very far apart need a fresh start, and the scaling after all.
        highs.clearSolver()
        highs.resetOptions()
        highs.setOptionValue("output_flag", False)
    raise UnsolvedError(f"the solver gave up: {highs.modelStatusToString(status)}")
