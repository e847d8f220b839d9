"""The part of a slot's problem that no policy chooses: backlogs, gains and the radio's limits."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.records import Table
from beamhaul_controller.radio.link import HEADROOM, mcs_table, snr_for
from beamhaul_controller.solvers.problem import Problem

# To a solver a wire is a beam that needs no power, and that bounds what exp() must be able to take.
_WIRE_SNR = 1e300
_MOST_WIRE_NATS = 650.0


class Limits:
    """Holds one `Problem` for a network, and refills its limits each slot.

    Its objective (`weight`, `overshoot`, `linear`, `quadratic`) starts at zero, for an allocator
    to fill in.
    """

    def __init__(self, model: Model) -> None:
        wiring, constants = model.layout.wiring, model.constants
        streams, queues = len(wiring.stream_queue), len(wiring.queue_flow)
        beams = len(constants.beam_node)
        peak_bits = np.full(queues, np.inf)
        peak_bits[wiring.flow_queue] = constants.flow_peak_bits
        self.problem = Problem(
            wiring.stream_queue,
            wiring.stream_next_queue,
            constants.stream_beam,
            constants.beam_node,
            enabled=np.zeros(streams, bool),
            weight=np.zeros(streams),
            beam_snr=np.zeros(beams),
            beam_cap=constants.link_cap_nats[constants.beam_link],
            send_limit=np.zeros(queues),
            overshoot=np.zeros(queues),
            linear=np.zeros(queues),
            quadratic=np.zeros(queues),
        )
        self._fill = BoundKernel(_fill, constants, mcs_table(constants), peak_bits, self.problem)
        self._flow_through = None
        if model.is_planned:
            self._flow_through = BoundKernel(_flow_through, constants, self.problem)

    def refill(self, state: SlotState, enabled: BoolArray) -> Problem:
        """Return `problem` with this slot's limits."""
        self.problem.enabled[:] = enabled
        self._fill(state)
        if self._flow_through:
            self._flow_through(state)
        return self.problem


@kernel
def _fill(
    constants: Constants, mcs: Table, peak_bits: FloatArray, problem: Problem, state: SlotState
) -> None:
    beam_snr, beam_cap, bits_per_nat = problem.beam_snr, problem.beam_cap, constants.bits_per_nat
    for b, link in enumerate(constants.beam_link):
        beam_snr[b] = state.gain_per_w[link] * constants.node_max_power_w[constants.beam_node[b]]
        if constants.link_is_wired[link]:
            beam_cap[b] = min(state.capacity_bits[link] / bits_per_nat, _MOST_WIRE_NATS)
            beam_snr[b] = _WIRE_SNR if beam_cap[b] > 0.0 else 0.0
        elif len(mcs):
            # A table is not convex. Solve on the Shannon curve through the best level in reach, at
            # the power which that level needs, and stop there.
            best = state.capacity_bits[link] / bits_per_nat
            beam_snr[b] *= np.expm1(best) / (HEADROOM * snr_for(max(best, 1e-300), np.inf, mcs))
            beam_cap[b] = best
        if beam_snr[b] < 1e-12:  # not one bit at any real bandwidth; 1 / snr would swamp the rest
            beam_snr[b] = 0.0
    for q in range(len(peak_bits)):
        problem.send_limit[q] = min(state.backlog_bits[q], peak_bits[q]) / bits_per_nat


@kernel
def _flow_through(constants: Constants, problem: Problem, state: SlotState) -> None:
    """In an interval, a relay can also send what it will receive, and a link only in its turns."""
    for b in range(len(problem.beam_cap)):
        capacity_bits = state.capacity_bits[constants.beam_link[b]]
        problem.beam_cap[b] = min(capacity_bits / constants.bits_per_nat, _MOST_WIRE_NATS)
    for s in range(len(problem.enabled)):
        after = problem.stream_next_queue[s]
        if problem.enabled[s] and after >= 0:
            most = problem.beam_cap[problem.stream_beam[s]]
            problem.send_limit[after] += min(problem.send_limit[problem.stream_queue[s]], most)
