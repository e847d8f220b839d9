"""The `exact` solver: with rates as the variables the problem is convex, and one solve ends it."""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.solvers.exact.interior import minimise
from beamhaul_controller.solvers.exact.presolve import presolve
from beamhaul_controller.solvers.problem import Problem, Solution, SolverError, make_feasible


class ExactSolver:
    """Solves any problem, and quickest one whose arrays are refilled in place."""

    def __init__(self) -> None:
        self._solve = BoundKernel(_solve)

    def __call__(self, problem: Problem) -> Solution:
        """Return the optimum."""
        nats, iterations = self._solve(problem)
        if iterations < 0:
            raise SolverError("the interior-point method did not converge")
        return Solution(nats, iterations)


@kernel
def _solve(problem: Problem) -> tuple[FloatArray, int]:
    nats, program = presolve(problem)
    if len(program.stream) == 0:
        return nats, 0
    x, iterations = minimise(program)
    for j in range(len(x)):
        nats[program.stream[j]] = x[j]
    make_feasible(problem, nats)
    return nats, iterations
