"""The last tie-break: of the splits between paths that are equally good, take the cheapest."""

import numpy as np

from beamhaul._jit import kernel
from beamhaul.arrays import FloatArray, IntArray
from beamhaul_controller.power.problem import Problem, overshoot_after

_SWEEPS = 4


@kernel
def save_power(
    problem: Problem, flow_first_path: IntArray, path_first_stream: IntArray, nats: FloatArray
) -> None:
    """Move each donor's bits, in place, toward the paths where the next bit takes the least power.

    Bits move only into room under a budget, so the objective never gets worse, and each move
    lowers the donor's power, so every limit still holds.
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
                    if nats[dear] <= 0.0 or a == b or not problem.enabled[cheap]:
                        continue
                    amount = min(nats[dear], problem.beam_cap[b] - carried[b])
                    if problem.stream_next_queue[cheap] >= 0:
                        amount = min(amount, -over[problem.stream_next_queue[cheap]])
                    if amount <= 1e-6:
                        continue
                    ratio = problem.beam_snr[b] / problem.beam_snr[a]
                    amount = min(amount, 0.5 * (carried[a] - carried[b] + np.log(ratio)))
                    if amount > 1e-6:
                        moved += amount
                        for s, change in ((dear, -amount), (cheap, amount)):
                            nats[s] += change
                            carried[problem.stream_beam[s]] += change
                            if problem.stream_next_queue[s] >= 0:
                                over[problem.stream_next_queue[s]] += change
        if moved == 0.0:
            return
