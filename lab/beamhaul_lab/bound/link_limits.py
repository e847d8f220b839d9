"""What limits the streams' rates in each slot, as convex constraints that no real run breaks.

Amounts are in nats: a radio carries `log(1 + snr)` of them in a slot.
"""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from beamhaul import Network
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import slot_lengths, uplink_slots
from beamhaul_controller import Constants, Model
from beamhaul_controller.network.model import beams_of
from beamhaul_controller.solvers.oracle import incidence
from beamhaul_emulator.dataplane.link_layer.adaptation import MOST_LUCK
from beamhaul_lab.bound.routes import Routes


def lucky(network: Network) -> Network:
    """Return a network that loses no block, with each level at the least SNR that ever decodes."""
    if not (radio := network.radio).block_error_ratio:
        return network
    levels = tuple(replace(level, min_snr=level.min_snr / MOST_LUCK) for level in radio.mcs)
    return replace(network, radio=replace(radio, mcs=levels, block_error_ratio=0.0))


def open_streams(model: Model, routes: Routes, slots: range) -> BoolArray:
    """Return whether the TDD pattern lets each (slot, stream) carry bits."""
    constants = model.constants
    if not (pattern := uplink_slots(model.network.radio.tdd_pattern)):
        return np.ones((len(slots), len(routes.stream_link)), bool)
    slot_is_uplink = np.array(pattern)[np.array(slots) % len(pattern)]
    own = slot_is_uplink[:, None] == constants.flow_is_uplink[routes.stream_flow]
    return np.asarray(own | constants.link_is_wired[routes.stream_link])


def link_limits(
    model: Model,
    routes: Routes,
    combines: bool,
    first_slot: int,
    gain_per_w: FloatArray,
    sent: cp.Expression,
) -> list[cp.Constraint]:
    """Return the limits on what each (slot, stream) sends, given each (slot, link)'s gain.

    A receiver that `combines` transmissions gets something out of any slot, but a block never more
    than the sum of the table's concave hull over its slots.
    """
    stream_beam, link = beams_of(model.network, routes.stream_link)
    constants = model.constants._replace(beam_node=model.layout.wiring.link_from[link])
    nats = sent @ incidence(stream_beam, len(link)).T
    is_wired, cap_nats = constants.link_is_wired[link], constants.link_cap_nats[link]
    snr = gain_per_w[:, link] * constants.node_max_power_w[constants.beam_node]
    if model.network.radio.special_slot:
        length = np.take(
            slot_lengths(model.network.radio), first_slot + np.arange(len(snr)), mode="wrap"
        )
        nats = cp.multiply(nats, np.where(is_wired, 1.0, 1 / length[:, None]))
    if combines:
        sides = [
            offset + slope * snr for slope, offset in _hull(constants.mcs_snr, constants.mcs_nats)
        ]
        by_radio = np.minimum(np.min(sides, axis=0), constants.mcs_nats[-1])
    elif len(constants.mcs_snr):
        reached = np.searchsorted(constants.mcs_snr, snr * (1 + 1e-9), side="right")
        by_radio = np.append(0.0, constants.mcs_nats)[reached]
    else:
        by_radio = np.log1p(snr)
    full = np.minimum(np.where(is_wired, gain_per_w[:, link] * cap_nats, by_radio), cap_nats)
    limits = [nats <= full]
    if is_wired.all():
        return limits

    radios = np.flatnonzero(~is_wired)
    sender, receiver = constants.beam_node[radios], model.layout.wiring.link_to[link[radios]]
    if (sharing := radios[np.bincount(sender)[sender] > 1]).size:
        node = constants.beam_node[sharing]
        limits += _shared_power(constants, node, snr[:, sharing], nats[:, sharing])
    if model.network.radio.duplex == "half":
        sending = cp.Variable((len(snr), len(model.layout.nodes)), bounds=[0, 1])
        for time in (sending[:, sender], 1 - sending[:, receiver]):
            limits.append(nats[:, radios] <= cp.multiply(full[:, radios], time))
    return limits


def _shared_power(
    constants: Constants, sender: IntArray, snr: FloatArray, nats: cp.Expression
) -> list[cp.Constraint]:
    """Divide each sender's power among its beams, given each (slot, beam)'s SNR with all of it."""
    power = cp.Variable(snr.shape, nonneg=True)
    _, node = np.unique(sender, return_inverse=True)
    limits = [power @ incidence(node, node.max() + 1).T <= 1]
    if len(constants.mcs_snr):
        for slope, offset in _hull(constants.mcs_snr, constants.mcs_nats):
            limits.append(nats <= offset + cp.multiply(slope * snr, power))
    else:
        signal = cp.multiply(snr / (1 + snr), power)
        limits.append(cp.exp(nats - np.log1p(snr)) <= 1 / (1 + snr) + signal)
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
