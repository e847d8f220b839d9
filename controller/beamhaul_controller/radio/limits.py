"""The part of a slot's problem that no policy chooses: backlogs, gains and the radio's limits."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.radio.mcs import HEADROOM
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
        queue_peak_bits = np.full(queues, np.inf)
        queue_peak_bits[wiring.flow_queue] = constants.flow_peak_bits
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
        self._fill = BoundKernel(
            _fill,
            constants.bits_per_nat,
            constants.mcs_snr,
            constants.mcs_nats,
            constants.beam_link,
            constants.link_is_wired,
            constants.node_max_power_w[constants.beam_node],
            queue_peak_bits,
            self.problem.beam_snr,
            self.problem.beam_cap,
            self.problem.send_limit,
        )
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
    bits_per_nat: float,
    mcs_snr: FloatArray,
    mcs_nats: FloatArray,
    beam_link: IntArray,
    link_is_wired: BoolArray,
    beam_max_power_w: FloatArray,
    queue_peak_bits: FloatArray,
    beam_snr: FloatArray,
    beam_cap: FloatArray,
    send_limit: FloatArray,
    state: SlotState,
) -> None:
    for b in range(len(beam_link)):
        beam_snr[b] = state.gain_per_w[beam_link[b]] * beam_max_power_w[b]
        if link_is_wired[beam_link[b]]:
            beam_cap[b] = min(state.capacity_bits[beam_link[b]] / bits_per_nat, _MOST_WIRE_NATS)
            beam_snr[b] = _WIRE_SNR if beam_cap[b] > 0.0 else 0.0
        elif len(mcs_snr):
            # A table is not convex. Solve on the Shannon curve through the best level in reach, at
            # the power which that level needs, and stop there.
            best = state.capacity_bits[beam_link[b]] / bits_per_nat
            level = 0
            while level < len(mcs_snr) - 1 and mcs_nats[level] < best * (1.0 - 1e-12):
                level += 1
            beam_snr[b] *= np.expm1(best) / (HEADROOM * mcs_snr[level])
            beam_cap[b] = best
        if beam_snr[b] < 1e-12:  # not one bit at any real bandwidth; 1 / snr would swamp the rest
            beam_snr[b] = 0.0
    for q in range(len(send_limit)):
        send_limit[q] = min(state.backlog_bits[q], queue_peak_bits[q]) / bits_per_nat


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
