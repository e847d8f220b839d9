"""Turn the bits that an allocator wants into powers that obey every limit."""

from typing import NamedTuple

import numpy as np

from beamhaul import Frame, StreamTurns
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import bind, helper, kernel
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.radio.limits import Limits
from beamhaul_controller.radio.link import power_for_rate
from beamhaul_controller.radio.mcs import round_to_levels
from beamhaul_controller.solvers.problem import Problem, make_feasible

_SOLVER_ROUNDING_NATS = 2e-5


class Grant(NamedTuple):
    """Each stream's watts and bits per second, the queues that end over budget, and any plan."""

    power_w: FloatArray
    rate_bps: FloatArray
    relaxed: tuple[int, ...]
    share: FloatArray | None = None
    frame: Frame | None = None
    stream_turns: StreamTurns | None = None
    flow_rank: IntArray | None = None


def checked_amounts(amounts: FloatArray, count: int, per: str) -> FloatArray:
    """Return what an allocator gave as doubles, or raise `ValueError`."""
    amounts = np.ascontiguousarray(amounts, np.float64)
    if amounts.shape != (count,) or _has_nan(amounts):
        raise ValueError(f"the allocator must return one number per {per}, and no NaN")
    return amounts


@kernel
def _has_nan(amounts: FloatArray) -> bool:
    for amount in amounts:  # noqa: SIM110 - a kernel has no generators
        if np.isnan(amount):
            return True
    return False


class Grants:
    """The last word on each slot's powers, whatever the allocator asked for.

    A beam gets up to `margin` times the power that its bits need, as far as its node has it.
    """

    def __init__(
        self, model: Model, state: SlotState, granted_bits: FloatArray, margin: float
    ) -> None:
        wiring, constants = model.layout.wiring, model.constants
        beam_margin = np.full(len(constants.beam_link), margin)
        has_peak = np.isfinite(constants.flow_peak_bits)[wiring.path_flow]
        beam_margin[constants.stream_beam[wiring.path_first_stream[:-1][has_peak]]] = 1.0
        self._limits = Limits(model)
        problem = self._limits.problem
        self._state, self._shape = state, problem.weight.shape
        self._relaxed = np.zeros(len(state.backlog_bits), np.int64)
        self._grant = bind(
            _grant,
            model.constants,
            model.decision_s,
            beam_margin,
            problem,
            state.backlog_bits,
            state.landing_bits,
            state.gain_per_w,
            granted_bits,
            self._relaxed,
            rest=(problem.weight,) * 3,
        )

    def grant(self, enabled: BoolArray, wanted_bits: FloatArray) -> Grant:
        """Return the powers for as many of these bits as the limits allow.

        The bits also go to the front of `granted_bits`, which has a column per recent decision.
        """
        self._limits.refill(self._state, enabled)
        wanted_bits = checked_amounts(wanted_bits, len(enabled), "stream")
        power_w, rate_bps = np.empty(self._shape), np.empty(self._shape)
        count = self._grant(wanted_bits, power_w, rate_bps)
        return Grant(power_w, rate_bps, tuple(self._relaxed[:count].tolist()) if count else ())


@kernel
def _grant(
    constants: Constants,
    decision_s: float,
    beam_margin: FloatArray,
    problem: Problem,
    backlog_bits: FloatArray,
    landing_bits: FloatArray,
    gain_per_w: FloatArray,
    granted_bits: FloatArray,
    relaxed: IntArray,
    wanted_bits: FloatArray,
    power_w: FloatArray,
    rate_bps: FloatArray,
) -> int:
    nats = _tidy(problem, wanted_bits, constants.bits_per_nat)
    make_feasible(problem, nats)
    _find_powers(constants, beam_margin, gain_per_w, nats, power_w)
    left = backlog_bits.copy()
    for s in range(len(nats)):
        bits = nats[s] * constants.bits_per_nat
        for age in range(granted_bits.shape[1] - 1, 0, -1):
            granted_bits[s, age] = granted_bits[s, age - 1]
        granted_bits[s, 0], rate_bps[s] = bits, bits / decision_s
        left[problem.stream_queue[s]] -= bits
        if problem.stream_next_queue[s] >= 0:
            left[problem.stream_next_queue[s]] += bits
    count = 0
    rounding_bits = 2.0 * _SOLVER_ROUNDING_NATS * constants.bits_per_nat
    for q in range(len(left)):
        margin = min(rounding_bits, 0.01 * constants.queue_rate_bits[q]) + 1.0
        if left[q] > constants.queue_budget_bits[q] + landing_bits[q] + margin:
            relaxed[count] = q
            count += 1
    return count


@helper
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


@helper
def _find_powers(
    constants: Constants,
    beam_margin: FloatArray,
    gain_per_w: FloatArray,
    nats: FloatArray,
    power_w: FloatArray,
) -> None:
    """Set each radio stream's watts. With an MCS table, `nats` is cut to what the levels carry."""
    beams = len(constants.beam_link)
    wanted, beam_power_w = np.zeros(beams), np.zeros(beams)
    for s in range(len(nats)):
        b = constants.stream_beam[s]
        wanted[b] += 0.0 if constants.link_is_wired[constants.beam_link[b]] else nats[s]
    carried = wanted
    if len(constants.mcs_snr):
        carried = round_to_levels(constants, gain_per_w, wanted, beam_power_w)
    else:
        for b in range(beams):
            if wanted[b] > 0.0:
                beam_power_w[b] = power_for_rate(wanted[b], gain_per_w[constants.beam_link[b]])
    node_power_w = np.zeros(len(constants.node_max_power_w))
    for b in range(beams):
        node_power_w[constants.beam_node[b]] += beam_power_w[b]
    _add_margins(constants, beam_margin, node_power_w, beam_power_w)
    for s in range(len(nats)):
        power_w[s] = 0.0
        b = constants.stream_beam[s]
        if nats[s] > 0.0 and wanted[b] > 0.0:
            node = constants.beam_node[b]
            # A hair under the limit, so that no order of summing takes a node over it.
            fit = min(1.0, (1.0 - 1e-13) * constants.node_max_power_w[node] / node_power_w[node])
            power_w[s] = fit * beam_power_w[b] * nats[s] / wanted[b]
            nats[s] *= carried[b] / wanted[b]


@helper
def _add_margins(
    constants: Constants, margin: FloatArray, node_power_w: FloatArray, beam_power_w: FloatArray
) -> None:
    """Raise the beams' powers by their margins, or by as much of those as their node has left."""
    wanted_w = np.zeros(len(node_power_w))
    for b in range(len(margin)):
        wanted_w[constants.beam_node[b]] += (margin[b] - 1.0) * beam_power_w[b]
    for b in range(len(margin)):
        node = constants.beam_node[b]
        if wanted_w[node] > 0.0:
            left_w = max(constants.node_max_power_w[node] - node_power_w[node], 0.0)
            beam_power_w[b] *= 1.0 + (margin[b] - 1.0) * min(left_w / wanted_w[node], 1.0)
    node_power_w[:] = 0.0
    for b in range(len(margin)):
        node_power_w[constants.beam_node[b]] += beam_power_w[b]
