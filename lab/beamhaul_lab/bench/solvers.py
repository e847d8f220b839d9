"""Four ways to solve the same slots of `paper`."""

import functools
from collections.abc import Callable

import clarabel
import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from beamhaul import Layout, Network, Snapshot
from beamhaul_controller import InProcessController, NetworkController
from beamhaul_controller.solvers.exact.solver import ExactSolver
from beamhaul_controller.solvers.oracle import ConvexSolver
from beamhaul_controller.solvers.problem import Problem, Solution, Solver, objective
from beamhaul_controller.solvers.sca import ScaSolver
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_lab.bench.timing import Figures, quantiles, time_calls

_EVERY = 7  # slots between the problems that are kept; it does not divide an epoch
_BLOCK = 25


class _Recording(InProcessController):
    """Keeps a copy of each problem that the policy poses."""

    def __init__(self) -> None:
        super().__init__()
        self.problems: list[Problem] = []
        self._solve = ExactSolver()

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        self._core = NetworkController(network, snapshot, solvers=lambda _: self._record)
        return self._core.layout

    def _record(self, problem: Problem) -> Solution:
        self.problems.append(Problem._make(array.copy() for array in problem))
        return self._solve(problem)


def measure(effort: float) -> Figures:
    """Time each solver on each problem, once, and check that they agree."""
    recording = _Recording()
    Emulation(load_scenario("paper"), recording, slots=_EVERY * max(5, round(300 * effort))).run()
    problems = recording.problems[_EVERY - 1 :: _EVERY]
    slot = Problem._make(array.copy() for array in problems[0])  # refilled, as in the controller
    convex = ConvexSolver(slot)
    solvers: dict[str, Solver] = {"exact": ExactSolver(), "sca": ScaSolver(slot), "cvxpy": convex}
    times: dict[str, list[float]] = {name: [] for name in (*solvers, "clarabel")}
    solutions: dict[str, list[Solution]] = {name: [] for name in solvers}
    for first in range(0, len(problems), _BLOCK):
        block = problems[first : first + _BLOCK]
        for name, solve in solvers.items():
            solve(slot)
            for problem in block:
                for array, values in zip(slot, problem, strict=True):
                    array[:] = values
                times[name] += time_calls(functools.partial(_keep, solve, slot, solutions[name]), 1)
        for problem in block:
            times["clarabel"] += time_calls(_direct(convex, problem), 1)

    figures: Figures = {"problems": len(problems)}
    for name in times:
        figures |= quantiles(name, times[name])
    best = np.array(
        [objective(p, s.nats) for p, s in zip(problems, solutions["cvxpy"], strict=True)]
    )
    for name in ("exact", "sca"):
        reached = [objective(p, s.nats) for p, s in zip(problems, solutions[name], strict=True)]
        error = np.abs(reached - best) / np.maximum(np.abs(best), 1.0)
        figures[f"{name}_worst_error"] = float(error.max())
        figures[f"{name}_iterations_p50"] = float(
            np.median([s.iterations for s in solutions[name]])
        )
    for name in ("sca", "cvxpy", "clarabel"):
        figures[f"{name}_over_exact"] = figures[f"{name}_p50_us"] / figures["exact_p50_us"]
    return figures


def _keep(solve: Solver, problem: Problem, into: list[Solution]) -> None:
    into.append(solve(problem))


def _direct(convex: ConvexSolver, problem: Problem) -> Callable[[], object]:
    """Return a call of Clarabel on the matrices that cvxpy made, with none of cvxpy's own time."""
    convex.load(problem)
    data = convex.program.get_problem_data(cp.CLARABEL, solver_opts={})[0]
    matrices = (sparse.triu(data["P"]).tocsc(), data["c"], data["A"], data["b"])
    cones, settings = dims_to_solver_cones(data["dims"]), clarabel.DefaultSettings()
    settings.verbose = False
    return lambda: clarabel.DefaultSolver(*matrices, cones, settings).solve()
