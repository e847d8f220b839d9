"""The `exact` solver: with rates as the variables the problem is convex, and one solve ends it."""

from beamhaul._jit import kernel
from beamhaul.arrays import FloatArray
from beamhaul_controller.power.interior import minimise
from beamhaul_controller.power.presolve import presolve
from beamhaul_controller.power.problem import Problem, Solution, SolverError, make_feasible


def solve_exact(problem: Problem) -> Solution:
    """Return the problem's optimum."""
    nats, iterations = _solve(problem)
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
