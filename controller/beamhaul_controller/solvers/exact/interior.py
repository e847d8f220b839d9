"""A primal-dual interior-point method (Mehrotra's predictor-corrector) for a presolved program.

The positive unknowns lie in one array, `primal = [x, upper - x, row slacks, excesses]`, and their
multipliers likewise in `dual`. Each iteration factorises the sparse quasi-definite matrix
`[[D, A'], [A, -T]]`, whose graph is the network's own: hops couple only along a path and through
a node's power.

A power row is written as `(K + 1) log((K + p) / (K + 1)) <= 0`, where `p` is the share of the
node's power in use and `K` sums `1 / snr` over its beams. That is a log-sum-exp of the rates, and
stays nearly straight where `p <= 1` itself would be steeply exponential.
"""

from typing import get_type_hints

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import bind, helper, kernel
from beamhaul_controller.solvers.exact.ldl import analyse, factorise, substitute
from beamhaul_controller.solvers.exact.presolve import Program

_BOLD_ITERATIONS = 25  # the corrector can cycle, rarely; from here on, plain damped Newton steps
_MOST_ITERATIONS = 120
_GAP = 1e-8  # per complementary pair, in units of the largest weight
_RELATIVE_GAP = 1e-13  # against the objective's steepest slope: what doubles can resolve
_IMBALANCE = 300.0  # what the gradient may be off by, as a multiple of the gap's tolerance
_RESIDUAL = 1e-7
_DAMPING = 100.0  # times the gap's tolerance: stops the steps from wandering along a flat optimum
_GOOD_ENOUGH = 1e4  # times the tolerances, for a run that stalls


def compile_minimise() -> None:
    """Compile `minimise` without the presolve that makes its argument."""
    examples = {IntArray: np.zeros(0, np.int64), FloatArray: np.zeros(0), int: 0}
    bind(minimise, Program._make(examples[kind] for kind in get_type_hints(Program).values()))


@kernel
def minimise(program: Program) -> tuple[FloatArray, int]:
    """Return the optimal `x` and the number of iterations, which is negative on failure."""
    weight, linear, quadratic = program.weight, program.linear, program.quadratic
    row, variable, value = program.entry_row, program.entry_variable, program.entry_value
    n, m, k = len(weight), len(program.bound), len(linear)
    slack, excess, pairs = 2 * n, 2 * n + m, 2 * n + m + k

    row_vertex = np.empty(len(row), np.int64)
    for i in range(len(row)):
        row_vertex[i] = n + row[i]
    position, start, rows, edge_entry = analyse(n + m, variable, row_vertex)
    entries, diagonal, pivots = np.empty(len(rows)), np.empty(n + m), np.empty(n + m)
    vector, level, spread = np.empty(n + m), np.empty(m), np.empty(m)
    gradient, give, bend = np.empty(n), np.zeros(m), np.zeros(m)
    slope = np.empty(len(program.beam_row))
    inverse, target = np.empty(pairs), np.empty(pairs)
    primal_step, dual_step = np.empty(pairs), np.empty(pairs)

    primal, dual = _start(program, level, slope, spread)
    largest_weight, steepest = 0.0, 0.0
    for j in range(n):
        largest_weight = max(largest_weight, abs(weight[j]))
    for i in range(k):
        steepest = max(steepest, dual[slack + i] + dual[excess + i])
    tolerance = _GAP * largest_weight + _RELATIVE_GAP * steepest
    damping = _DAMPING * tolerance

    best, best_error, best_iteration = np.empty(n), np.inf, 0
    for iteration in range(_MOST_ITERATIONS):
        _evaluate(program, primal, level, slope, spread)
        for i in range(program.first_power_row, m):
            # A step is linear and a power row is not. Its slack absorbs a small difference.
            if 0.5 * primal[slack + i] < -level[i] < 2.0 * primal[slack + i]:
                primal[slack + i] = -level[i]
        gap, infeasible, unbalanced = 0.0, 0.0, 0.0
        for p in range(pairs):
            gap += primal[p] * dual[p]
            inverse[p] = 1.0 / primal[p]
        for j in range(n):
            gradient[j] = dual[n + j] - dual[j] - weight[j]
        for i in range(len(row)):
            gradient[variable[i]] += value[i] * dual[slack + row[i]]
        for j in range(n):
            unbalanced = max(unbalanced, abs(gradient[j]))
        for i in range(m):
            level[i] += primal[slack + i] - (primal[excess + i] if i < k else 0.0)
            infeasible = max(infeasible, abs(level[i]) / (1.0 + abs(program.bound[i])))
        error = max(max(gap / pairs, unbalanced / _IMBALANCE) / tolerance, infeasible / _RESIDUAL)
        if error < best_error:
            best_error, best_iteration = error, iteration
            for j in range(n):
                best[j] = primal[j]
        if error <= 1.0 or (best_error < _GOOD_ENOUGH and iteration > best_iteration + 3):
            return best, iteration

        for j in range(n):
            diagonal[position[j]] = dual[j] * inverse[j] + dual[n + j] * inverse[n + j] + damping
        for a in range(len(entries)):
            entries[a] = 0.0
        for i in range(len(row)):
            entries[edge_entry[i]] = value[i]
            b = program.entry_beam[i]
            if b >= 0:  # the power row's curvature: on the variable, or on its beam's row
                curvature = dual[slack + row[i]] * value[i]
                if program.beam_row[b] < 0:
                    diagonal[position[variable[i]]] += curvature
                else:
                    bend[program.beam_row[b]] = curvature
        for i in range(m):
            if i < k:
                give[i] = 1.0 / (quadratic[i] + dual[excess + i] * inverse[excess + i])
            spread[i] = give[i] + primal[slack + i] / dual[slack + i]
            diagonal[position[n + i]] = -spread[i] / (1.0 + bend[i] * spread[i])
        factorise(start, rows, entries, diagonal, pivots)

        for p in range(pairs):
            target[p] = 0.0
        for corrector in range(2):
            # `target[p]` is what pair p's product should become, divided by its primal.
            for j in range(n):
                vector[position[j]] = (
                    target[j] - dual[j] - target[n + j] + dual[n + j] - gradient[j]
                )
            for i in range(m):
                p = slack + i
                right = primal[p] * (1.0 - target[p] / dual[p]) - level[i]
                if i < k:
                    cost = linear[i] + quadratic[i] * primal[excess + i]
                    primal_step[excess + i] = give[i] * (target[excess + i] + dual[p] - cost)
                    right += primal_step[excess + i]
                primal_step[p] = right
                vector[position[n + i]] = right / (1.0 + bend[i] * spread[i])
            substitute(start, rows, entries, pivots, vector)
            for j in range(n):
                primal_step[j] = vector[position[j]]
                primal_step[n + j] = -primal_step[j]
            for i in range(m):
                p = slack + i
                change = vector[position[n + i]]
                if bend[i] > 0.0:
                    change = (change - bend[i] * primal_step[p]) / (1.0 + bend[i] * spread[i])
                primal_step[p] = primal[p] * ((target[p] - change) / dual[p] - 1.0)
                if i < k:
                    primal_step[excess + i] += give[i] * change
            shrink = 0.0  # the largest share of any unknown that a full step would remove
            for p in range(pairs):
                relative = primal_step[p] * inverse[p]
                dual_step[p] = target[p] - dual[p] * (1.0 + relative)
                shrink = max(shrink, -relative, -dual_step[p] / dual[p])
            if corrector:
                step = min(1.0, (0.995 if iteration < _BOLD_ITERATIONS else 0.9) / shrink)
                for p in range(pairs):
                    primal[p] += step * primal_step[p]
                    dual[p] += step * dual_step[p]
            else:
                step = min(1.0, 1.0 / shrink)
                reached = 0.0
                for p in range(pairs):
                    reached += (primal[p] + step * primal_step[p]) * (dual[p] + step * dual_step[p])
                centre = max((reached / gap) ** 3 * gap / pairs, 0.1 * tolerance)
                if iteration >= _BOLD_ITERATIONS:
                    centre, step = max(centre, 0.2 * gap / pairs), 0.0
                for p in range(pairs):
                    target[p] = (centre - step * primal_step[p] * dual_step[p]) * inverse[p]
    return best, _MOST_ITERATIONS if best_error < _GOOD_ENOUGH else -1


@helper
def _evaluate(
    program: Program, x: FloatArray, level: FloatArray, slope: FloatArray, noise: FloatArray
) -> None:
    """Set `level` to each row's value less its bound, and the power rows' entries to their slopes.

    `slope` and `noise` are scratch space.
    """
    row, beam, value = program.entry_row, program.entry_beam, program.entry_value
    for i in range(len(level)):
        level[i], noise[i] = -program.bound[i], 1.0
    for b in range(len(slope)):
        slope[b] = 0.0
    for i in range(len(row)):
        if beam[i] < 0:
            level[row[i]] += value[i] * x[program.entry_variable[i]]
        else:
            slope[beam[i]] += x[program.entry_variable[i]]
    for b in range(len(slope)):
        i, inverse_snr = program.beam_power_row[b], program.beam_inverse_snr[b]
        power = np.expm1(slope[b]) * inverse_snr
        level[i] += power
        noise[i] += inverse_snr
        slope[b] = power + inverse_snr
    for i in range(program.first_power_row, len(level)):
        ratio = level[i] / noise[i]
        level[i] = noise[i] * np.log1p(ratio)
        noise[i] = 1.0 / (1.0 + ratio)
    for i in range(len(row)):
        if beam[i] >= 0:
            value[i] = slope[beam[i]] * noise[row[i]]


@helper
def _start(
    program: Program, level: FloatArray, slope: FloatArray, scratch: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return a point strictly inside every limit, with multipliers that balance its gradient."""
    row, variable, upper = program.entry_row, program.entry_variable, program.upper
    n, m, k = len(upper), len(program.bound), len(program.linear)
    slack, excess = 2 * n, 2 * n + m
    primal, dual = np.empty(excess + k), np.empty(excess + k)

    members = np.zeros(m)
    for i in range(len(row)):
        members[row[i]] += 1.0
    for j in range(n):
        primal[j] = 0.6 * upper[j]
    for i in range(len(row)):
        b = program.entry_beam[i]
        if b >= 0:
            share = np.log1p(0.6 / (members[row[i]] * program.beam_inverse_snr[b]))
            if program.beam_row[b] >= 0:
                share /= members[program.beam_row[b]]
            primal[variable[i]] = min(primal[variable[i]], share)
        elif row[i] >= k:
            share = 0.8 * program.bound[row[i]] / members[row[i]]
            primal[variable[i]] = min(primal[variable[i]], share)
    _evaluate(program, primal, level, slope, scratch)

    for i in range(k):
        scratch[i] = 0.0
    for i in range(len(row)):
        if row[i] < k:
            scratch[row[i]] += 0.25 * upper[variable[i]]
    pull = np.empty(n)
    for j in range(n):
        pull[j] = program.weight[j]
    for i in range(k):
        primal[excess + i] = max(level[i], 0.0) + scratch[i]
        primal[slack + i] = max(-level[i], 0.0) + scratch[i]
        cost = program.linear[i] + program.quadratic[i] * primal[excess + i]
        each = cost / (primal[excess + i] + primal[slack + i])
        dual[slack + i], dual[excess + i] = each * primal[excess + i], each * primal[slack + i]
    for i in range(len(row)):
        if row[i] < k:
            pull[variable[i]] -= program.entry_value[i] * dual[slack + row[i]]
    centre = 1e-12
    for j in range(n):
        centre += 0.5 * abs(pull[j]) * primal[j] / n
    for i in range(k, m):
        primal[slack + i] = -level[i]
        dual[slack + i] = centre / primal[slack + i]
    for i in range(len(row)):
        if row[i] >= k:
            pull[variable[i]] -= program.entry_value[i] * dual[slack + row[i]]
    for j in range(n):
        primal[n + j] = upper[j] - primal[j]
        dual[j] = max(-pull[j], 0.0) + centre / upper[j]
        dual[n + j] = max(pull[j], 0.0) + centre / upper[j]
    return primal, dual
