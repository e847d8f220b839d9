"""Turn the bits that an allocator wants into powers that obey every limit."""

import numpy as np

from beamhaul._jit import kernel
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul_controller.model import Constants, Model, SlotState
from beamhaul_controller.power.limits import Limits
from beamhaul_controller.power.mcs import round_to_levels
from beamhaul_controller.power.problem import Problem, make_feasible

_SOLVER_ROUNDING_NATS = 2e-5


class Grants:
    """The last word on each slot's powers, whatever the allocator asked for."""

    def __init__(self, model: Model) -> None:
        self._constants = model.constants
        self._limits = Limits(model)

    def grant(
        self, state: SlotState, enabled: BoolArray, wanted_bits: FloatArray
    ) -> tuple[FloatArray, FloatArray, IntArray]:
        """Return each stream's watts and bits, and the queues that end over their budget."""
        problem = self._limits.problem(state, enabled)
        return _grant(
            self._constants,
            problem,
            state.backlog_bits,
            state.landing_bits,
            state.gain_per_w,
            wanted_bits,
        )


@kernel
def _grant(
    constants: Constants,
    problem: Problem,
    backlog_bits: FloatArray,
    landing_bits: FloatArray,
    gain_per_w: FloatArray,
    wanted_bits: FloatArray,
) -> tuple[FloatArray, FloatArray, IntArray]:
    nats = _tidy(problem, wanted_bits, constants.bits_per_nat)
    make_feasible(problem, nats)
    power_w = _powers(constants, gain_per_w, nats)
    left = backlog_bits.copy()
    for s in range(len(nats)):
        nats[s] *= constants.bits_per_nat
        left[problem.stream_queue[s]] -= nats[s]
        if problem.stream_next_queue[s] >= 0:
            left[problem.stream_next_queue[s]] += nats[s]
    relaxed, count = np.empty(len(left), np.int64), 0
    rounding_bits = 2.0 * _SOLVER_ROUNDING_NATS * constants.bits_per_nat
    for q in range(len(left)):
        margin = min(rounding_bits, 0.01 * constants.queue_rate_bits[q]) + 1.0
        if left[q] > constants.queue_budget_bits[q] + landing_bits[q] + margin:
            relaxed[count] = q
            count += 1
    return power_w, nats, relaxed[:count]


@kernel
def _tidy(problem: Problem, wanted_bits: FloatArray, bits_per_nat: float) -> FloatArray:
    """Remove a solver's rounding: no crumbs sent, and none left in a queue being emptied."""
    nats = np.zeros(len(wanted_bits))
    total = np.zeros(len(problem.send_limit))
    for s in range(len(nats)):
        limit = problem.send_limit[problem.stream_queue[s]]
        wanted = min(wanted_bits[s] / bits_per_nat, limit)
        if problem.enabled[s] and wanted > min(_SOLVER_ROUNDING_NATS / 4.0, 1e-3 * limit):
            nats[s] = wanted
            total[problem.stream_queue[s]] += wanted
    share, given = np.zeros(len(total)), np.zeros(len(total))
    for s in range(len(nats)):
        q = problem.stream_queue[s]
        limit = problem.send_limit[q]
        if nats[s] > 0.0 and limit - total[q] < min(_SOLVER_ROUNDING_NATS, 0.1 * limit):
            # Cut at whole bits, so that an emulator which counts them strands none.
            share[q] += nats[s]
            upto = np.floor(limit * bits_per_nat * share[q] / total[q]) / bits_per_nat
            if share[q] >= total[q]:
                upto = limit
            nats[s], given[q] = upto - given[q], upto
    return nats


@kernel
def _powers(constants: Constants, gain_per_w: FloatArray, nats: FloatArray) -> FloatArray:
    """Return each stream's watts. With an MCS table, `nats` is cut to what the levels carry."""
    beams = len(constants.beam_link)
    wanted, beam_power_w = np.zeros(beams), np.zeros(beams)
    for s in range(len(nats)):
        wanted[constants.stream_beam[s]] += nats[s]
    carried = wanted
    if len(constants.mcs_snr):
        carried = round_to_levels(constants, gain_per_w, wanted, beam_power_w)
    else:
        for b in range(beams):
            if wanted[b] > 0.0:
                beam_power_w[b] = np.expm1(wanted[b]) / gain_per_w[constants.beam_link[b]]
    node_power_w = np.zeros(len(constants.node_max_power_w))
    for b in range(beams):
        node_power_w[constants.beam_node[b]] += beam_power_w[b]
    power_w = np.zeros(len(nats))
    for s in range(len(nats)):
        if nats[s] > 0.0:
            b = constants.stream_beam[s]
            node = constants.beam_node[b]
            # A hair under the limit, so that no order of summing takes a node over it.
            fit = min(1.0, (1.0 - 1e-13) * constants.node_max_power_w[node] / node_power_w[node])
            power_w[s] = fit * beam_power_w[b] * nats[s] / wanted[b]
            nats[s] *= carried[b] / wanted[b]
    return power_w
