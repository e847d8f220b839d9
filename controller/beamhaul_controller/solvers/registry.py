"""The table of rate-allocation solvers."""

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
