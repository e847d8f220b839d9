"""The constants that planning works with. Rates are in nats per slot, and times in slots."""

from typing import NamedTuple

import numpy as np

from beamhaul import Radio
from beamhaul.arrays import FloatArray
from beamhaul.rules.directions import slot_lengths, uplink_slots
from beamhaul_controller.network.model import LEAST_HORIZON_SLOTS, Model
from beamhaul_controller.network.records import Table
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.radio.link import mcs_table

# At the usual price, a typical station's whole power is worth this much of one flow's mean wait,
# as a share of its delay bound and before the factor for its epsilon. It sets the price's unit.
_USUAL_PRICE = 0.025
_FRAME_UNIT = 12  # turns of every second, third, fourth or sixth slot all fit it
LONGEST_FRAME = 20 * _FRAME_UNIT
# Streams times slots. A frame that would be more work is shorter than its interval, and repeats:
# that saves time, and costs capacity through the rounding to whole turns.
_FRAME_WORK = 100_000


class Setting(NamedTuple):
    """What follows from a network's description.

    A change is answered after at most `reaction_slots`, and a queue's growth is counted over
    `horizon_slots`. A position of the frame lasts `turn_slots`. `open_time[slot % len(open_time)]`
    holds the share of a turn that the TDD pattern gives to the downlink, the uplink and a cable.
    Where the radios hold a decision as one long slot, that is the slot meant here.
    """

    interval_slots: int
    delay_slots: int
    frame_slots: int
    turn_slots: int
    reaction_slots: float
    horizon_slots: float
    bits_per_nat: float
    decision_bits_per_nat: float
    half_duplex: bool
    plans: bool
    margin: float
    price_per_w: float
    mcs: Table
    open_time: FloatArray


def build_setting(model: Model, resources: Resources) -> Setting:
    """Derive the constants of a network."""
    network, constants = model.network, resources.constants
    held = model.held_slots
    interval = network.decision_slots // held
    typical_w = np.median([node.max_power_w for node in network.nodes if node.role != "ue"])
    reaction_slots = interval + network.report_delay_slots / held
    return Setting(
        interval_slots=interval,
        delay_slots=network.report_delay_slots if model.is_planned else 0,
        frame_slots=frame_slots(model, resources, interval) if network.plans else 1,
        turn_slots=1 if network.plans else interval,
        reaction_slots=reaction_slots,
        horizon_slots=max(2.0 * reaction_slots, LEAST_HORIZON_SLOTS),
        bits_per_nat=constants.bits_per_nat / interval,
        decision_bits_per_nat=constants.bits_per_nat,
        half_duplex=network.radio.duplex == "half",
        plans=network.plans,
        margin=model.link_margin,
        price_per_w=float(_USUAL_PRICE * network.tuning.power_price / typical_w),
        mcs=mcs_table(constants),
        open_time=_open_time(network.radio, held),
    )


def frame_slots(model: Model, resources: Resources, interval_slots: int) -> int:
    """Return the interval's length, within limits: the busiest node's links all need turns."""
    wiring, time = resources.wiring, resources.node_time
    used = np.flatnonzero(np.bincount(wiring.stream_link))
    counts = [np.bincount(end[used], None, len(time)) for end in (wiring.link_from, wiring.link_to)]
    turns = np.ceil(np.array(counts) / np.maximum(resources.node_max_beams, 1)).sum(axis=0)
    least = _FRAME_UNIT * np.ceil((turns[turns > 0] / time[turns > 0]).max(initial=1) / _FRAME_UNIT)
    affordable = _FRAME_UNIT * (_FRAME_WORK // _FRAME_UNIT // max(len(wiring.stream_link), 1))
    slots = int(min(max(interval_slots, least), max(affordable, 4 * least // 3), LONGEST_FRAME))
    return slots + -slots % (len(model.network.radio.tdd_pattern) or 1)


def _open_time(radio: Radio, held_slots: int) -> FloatArray:
    if not radio.tdd_pattern:
        return np.ones((1, 3))
    is_uplink, length = np.array(uplink_slots(radio.tdd_pattern)), np.array(slot_lengths(radio))
    spans = np.arange(len(length))[:, None] + np.arange(held_slots)
    own = (length * ~is_uplink, length * is_uplink, np.ones(len(length)))
    return np.column_stack([each.take(spans, mode="wrap").mean(axis=1) for each in own])
