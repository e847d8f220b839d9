"""Settle the streams whose answer is plain, and write the rest as a compact program.

Most nodes can send all that they hold, and most queues are far from their budget. Whatever is
settled here is exact, and costs the interior-point method nothing.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import helper
from beamhaul_controller.solvers.problem import Problem, node_count, stream_limits

_TOO_SMALL = 1e-12  # nats: far below one bit at any real bandwidth


class Program(NamedTuple):
    """The streams left open, as variables `0 <= x <= upper`, and the rows that may bind them.

    Entry `i` puts `entry_value[i]` at (`entry_row[i]`, `entry_variable[i]`). Rows come in three
    runs: elastic ones (`row . x - e <= bound`, one per element of `linear`), hard ones
    (`row . x <= bound`), and from `first_power_row` on the nodes' power limits, whose entries hold
    the index of a beam in `entry_beam`. A beam with several variables has a hard row, `beam_row`.
    """

    stream: IntArray
    weight: FloatArray
    upper: FloatArray
    entry_row: IntArray
    entry_variable: IntArray
    entry_value: FloatArray
    entry_beam: IntArray
    bound: FloatArray
    linear: FloatArray
    quadratic: FloatArray
    first_power_row: int
    beam_inverse_snr: FloatArray
    beam_power_row: IntArray
    beam_row: IntArray


@helper
def presolve(problem: Problem) -> tuple[FloatArray, Program]:
    """Return what each settled stream carries (0 for the open ones), and the open program."""
    upper = stream_limits(problem)
    _close_hopeless(problem, upper)

    queue_demand = np.zeros(len(problem.overshoot))
    beam_demand = np.zeros(len(problem.beam_node))
    for s in range(len(upper)):
        queue_demand[problem.stream_queue[s]] += upper[s]
        beam_demand[problem.stream_beam[s]] += upper[s]
    beam_limit = np.zeros(len(beam_demand))
    nodes = node_count(problem.beam_node)
    node_power = np.zeros(nodes)
    node_beams = np.zeros(nodes, np.int64)
    for b in range(len(beam_demand)):
        if beam_demand[b] > 0.0:
            beam_limit[b] = min(problem.beam_cap[b], np.log1p(problem.beam_snr[b]))
            most = min(beam_demand[b], beam_limit[b])
            node_power[problem.beam_node[b]] += np.expm1(most) / problem.beam_snr[b]
            node_beams[problem.beam_node[b]] += 1
    short_of_power = np.empty(nodes, np.bool_)
    for node in range(nodes):
        short_of_power[node] = node_beams[node] > 1 and node_power[node] > 1.0

    # Downstream first, so that what a queue is sure to send makes room for the hop before it.
    settled = np.zeros(len(upper))
    overshoot = problem.overshoot.copy()
    for s in range(len(upper) - 1, -1, -1):
        q, after, b = problem.stream_queue[s], problem.stream_next_queue[s], problem.stream_beam[s]
        if (
            upper[s] == 0.0
            or short_of_power[problem.beam_node[b]]
            or beam_demand[b] > beam_limit[b]
            or queue_demand[q] > problem.send_limit[q]
        ):
            continue
        least = problem.overshoot[q] - queue_demand[q]
        worth = problem.weight[s] + _slope(problem.linear[q], problem.quadratic[q], least)
        if after >= 0:
            most = overshoot[after] + upper[s]
            worth -= _slope(problem.linear[after], problem.quadratic[after], most)
        if worth >= 0.0:
            settled[s], upper[s] = upper[s], 0.0
            overshoot[q] -= settled[s]
            if after >= 0:
                overshoot[after] += settled[s]
    return settled, _program(problem, upper, overshoot, beam_limit, short_of_power)


@helper
def _slope(linear: float, quadratic: float, excess: float) -> float:
    return linear + quadratic * excess if excess > 0.0 else 0.0


@helper
def _close_hopeless(problem: Problem, upper: FloatArray) -> None:
    """Zero the limit of each stream whose first bit already costs more than it can gain."""
    most = problem.overshoot.copy()
    least = problem.overshoot.copy()
    for s in range(len(upper)):
        least[problem.stream_queue[s]] -= upper[s]
        if problem.stream_next_queue[s] >= 0:
            most[problem.stream_next_queue[s]] += upper[s]
    for s in range(len(upper)):
        q, after = problem.stream_queue[s], problem.stream_next_queue[s]
        worth = problem.weight[s] + _slope(problem.linear[q], problem.quadratic[q], most[q])
        if after >= 0:
            worth -= _slope(problem.linear[after], problem.quadratic[after], least[after])
        if worth <= 0.0 or upper[s] < _TOO_SMALL:
            upper[s] = 0.0


@helper
def _program(
    problem: Problem,
    upper: FloatArray,
    overshoot: FloatArray,
    beam_limit: FloatArray,
    short_of_power: BoolArray,
) -> Program:
    queues, beams, nodes = len(overshoot), len(beam_limit), len(short_of_power)
    # One table of the rows that there could be: budgets, send limits, beam limits, power limits.
    sends, shares, powers = queues, 2 * queues, 2 * queues + beams
    members = np.zeros(powers + nodes, np.int64)
    reach = np.zeros(powers + nodes)
    stream = np.empty(len(upper), np.int64)
    n = 0
    for s in range(len(upper)):
        if upper[s] > 0.0:
            stream[n] = s
            n += 1
            q, after = problem.stream_queue[s], problem.stream_next_queue[s]
            b = problem.stream_beam[s]
            members[q] += 1
            if after >= 0:
                members[after] += 1
                reach[after] += upper[s]
            for i in (sends + q, shares + b, powers + problem.beam_node[b]):
                members[i] += 1
                reach[i] += upper[s]

    row = np.empty(len(members), np.int64)
    bound, linear, quadratic = np.empty(5 * n), np.empty(2 * n), np.empty(2 * n)
    m, elastic, first_power_row = 0, 0, 0
    for i in range(len(members)):
        row[i] = -1
        if members[i] == 0:
            continue
        if i < sends:
            limit = -overshoot[i]
            needed = reach[i] > limit and problem.linear[i] + problem.quadratic[i] > 0.0
            if needed:
                linear[m], quadratic[m] = problem.linear[i], problem.quadratic[i]
                elastic += 1
        elif i < shares:
            limit = problem.send_limit[i - sends]
            needed = members[i] > 1 and reach[i] > limit
        elif i < powers:
            limit = beam_limit[i - shares]
            short = short_of_power[problem.beam_node[i - shares]]
            needed = members[i] > 1 and (reach[i] > limit or short)
        else:
            limit, needed = 1.0, short_of_power[i - powers]
        if needed:
            row[i], bound[m] = m, limit
            m += 1
            if i < powers:
                first_power_row = m

    weight, limits = np.empty(n), np.empty(n)
    entry_row, entry_variable = np.empty(5 * n, np.int64), np.empty(5 * n, np.int64)
    entry_value, entry_beam = np.empty(5 * n), np.empty(5 * n, np.int64)
    beam_index = np.zeros(beams, np.int64)  # counted from 1; 0 is a beam not yet met
    inverse_snr, power_row, beam_row = np.empty(n), np.empty(n, np.int64), np.empty(n, np.int64)
    entries, open_beams = 0, 0
    for j in range(n):
        s = stream[j]
        weight[j], limits[j] = problem.weight[s], upper[s]
        q, after, b = problem.stream_queue[s], problem.stream_next_queue[s], problem.stream_beam[s]
        node_row = row[powers + problem.beam_node[b]]
        if node_row >= 0 and beam_index[b] == 0:
            inverse_snr[open_beams] = 1.0 / problem.beam_snr[b]
            power_row[open_beams], beam_row[open_beams] = node_row, row[shares + b]
            open_beams += 1
            beam_index[b] = open_beams
        landing = row[after] if after >= 0 else -1
        for i in (row[q], landing, row[sends + q], row[shares + b], node_row):
            if i >= 0:
                entry_row[entries], entry_variable[entries] = i, j
                entry_value[entries] = -1.0 if i == row[q] else 1.0
                entry_beam[entries] = beam_index[b] - 1 if i == node_row else -1
                entries += 1
    return Program(
        stream[:n],
        weight,
        limits,
        entry_row[:entries],
        entry_variable[:entries],
        entry_value[:entries],
        entry_beam[:entries],
        bound[:m],
        linear[:elastic],
        quadratic[:elastic],
        first_power_row,
        inverse_snr[:open_beams],
        power_row[:open_beams],
        beam_row[:open_beams],
    )
