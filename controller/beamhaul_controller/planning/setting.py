"""The constants that planning works with. Rates are in nats per slot, and times in slots."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import uplink_slots
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.resources import Resources

# At the usual price, a typical station's whole power is worth this much of one flow's mean wait,
# as a share of its delay bound and before the factor for its epsilon.
_USUAL_PRICE = 0.025
# A flow that is squeezed by others keeps enough capacity to be late this rarely, or as it asks.
_SQUEEZED_LATE_SHARE = 1e-3
_FRAME_UNIT = 12  # turns of every second, third, fourth or sixth slot all fit it
_REPEATED_FRAME_SLOTS = 2 * _FRAME_UNIT
_LONGEST_FRAME = 20 * _FRAME_UNIT


class Setting(NamedTuple):
    """What follows from a network's description.

    A change is answered after at most `reaction_slots`, and a queue's growth is counted over
    `horizon_slots`. A flow's `urgency` is what one slot of its mean wait costs, in the unit of
    `price_per_w`, and its `tail` is the logarithm of one over its share of late bits. The beams of
    node `n` are `node_beam[node_first_beam[n]:node_first_beam[n + 1]]`.

    Nodes and links are those of the `Resources`. `slot_is_uplink` is the TDD pattern, or empty, and
    the links from `first_uplink` on are the uplink's.
    """

    interval_slots: int
    delay_slots: int
    frame_slots: int
    reaction_slots: float
    horizon_slots: float
    bits_per_nat: float
    half_duplex: bool
    margin: float
    price_per_w: float
    first_uplink: int
    slot_is_uplink: BoolArray
    node_time: FloatArray
    node_max_beams: IntArray
    node_first_beam: IntArray
    node_beam: IntArray
    flow_urgency: FloatArray
    flow_bound_slots: FloatArray
    flow_tail: FloatArray


def build_setting(model: Model, resources: Resources, power_price: float) -> Setting:
    """Derive the constants of a network whose power costs `power_price` times the usual."""
    network, constants = model.network, resources.constants
    interval, nodes = network.decision_slots, len(resources.node_time)
    bound_slots = np.array([flow.delay_bound_s / network.slot_s for flow in network.flows], float)
    epsilon = np.array([flow.violation_probability for flow in network.flows], float)
    typical_w = np.median([node.max_power_w for node in network.nodes if node.role != "ue"])
    reaction_slots = float(interval + network.report_delay_slots)
    return Setting(
        interval_slots=interval,
        delay_slots=network.report_delay_slots,
        frame_slots=_frame_slots(model, resources),
        reaction_slots=reaction_slots,
        horizon_slots=max(2.0 * reaction_slots, 40.0),
        bits_per_nat=constants.bits_per_nat / interval,
        half_duplex=network.radio.duplex == "half",
        margin=model.link_margin,
        price_per_w=float(_USUAL_PRICE * power_price / typical_w),
        first_uplink=len(network.links),
        slot_is_uplink=np.array(uplink_slots(network.radio.tdd_pattern), np.bool_),
        node_time=resources.node_time,
        node_max_beams=resources.node_max_beams,
        node_first_beam=np.cumsum([0, *np.bincount(constants.beam_node, minlength=nodes)]),
        node_beam=np.argsort(constants.beam_node, kind="stable"),
        flow_urgency=constants.flow_weight * (1.0 - np.log(epsilon)) / bound_slots,
        flow_bound_slots=bound_slots,
        flow_tail=-np.log(np.minimum(epsilon, _SQUEEZED_LATE_SHARE)),
    )


def repeated(setting: Setting) -> Setting:
    """Return the setting for one frame that is played whole, again and again."""
    slots = _whole_patterns(max(setting.frame_slots, _REPEATED_FRAME_SLOTS), setting.slot_is_uplink)
    return setting._replace(interval_slots=slots, frame_slots=slots)


def _frame_slots(model: Model, resources: Resources) -> int:
    """Return a length in which the busiest node can give each of its links a turn.

    A frame that repeats within its interval is twice as long, to round airtimes more finely.
    """
    wiring, time = resources.wiring, resources.node_time
    used = np.unique(wiring.stream_link)
    counts = [np.bincount(end[used], None, len(time)) for end in (wiring.link_from, wiring.link_to)]
    turns = np.ceil(np.array(counts) / np.maximum(resources.node_max_beams, 1)).sum(axis=0)
    units = np.ceil(turns[turns > 0] / _FRAME_UNIT) / time[turns > 0]
    length = round(_FRAME_UNIT * units.max(initial=1.0))
    length = min(length if model.network.decision_slots <= length else 2 * length, _LONGEST_FRAME)
    return _whole_patterns(length, model.network.radio.tdd_pattern)


def _whole_patterns(slots: int, pattern: Sized) -> int:
    return slots + -slots % (len(pattern) or 1)


@kernel
def positive(values: FloatArray) -> IntArray:
    """Return the indices of the positive values. It compiles far sooner than NumPy's way."""
    indices, count = np.empty(len(values), np.int64), 0
    for i in range(len(values)):
        if values[i] > 0.0:
            indices[count] = i
            count += 1
    return indices[:count]
