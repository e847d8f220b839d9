"""The `sca` solver: the paper's Algorithm 1, successive convex approximation, on cvxpy.

In terms of powers, a relay's delay constraint is `(1 + p_out g) / (1 + p_in g) >= exp(D)`. As in
the paper, a slack `y` with `y^2 <= 1 + p_out g` (a second-order cone) splits it, and
`y^2 / (1 + p_in g)` gives way to its first-order bound at the last iterate. `D`, the amount that
the queue drains, is a variable here, tied to the budget by the elastic constraint.

Each `1 + p g` is held as a multiple `v` of its last value, so that one well-scaled program serves
every SNR. A link that several streams share needs `prod(1 + p g)` within its own `1 + SNR`, which
the paper does not have; that product gets the same first-order treatment.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_controller.solvers.oracle import Penalty, incidence, solve_conic
from beamhaul_controller.solvers.problem import (
    Problem,
    Solution,
    make_feasible,
    objective,
    stream_limits,
)

# The paper stops at an accuracy of 1e-2 without saying of what. Here it is of the rates, in nats,
# and of the objective. The objective alone would stop up to 10% short, as steps can be small.
_ACCURACY = 1e-2
_NO_PROGRESS = 1e-4  # a share of the objective: rates may drift for ever along a flat optimum
_MOST_ITERATIONS = 100


class ScaSolver:
    """Solves the problems of one network: built once, and each solve only sets its parameters.

    The program is problem (28), Section IV-B, with the cone (25) and the first-order bound (27).
    """

    def __init__(self, shape: Problem) -> None:
        streams, queues, beams = len(shape.weight), len(shape.overshoot), len(shape.beam_node)
        self._sends = incidence(shape.stream_queue, queues)
        self._on_beam = incidence(shape.stream_beam, beams)
        self._at_node = incidence(shape.beam_node, shape.beam_node.max() + 1)
        self._shared = np.bincount(shape.stream_beam, minlength=beams) > 1
        feeders = np.flatnonzero(shape.stream_next_queue >= 0)
        self._relayed = np.isin(shape.stream_queue, shape.stream_next_queue[feeders])

        self._growth = growth = cp.Variable(streams)
        self._nats = nats = cp.Variable(streams)
        self._last = cp.Parameter(streams)
        self._least_growth = cp.Parameter(streams)
        self._most_growth = cp.Parameter(streams)
        self._weight = cp.Parameter(streams)
        self._send_limit = cp.Parameter(queues)
        self._power_slope = cp.Parameter(beams)
        self._power_left = cp.Parameter(self._at_node.shape[0])
        self._cap_left = cp.Parameter(beams)
        self._penalty = Penalty(queues)

        drained = cp.Variable(queues)
        beam_growth = cp.Variable(beams)
        rise = self._on_beam @ (growth - 1.0)  # at least the rise of the beam's rate
        constraints = [
            cp.exp(nats - self._last) <= growth,
            nats >= 0.0,
            growth >= self._least_growth,
            growth <= self._most_growth,
            self._sends @ nats <= self._send_limit,
            self._at_node @ cp.multiply(self._power_slope, beam_growth - 1.0) <= self._power_left,
            self._penalty.constraint(drained),
        ]
        if (own := np.flatnonzero(~self._shared)).size:
            constraints.append(beam_growth[own] == 1.0 + rise[own])
        if (shared := np.flatnonzero(self._shared)).size:
            constraints.append(cp.exp(rise[shared]) <= beam_growth[shared])
            constraints.append(rise[shared] <= self._cap_left[shared])
        relays = shape.stream_next_queue[feeders]
        donors = np.setdiff1d(np.arange(queues), relays)
        constraints.append(drained[donors] <= (self._sends @ nats)[donors])
        if relays.size:
            out, slack = (self._sends @ growth)[relays], cp.Variable(len(relays))
            last_drained = (self._sends @ self._last)[relays] - self._last[feeders]
            constraints += [
                cp.SOC((1.0 + out) / 2.0, cp.vstack([slack, (out - 1.0) / 2.0])),
                cp.exp(drained[relays] - last_drained) <= 2.0 * slack - growth[feeders],
            ]
        self._program = cp.Problem(
            cp.Minimize(self._penalty.cost - self._weight @ nats), constraints
        )

    def __call__(self, problem: Problem) -> Solution:
        """Return the last iterate."""
        *earlier, last = self.iterates(problem)
        return Solution(last, len(earlier))

    def iterates(self, problem: Problem) -> Iterator[FloatArray]:
        """Yield the starting point, then each convex solve's result, until they converge."""
        upper = stream_limits(problem)
        most_sent = np.minimum(problem.send_limit, self._sends @ upper)
        self._weight.value = self._penalty.set(problem, most_sent) * problem.weight
        self._send_limit.value = most_sent
        nats = upper.copy()
        make_feasible(problem, nats)
        yield nats
        if not upper.any():
            return
        value = objective(problem, nats)
        for _ in range(_MOST_ITERATIONS):
            following = self._iterate(problem, upper, nats)
            gain = value - objective(problem, following)
            moved = np.abs(following - nats).max()
            if gain > 0.0:  # it can be negative only by the conic solver's rounding
                nats, value = following, value - gain
            yield nats
            if gain <= abs(value) * (_ACCURACY if moved <= _ACCURACY else _NO_PROGRESS):
                return

    def _iterate(self, problem: Problem, upper: FloatArray, last: FloatArray) -> FloatArray:
        carried = self._on_beam @ last
        live = self._on_beam @ upper > 0.0
        inverse_snr = np.divide(1.0, problem.beam_snr, out=np.zeros(len(live)), where=live)
        self._last.value = last
        self._least_growth.value = np.exp(-last)
        self._most_growth.value = np.exp(np.minimum(upper - last, 8.0))
        self._power_slope.value = np.exp(carried) * inverse_snr
        self._power_left.value = np.maximum(
            1.0 - self._at_node @ (np.expm1(carried) * inverse_snr), 0.0
        )
        self._cap_left.value = np.clip(problem.beam_cap - carried, 0.0, 8.0)
        solve_conic(self._program, 1e-8)
        by_power = last + np.log(np.maximum(self._growth.value, 1e-300))
        counted = self._relayed & (problem.weight >= 0.0)
        nats: FloatArray = np.where(counted, by_power, self._nats.value)
        make_feasible(problem, nats)
        return nats
