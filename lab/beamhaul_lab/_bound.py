"""The least mean delay that any scheduler could reach if it knew every future gain and arrival.

`delay_mean_ms` counts only the bits delivered by the run's end, so a scheduler could lower it by
delivering few. The bound is therefore on schedulers that deliver at least a given number of bits,
and it may choose which. Any real schedule, cut down to the bits that it delivered, is one of the
program's solutions: dropped bits and those still queued at the end need no special case.

What is not convex is relaxed, which can only lower the bound: all candidate paths are open at once,
beams are not counted, a half-duplex relay may divide a slot, and an MCS table becomes its concave
hull.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from beamhaul import Layout, Network
from beamhaul.arrays import FloatArray
from beamhaul_controller import Constants
from beamhaul_controller.model import build_model
from beamhaul_controller.power.convex import incidence, solve_conic
from beamhaul_emulator import Realization

_TOLERANCE = 1e-7
_SAFETY = 1e-4  # taken off the result, to cover the solver's tolerance with room to spare


def least_mean_delay_ms(run: Realization, layout: Layout, delivered_bits: int) -> float:
    """Return a lower bound on `delay_mean_ms` for every schedule that delivers so many bits."""
    network, wiring = run.network, layout.wiring
    constants = build_model(network, layout).constants
    bits_per_nat = constants.bits_per_nat / network.decision_slots
    slots, queues = len(run.arrived_bits), len(wiring.queue_flow)
    # Amounts are counted in a unit that suits the traffic, however light or heavy that is.
    unit_bits = min(bits_per_nat, delivered_bits / slots / len(layout.flows))

    sent = cp.Variable((slots, len(wiring.stream_link)), nonneg=True)
    left = cp.Variable((slots, queues), nonneg=True)
    admitted = cp.Variable(run.arrived_bits.shape, nonneg=True)
    earlier = sparse.eye_array(slots, k=-1, format="csr")
    landed = earlier @ (left + sent @ incidence(wiring.stream_next_queue, queues).T)
    entered = admitted @ incidence(wiring.flow_queue, queues).T
    delivered = cp.sum(sent[:, np.flatnonzero(wiring.stream_next_queue < 0)])
    beams = incidence(constants.stream_beam, len(constants.beam_link))
    snr = run.gain_per_w[:, constants.beam_link] * constants.node_max_power_w[constants.beam_node]
    target = delivered_bits * (1 - _SAFETY / 10) / unit_bits
    program = cp.Problem(
        # A bit spends one slot on each hop, and one for each slot that it is left behind.
        cp.Minimize(cp.sum(sent) + cp.sum(left)),
        [
            left == landed + entered - sent @ incidence(wiring.stream_queue, queues).T,
            admitted <= np.minimum(run.arrived_bits / unit_bits, target),
            delivered >= target,
            *_radio_limits(
                network, layout, constants, snr, sent @ beams.T * (unit_bits / bits_per_nat)
            ),
        ],
    )
    solve_conic(program, _TOLERANCE)
    fewest_hops = min(len(path) - 1 for path in layout.paths)
    mean_slots = max(float(program.value) / target * (1 - _SAFETY), fewest_hops)
    return mean_slots * network.slot_s * 1e3


def _radio_limits(
    network: Network, layout: Layout, constants: Constants, snr: FloatArray, nats: cp.Expression
) -> list[cp.Constraint]:
    """Return what limits each (slot, beam)'s rate, given its SNR at the node's full power."""
    levels = len(constants.mcs_snr) > 0
    if levels:
        reached = np.searchsorted(constants.mcs_snr, snr * (1 + 1e-9), side="right")
        full = np.append(0.0, constants.mcs_nats)[reached]
    else:
        full = np.minimum(np.log1p(snr), constants.cap_nats)
    limits = [nats <= full]

    sharing = np.flatnonzero(np.bincount(constants.beam_node)[constants.beam_node] > 1)
    if sharing.size:
        power, gain = cp.Variable((len(snr), len(sharing)), nonneg=True), snr[:, sharing]
        _, node = np.unique(constants.beam_node[sharing], return_inverse=True)
        limits.append(power @ incidence(node, node.max() + 1).T <= 1)
        if levels:
            for slope, offset in _hull(constants.mcs_snr, constants.mcs_nats):
                limits.append(nats[:, sharing] <= offset + cp.multiply(slope * gain, power))
        else:
            signal = cp.multiply(gain / (1 + gain), power)
            limits.append(cp.exp(nats[:, sharing] - np.log1p(gain)) <= 1 / (1 + gain) + signal)

    if network.radio.duplex == "half":
        sending = cp.Variable((len(snr), len(layout.nodes)), bounds=[0, 1])
        receiver = layout.wiring.link_to[constants.beam_link]
        limits.append(nats <= cp.multiply(full, sending[:, constants.beam_node]))
        limits.append(nats <= cp.multiply(full, 1 - sending[:, receiver]))
    return limits


def _hull(snr: FloatArray, nats: FloatArray) -> list[tuple[float, float]]:
    """Return the (slope, offset) of each side of the concave hull over a table and the origin."""
    sides, at_snr, at_nats = [], 0.0, 0.0
    while (ahead := np.flatnonzero(snr > at_snr)).size:
        slopes = (nats[ahead] - at_nats) / (snr[ahead] - at_snr)
        slope, corner = float(slopes.max()), ahead[slopes.argmax()]
        sides.append((slope, at_nats - slope * at_snr))
        at_snr, at_nats = float(snr[corner]), float(nats[corner])
    return sides
