"""Both solvers against the cvxpy oracle. `make test-oracle` runs all 1,000 problems."""

import os
from itertools import pairwise

import numpy as np
import pytest

from beamhaul_controller.solvers.exact.ldl import analyse, factorise, substitute
from beamhaul_controller.solvers.oracle import ConvexSolver
from beamhaul_controller.solvers.problem import Problem, meet_budgets
from beamhaul_controller.solvers.sca import ScaSolver
from tests.controller.problems import cost, node_power, over_budget, random_problems, solve_exact

NETWORKS = int(os.environ.get("ORACLE_NETWORKS", "12"))
ONE_KILOBIT = 1e3 * np.log(2) / 1e6  # in nats, at 1 GHz and 1 ms


def assert_within_limits(problem, nats):
    assert (nats >= 0).all()
    assert not nats[~problem.enabled].any()
    assert node_power(problem, nats).max() <= 1 + 1e-12
    sent = np.bincount(problem.stream_queue, nats, len(problem.send_limit))
    assert (sent <= problem.send_limit * (1 + 1e-12)).all()
    assert (np.bincount(problem.stream_beam, nats) <= problem.beam_cap * (1 + 1e-12)).all()


def budgets_can_be_met(problem, oracle):
    """Ask the oracle for the least total excess alone."""
    zeros = np.zeros_like(problem.linear)
    alone = problem._replace(weight=0 * problem.weight, linear=zeros + 1, quadratic=zeros)
    return over_budget(problem, oracle(alone).nats).max() < 1e-7


@pytest.fixture
def sca_steps(monkeypatch):
    """The cost before and after each convex solve, before `sca` would discard a worse result."""
    steps, iterate = [], ScaSolver._iterate

    def watch(self, problem, upper, last):
        following = iterate(self, problem, upper, last)
        steps.append((cost(problem, last), cost(problem, following)))
        return following

    monkeypatch.setattr(ScaSolver, "_iterate", watch)
    return steps


@pytest.mark.parametrize("seed", range(NETWORKS))
@pytest.mark.sampled
def test_solvers_match_the_oracle_and_no_step_of_sca_makes_the_objective_worse(seed, sca_steps):
    problems = random_problems(seed, 10)
    oracle, sca = ConvexSolver(problems[0]), ScaSolver(problems[0])
    steps = []
    for problem in problems:
        exact = solve_exact(problem).nats
        # Where nothing useful can be sent, rounding leaves the oracle worse than sending nothing.
        idle = cost(problem, 0 * exact)
        best = min(cost(problem, oracle(problem).nats), idle)
        sca_steps.clear()
        iterates = list(sca.iterates(problem))
        # Clarabel may miss a budget by its tolerance of 1e-8, differently on each processor.
        steps += [(before + 1e-8 * problem.linear.max(), after) for before, after in sca_steps]
        values = [cost(problem, nats) for nats in iterates]
        assert all(b <= a + 1e-12 * abs(a) for a, b in pairwise(values))
        assert cost(problem, exact) == pytest.approx(best, rel=1e-4, abs=1e-4)
        assert cost(problem, iterates[-1]) == pytest.approx(best, rel=1e-2, abs=1e-2)
        # Under overload a constant dominates the objective, so also compare what sending gains.
        assert idle - cost(problem, exact) == pytest.approx(idle - best, rel=1e-4, abs=1e-4)
        for nats in (exact, *iterates):
            assert_within_limits(problem, nats)
        if budgets_can_be_met(problem, oracle):
            for solve in (solve_exact, sca):
                nats = meet_budgets(problem, solve, solve(problem)).nats
                assert over_budget(problem, nats).max() < 0.01 * ONE_KILOBIT
    assert steps
    assert all(after <= before + 1e-4 * max(1, abs(before)) for before, after in steps)


def one_node(snr, weight, overshoot=None):
    """One node with a full queue on each of its links."""
    n = len(snr)
    over = np.full(n, -100.0) if overshoot is None else np.array(overshoot, float)
    index = np.arange(n)
    return Problem(
        index, np.full(n, -1), index, np.zeros(n, int), np.ones(n, bool), np.array(weight, float),
        np.array(snr, float), np.full(n, 80.0), np.full(n, 50.0), over, np.full(n, 1e3), np.ones(n),
    )  # fmt: skip


@pytest.mark.parametrize("make", [lambda _: solve_exact, ScaSolver, ConvexSolver])
def test_one_node_water_fills(make):
    problem = one_node([100, 10, 0.5], [1, 1, 1])
    level = (1 + 1 / 100 + 1 / 10) / 2  # below 1 / 0.5, so the third link stays dry
    expected = [np.log(100 * level), np.log(10 * level), 0]
    assert make(problem)(problem).nats == pytest.approx(expected, abs=1e-3)


def test_a_budget_on_a_very_weak_link_is_met_at_any_cost_to_a_strong_one():
    needed = 0.999 * np.log1p(1e-3)
    problem = one_node([1e7, 1e-3], [1, 0.01], overshoot=[-100, needed])
    assert over_budget(problem, solve_exact(problem).nats).max() > 1e-4
    assert (
        over_budget(problem, meet_budgets(problem, solve_exact, solve_exact(problem)).nats).max()
        < 1e-6
    )


@pytest.mark.parametrize("seed", range(20))
def test_sparse_factorisation_solves_like_a_dense_one(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 60, 2)
    a, b = (i.copy() for i in np.nonzero(rng.random((n, m)) < rng.choice([0.02, 0.1, 0.6])))
    values, right = rng.normal(size=len(a)), rng.normal(size=n + m)
    diagonal = np.concatenate([rng.uniform(0.1, 2, n), -rng.uniform(0.1, 2, m)])
    matrix = np.diag(diagonal)
    matrix[a, n + b] = matrix[n + b, a] = values

    position, start, rows, edge_entry = analyse(n + m, a, n + b)
    entries, pivots, order = np.zeros(len(rows)), np.empty(n + m), np.argsort(position)
    entries[edge_entry] = values
    factorise(start, rows, entries, diagonal[order], pivots)
    vector = right[order]
    substitute(start, rows, entries, pivots, vector)
    assert vector[position] == pytest.approx(np.linalg.solve(matrix, right), abs=1e-8)
