"""One slot's rate allocation (the paper's SP3), as every solver sees it.

Amounts are in nats per channel use, so a beam that carries `r` takes `expm1(r) / snr` of its
node's power. A beam is whatever has a capacity of its own: a link, or one stream on it.

    minimise    sum_q (linear_q e_q + quadratic_q e_q^2 / 2) - sum_s weight_s x_s
    where       e_q = max(0, overshoot_q - out_q + in_q)       what q ends over its budget
    subject to  out_q <= send_limit_q                          only bits that exist are sent
                r_b <= beam_cap_b                              r_b sums the streams on beam b
                sum_{b at node} expm1(r_b) / beam_snr_b <= 1   the node's power
                x_s >= 0, and x_s = 0 unless enabled_s
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import helper, kernel

_STIFFER = 1e3
_NEGLIGIBLE_EXCESS = 1e-6


class Problem(NamedTuple):
    """The four index arrays are fixed for a network; the rest changes every slot.

    A path's streams are listed in hop order, and `stream_next_queue` is -1 on its last hop.
    """

    stream_queue: IntArray
    stream_next_queue: IntArray
    stream_beam: IntArray
    beam_node: IntArray
    enabled: BoolArray
    weight: FloatArray
    beam_snr: FloatArray
    beam_cap: FloatArray
    send_limit: FloatArray
    overshoot: FloatArray
    linear: FloatArray
    quadratic: FloatArray


class Solution(NamedTuple):
    """What each stream carries, in a new contiguous array, and the iterations that it took."""

    nats: FloatArray
    iterations: int


class SolverError(Exception):
    """A solver failed numerically. The problem itself always has an answer."""


Solver = Callable[[Problem], Solution]


@kernel
def stream_limits(problem: Problem) -> FloatArray:
    """Return the most that each stream could carry if it had its queue and its node to itself."""
    upper = np.zeros(len(problem.weight))
    for s in range(len(upper)):
        waiting = problem.send_limit[problem.stream_queue[s]]
        if problem.enabled[s] and waiting > 0.0:
            b = problem.stream_beam[s]
            upper[s] = min(waiting, problem.beam_cap[b], np.log1p(problem.beam_snr[b]))
    return upper


@kernel
def make_feasible(problem: Problem, nats: FloatArray) -> None:
    """Scale `nats` down, in place, wherever it exceeds a backlog, a cap or a node's power."""
    queue_total = np.zeros(len(problem.send_limit))
    for s in range(len(nats)):
        if not (problem.enabled[s] and nats[s] > 0.0 and problem.beam_snr[problem.stream_beam[s]]):
            nats[s] = 0.0
        nats[s] = min(nats[s], problem.send_limit[problem.stream_queue[s]])
        queue_total[problem.stream_queue[s]] += nats[s]
    beam_total = np.zeros(len(problem.beam_node))
    for s in range(len(nats)):
        q = problem.stream_queue[s]
        if queue_total[q] > problem.send_limit[q]:
            nats[s] *= problem.send_limit[q] / queue_total[q]
        beam_total[problem.stream_beam[s]] += nats[s]
    node_power = np.zeros(node_count(problem.beam_node))
    power, kept = np.zeros(len(beam_total)), np.empty(len(beam_total))
    for b in range(len(beam_total)):
        if beam_total[b] > 0.0:
            kept[b] = min(beam_total[b], problem.beam_cap[b])
            power[b] = np.expm1(kept[b]) / problem.beam_snr[b]
            if power[b] > 1.0:
                power[b], kept[b] = 1.0, np.log1p(problem.beam_snr[b])
            node_power[problem.beam_node[b]] += power[b]
    for s in range(len(nats)):
        if nats[s] > 0.0:
            b = problem.stream_beam[s]
            used = node_power[problem.beam_node[b]]
            carried = np.log1p(problem.beam_snr[b] * power[b] / used) if used > 1.0 else kept[b]
            nats[s] *= carried / beam_total[b]


@helper
def node_count(beam_node: IntArray) -> int:
    """Return how long an array must be to have a place for every node that sends."""
    count = 0
    for node in beam_node:
        count = max(count, node + 1)
    return count


@kernel
def overshoot_after(problem: Problem, nats: FloatArray) -> FloatArray:
    """Return how far over its budget each queue ends the slot: negative if it has room."""
    over = problem.overshoot.copy()
    for s in range(len(nats)):
        over[problem.stream_queue[s]] -= nats[s]
        if problem.stream_next_queue[s] >= 0:
            over[problem.stream_next_queue[s]] += nats[s]
    return over


def objective(problem: Problem, nats: FloatArray) -> float:
    """Return the value that the solvers minimise."""
    over = np.maximum(overshoot_after(problem, nats), 0.0)
    return float(over @ (problem.linear + 0.5 * problem.quadratic * over) - problem.weight @ nats)


@kernel
def excess_may_be_avoidable(problem: Problem, nats: FloatArray) -> bool:
    """Return whether an optimum is over budget without proof that it has to be.

    An allocation with no excess has an objective of at most 0, so an optimum above 0 is such proof.
    """
    over = overshoot_after(problem, nats)
    value, worst = 0.0, 0.0
    for q in range(len(over)):
        if over[q] > 0.0:
            value += over[q] * (problem.linear[q] + 0.5 * problem.quadratic[q] * over[q])
            worst = max(worst, over[q])
    for s in range(len(nats)):
        value -= problem.weight[s] * nats[s]
    return worst > _NEGLIGIBLE_EXCESS and value <= 0.0


def meet_budgets(problem: Problem, solve: Solver, solution: Solution) -> Solution:
    """Return the optimum `solution`, or one within every budget if only that is. Weights are >= 0.

    A finite penalty may sell a sliver of excess on a very weak link for a great gain on a strong
    one. When that cannot be ruled out, a much stiffer penalty decides.
    """
    if excess_may_be_avoidable(problem, solution.nats):
        stiff = solve(problem._replace(weight=problem.weight / _STIFFER))
        if overshoot_after(problem, stiff.nats).max() <= _NEGLIGIBLE_EXCESS:
            return Solution(stiff.nats, solution.iterations + stiff.iterations)
    return solution
