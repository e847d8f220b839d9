"""The last tie-break: of the splits between paths that are as good, take the cheapest."""

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.solvers.problem import Problem, overshoot_after

_SWEEPS = 4


@kernel
def save_power(
    problem: Problem,
    flow_first_path: IntArray,
    path_first_stream: IntArray,
    flow_power_price: FloatArray,
    nats: FloatArray,
) -> None:
    """Move each donor's bits, in place, toward the paths where the next bit takes the least power.

    Bits move only into room under a budget, and only while the power saved, at `flow_power_price`
    for all of the donor's, makes up for any weight lost. Each move lowers the donor's power, so
    every limit still holds.
    """
    over = overshoot_after(problem, nats)
    carried = np.zeros(len(problem.beam_node))
    for s in range(len(nats)):
        carried[problem.stream_beam[s]] += nats[s]
    for _ in range(_SWEEPS):
        moved = 0.0
        for f in range(len(flow_first_path) - 1):
            for p in range(flow_first_path[f], flow_first_path[f + 1]):
                dear = path_first_stream[p]
                for other in range(flow_first_path[f], flow_first_path[f + 1]):
                    cheap = path_first_stream[other]
                    a, b = problem.stream_beam[dear], problem.stream_beam[cheap]
                    if (
                        nats[dear] <= 0.0
                        or a == b
                        or not (problem.enabled[cheap] and problem.beam_snr[b])
                    ):
                        continue
                    amount = min(nats[dear], problem.beam_cap[b] - carried[b])
                    if problem.stream_next_queue[cheap] >= 0:
                        amount = min(amount, -over[problem.stream_next_queue[cheap]])
                    if amount <= 1e-6:
                        continue
                    # The move t that balances: saved / exp(t) = spent * exp(t) + lost.
                    saved = np.exp(carried[a]) / problem.beam_snr[a]
                    spent = np.exp(carried[b]) / problem.beam_snr[b]
                    lost = max(problem.weight[dear] - problem.weight[cheap], 0.0)
                    lost /= flow_power_price[f]
                    growth = 2.0 * saved / (lost + np.sqrt(lost * lost + 4.0 * saved * spent))
                    amount = min(amount, np.log(growth))
                    if amount > 1e-6:
                        moved += amount
                        for s, change in ((dear, -amount), (cheap, amount)):
                            nats[s] += change
                            carried[problem.stream_beam[s]] += change
                            if problem.stream_next_queue[s] >= 0:
                                over[problem.stream_next_queue[s]] += change
        if moved == 0.0:
            return
