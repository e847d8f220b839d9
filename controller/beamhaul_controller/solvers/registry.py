"""The table of rate-allocation solvers."""

import numpy as np

from beamhaul.network import SolverName
from beamhaul_controller.solvers.exact.solver import ExactSolver
from beamhaul_controller.solvers.problem import Problem, Solution, Solver


def make_solver(name: SolverName) -> Solver:
    """Return a solver for the problems of one layout."""
    return ExactSolver() if name == "exact" else _LazySca()


class _LazySca:
    """Imports cvxpy, and builds the program, only when the first problem comes."""

    def __init__(self) -> None:
        self._solve: Solver | None = None

    def __call__(self, problem: Problem) -> Solution:
        if not problem.enabled.any():
            return Solution(0.0 * problem.weight, 0)
        if self._solve is None:
            from beamhaul_controller.solvers.sca import ScaSolver

            self._solve = ScaSolver(problem)
        return self._solve(problem)


def smallest_problem() -> Problem:
    """Return a problem of one stream, with which a solver is warmed up."""
    index, one = np.zeros(1, np.int64), np.ones(1)
    return Problem(index, index - 1, index, index, one > 0, *[one] * 7)
