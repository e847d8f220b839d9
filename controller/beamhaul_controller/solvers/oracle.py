"""The problem's convex form written out in cvxpy: the oracle that both solvers are tested against.

It shares no code with `exact`; `sca` borrows its penalty and its call to Clarabel. It is built
once, and each solve only sets its parameters.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from beamhaul.arrays import FloatArray, IntArray
from beamhaul_controller.solvers.problem import Problem, Solution, SolverError

_ATTEMPTS: tuple[dict[str, float], ...] = (
    {},
    {"max_step_fraction": 0.8},
    {"equilibrate_enable": False, "max_step_fraction": 0.7},
)


def incidence(owner: IntArray, count: int) -> sparse.csr_array:
    """Return the matrix that sums items into their owners. An item with owner -1 has none."""
    items = np.flatnonzero(owner >= 0)
    return sparse.csr_array((np.ones(len(items)), (owner[items], items)), (count, len(owner)))


def solve_conic(program: cp.Problem, tolerance: float) -> None:
    """Solve with Clarabel, more cautiously if it stalls, or raise `SolverError`."""
    accuracy = {"tol_gap_abs": tolerance, "tol_gap_rel": tolerance, "tol_feas": tolerance}
    for settings in _ATTEMPTS:
        try:
            # Not solve(): its warning of an inaccurate result cannot be caught thread-safely,
            # and the status says the same.
            data, chain, inverse = program.get_problem_data(
                cp.CLARABEL, enforce_dpp=True, solver_opts=accuracy | settings
            )
            raw = chain.solve_via_data(program, data, solver_opts=accuracy | settings)
            result = chain.invert(raw, inverse)
        except cp.SolverError:
            continue
        if result.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            program.unpack(result)
            return
    raise SolverError("Clarabel could not solve the rate allocation")


class Penalty:
    """The budgets' penalty as a function of what each queue sends less what it receives.

    Under overload the excess is huge but barely moves. So the variable is the excess above the
    least that the queue could end with, which keeps the conic solver's numbers small.
    """

    def __init__(self, queues: int) -> None:
        self._above = cp.Variable(queues, nonneg=True)
        self._overshoot = cp.Parameter(queues)
        self._linear = cp.Parameter(queues, nonneg=True)
        self._root = cp.Parameter(queues, nonneg=True)
        self.cost = self._linear @ self._above + cp.sum_squares(
            cp.multiply(self._root, self._above)
        )

    def constraint(self, drained: cp.Expression) -> cp.Constraint:
        """Return the elastic delay constraint."""
        return self._overshoot - drained <= self._above

    def set(self, problem: Problem, most_sent: FloatArray) -> float:
        """Load a slot. Return the factor that was applied, which the weights need too."""
        least = np.maximum(problem.overshoot - most_sent, 0.0)
        linear = problem.linear + problem.quadratic * least
        scale = 1.0 / np.sqrt(max(linear.max(), np.abs(problem.weight).max(), 1e-12))
        self._overshoot.value = np.maximum(problem.overshoot - least, -1e3)
        self._linear.value = scale * linear
        self._root.value = np.sqrt(0.5 * scale * problem.quadratic)
        return float(scale)


class ConvexSolver:
    """Solves the problems of one network."""

    def __init__(self, shape: Problem) -> None:
        streams, queues, beams = len(shape.weight), len(shape.overshoot), len(shape.beam_node)
        self._sends = incidence(shape.stream_queue, queues)
        self._at_node = incidence(shape.beam_node, shape.beam_node.max() + 1)
        self._nats = cp.Variable(streams, nonneg=True)
        self._penalty = Penalty(queues)
        self._weight = cp.Parameter(streams)
        self._upper = cp.Parameter(streams)
        self._send_limit = cp.Parameter(queues)
        self._cap = cp.Parameter(beams)
        self._noise = cp.Parameter(beams)
        self._signal = cp.Parameter(beams)
        self._log_total = cp.Parameter(beams)
        power = cp.Variable(beams, nonneg=True)
        carried = incidence(shape.stream_beam, beams) @ self._nats
        sent = self._sends @ self._nats
        received = incidence(shape.stream_next_queue, queues) @ self._nats
        self.program = cp.Problem(
            cp.Minimize(self._penalty.cost - self._weight @ self._nats),
            [
                self._penalty.constraint(sent - received),
                self._nats <= self._upper,
                sent <= self._send_limit,
                carried <= self._cap,
                # exp(r) <= 1 + snr p, with both sides divided by 1 + snr
                cp.exp(carried - self._log_total) <= self._noise + cp.multiply(self._signal, power),
                self._at_node @ power <= 1.0,
            ],
        )

    def load(self, problem: Problem) -> None:
        """Set `program`'s parameters to one slot's values."""
        full = np.log1p(problem.beam_snr)
        upper = np.where(problem.enabled, full[problem.stream_beam], 0.0)
        most_sent = np.minimum(problem.send_limit, self._sends @ upper)
        self._weight.value = self._penalty.set(problem, most_sent) * problem.weight
        self._upper.value = upper
        self._send_limit.value = most_sent
        self._cap.value = np.minimum(problem.beam_cap, full + 1.0)
        self._log_total.value = full
        self._noise.value = 1.0 / (1.0 + problem.beam_snr)
        self._signal.value = problem.beam_snr / (1.0 + problem.beam_snr)

    def __call__(self, problem: Problem, tolerance: float = 1e-8) -> Solution:
        """Return the optimum, as Clarabel finds it."""
        self.load(problem)
        solve_conic(self.program, tolerance)
        return Solution(np.maximum(self._nats.value, 0.0), 1)
