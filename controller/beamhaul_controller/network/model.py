"""A registered network as arrays, and the state of one slot: all that a policy works from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from beamhaul import Layout, Network
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import time_shares, uplink_flows
from beamhaul.rules.links import without_block_errors
from beamhaul_controller.network.transit import Transit, find_transit

_MOST_EFFICIENCY_BPS_PER_HZ = 128.0  # above Shannon's at the largest power and gain allowed
_MCS_MARGIN_DB = 2.0
# With very quick decisions, a queue near saturation still takes some tens of slots to turn round.
LEAST_HORIZON_SLOTS = 40.0


class Constants(NamedTuple):
    """What follows from the network's description. Amounts of bits are per decision.

    A beam is whatever has a capacity of its own: a link that some path uses or, with
    `link_sharing = "streams"`, one stream. `bits_per_nat` is what a beam carries per unit of
    `log(1 + snr)`. A queue's `rate_bits` is its flow's mean at the source and its sub-flow's at a
    relay; `promise_bits` is that rate times the delay bound, and `budget_bits` that times epsilon.

    `link_cap_nats` is `cap_nats`, or the link's stated capacity if that is lower or it is wired.
    `flow_time` is the share of the time that the TDD pattern gives to the flow's direction. The MCS
    levels are net of block errors.
    """

    bits_per_nat: float
    cap_nats: float
    mcs_snr: FloatArray
    mcs_nats: FloatArray
    node_max_power_w: FloatArray
    flow_mean_bits: FloatArray
    flow_peak_bits: FloatArray
    flow_weight: FloatArray
    flow_active_paths: IntArray
    queue_rate_bits: FloatArray
    queue_promise_bits: FloatArray
    queue_budget_bits: FloatArray
    stream_beam: IntArray
    beam_link: IntArray
    beam_node: IntArray
    link_cap_nats: FloatArray = np.zeros(0)
    link_is_wired: BoolArray = np.zeros(0, np.bool_)
    flow_is_uplink: BoolArray = np.zeros(0, np.bool_)
    flow_time: FloatArray = np.zeros(0)


class SlotState(NamedTuple):
    """The slot being decided, in the layout's order. The core owns and reuses these arrays.

    `backlog_bits` (per queue) is as reported, or as projected when reports come late.
    `capacity_bits` (per link) is what it would carry in this decision with all its node's power; it
    and `gain_per_w` are 0 at a failed node. `arrived_bits` (per flow) and `sent_bits` (per stream)
    count since the last report. `path_up` is false where a path has a failed node.
    `virtual_queue` (per flow) is the paper's Y, in decisions' worth of the flow's mean traffic.
    `landing_bits` (per queue) may land there in this decision without counting against its budget.

    If `Model.is_planned`, it describes the interval being planned instead. Gains and capacities are
    forecasts, a relay's backlog is what will be waiting at the start, and a source's includes the
    arrivals to come. An allocator sees less than the selector did, which leaves capacity to spare.
    """

    backlog_bits: FloatArray
    gain_per_w: FloatArray
    capacity_bits: FloatArray
    arrived_bits: FloatArray
    sent_bits: FloatArray
    path_up: BoolArray
    virtual_queue: FloatArray
    landing_bits: FloatArray


@dataclass(frozen=True, eq=False)
class Model:
    """A network, its layout and its constants. `decision_s` is how long one decision holds.

    With `is_planned`, a decision is made for an interval: the policy says how each flow is split,
    and the core finds the turns and powers. Otherwise the policy says what each stream sends.
    """

    network: Network
    layout: Layout
    constants: Constants
    decision_s: float
    is_planned: bool = False

    @cached_property
    def transit(self) -> Transit:
        """What the links and paths take beyond their slots."""
        return find_transit(self.network, self.layout.wiring)

    @cached_property
    def link_counts(self) -> tuple[IntArray, IntArray]:
        """Per node, how many of the paths' radio links leave it, and how many enter it."""
        wiring, nodes = self.layout.wiring, len(self.layout.nodes)
        used = np.flatnonzero(np.bincount(wiring.stream_link))
        used = used[~self.constants.link_is_wired[used]]
        leaving, entering = wiring.link_from[used], wiring.link_to[used]
        return np.bincount(leaving, minlength=nodes), np.bincount(entering, minlength=nodes)

    @cached_property
    def links_conflict(self) -> bool:
        """Whether half duplex, a beam limit or a TDD pattern keeps any link out of a slot."""
        if self.network.radio.tdd_pattern:
            return True
        leaving, entering = self.link_counts
        if self.network.radio.duplex == "half" and (leaving * entering).any():
            return True
        max_beams = [node.max_beams or math.inf for node in self.network.nodes]
        return bool((np.maximum(leaving, entering) > max_beams).any())

    @cached_property
    def takes_turns(self) -> bool:
        """Whether `links_conflict`, or a node cannot lift all its beams to the lowest MCS level."""
        constants = self.constants
        if self.links_conflict or not len(constants.mcs_snr):
            return self.links_conflict
        gain_per_w = np.array([link.typical_gain_per_w or math.inf for link in self.network.links])
        snr = gain_per_w[constants.beam_link] * constants.node_max_power_w[constants.beam_node]
        share = constants.mcs_snr[0] / snr
        counts = (share <= 1.0 + 1e-9) & ~constants.link_is_wired[constants.beam_link]
        return bool((np.bincount(constants.beam_node, share * counts) > 1.0 + 1e-9).any())

    @property
    def held_slots(self) -> int:
        """The slots that planning takes as one, since the radios hold their powers through them."""
        return 1 if self.is_planned else self.network.decision_slots

    @property
    def horizon_slots(self) -> float:
        """The slots in which a queue grows until a decision answers it, and drains again."""
        network = self.network
        return max(2.0 * (network.decision_slots + network.report_delay_slots), LEAST_HORIZON_SLOTS)

    @property
    def link_margin(self) -> float:
        """The factor of power above what a link's rate needs."""
        margin_db = self.network.tuning.link_margin_db
        if margin_db is None:
            margin_db = _MCS_MARGIN_DB if self.network.radio.mcs else 0.0
        return math.pow(10, margin_db / 10)


def delay_budget_bits(rate_bits: FloatArray, bound: FloatArray, epsilon: FloatArray) -> FloatArray:
    """Return the most that each queue should hold: equation (9), Section III.

    By Markov's inequality, E[Q] <= rate * epsilon * bound keeps the chance that Q / rate reaches
    the bound within epsilon. `rate_bits` is per decision, and `bound` is in decisions.
    """
    return rate_bits * (bound * epsilon)


def beams_of(network: Network, stream_link: IntArray) -> tuple[IntArray, IntArray]:
    """Return each stream's beam and each beam's link. Indices past the last link start again."""
    if network.radio.link_sharing == "shared":
        is_used = np.bincount(stream_link) > 0
        return (is_used.cumsum() - 1)[stream_link], np.flatnonzero(is_used)
    is_shared = np.array([link.capacity_bps is not None for link in network.links], bool)
    own = stream_link.max(initial=0) + 1 + np.arange(len(stream_link))
    key = np.where(is_shared.take(stream_link, mode="wrap"), stream_link, own)
    _, first_stream, stream_beam = np.unique(key, return_index=True, return_inverse=True)
    return stream_beam.astype(np.int64), stream_link[first_stream]


def build_model(network: Network, layout: Layout, always_planned: bool = False) -> Model:
    """Derive the arrays of a network that has been checked."""
    wiring, radio, flows = layout.wiring, without_block_errors(network.radio), network.flows
    decision_s = network.slot_s * network.decision_slots
    mean_bits = np.array([flow.mean_rate_bps * decision_s for flow in flows], float)
    active = np.array([flow.active_paths for flow in flows], np.int64)
    active = np.minimum(active, np.diff(wiring.flow_first_path))
    bound = np.array([flow.delay_bound_s / decision_s for flow in flows], float)
    epsilon = np.array([flow.violation_probability for flow in flows], float)
    of_queue = wiring.queue_flow
    rate_bits = mean_bits[of_queue] / np.where(wiring.queue_path < 0, 1, active[of_queue])
    stream_beam, beam_link = beams_of(network, wiring.stream_link)
    bits_per_nat = radio.bandwidth_hz * (1 - radio.overhead_ratio) * decision_s / math.log(2)
    stated_bps = np.array([link.capacity_bps or math.inf for link in network.links], float)
    stated_nats = stated_bps * decision_s / bits_per_nat
    is_wired = np.array([link.wired for link in network.links], bool)
    is_uplink = np.array(uplink_flows(network), bool)
    cap_nats = math.log(2) * (radio.max_efficiency_bps_per_hz or _MOST_EFFICIENCY_BPS_PER_HZ)
    efficiencies = np.array([level.efficiency_bps_per_hz for level in radio.mcs], float)
    constants = Constants(
        bits_per_nat=bits_per_nat,
        cap_nats=cap_nats,
        mcs_snr=np.array([level.min_snr for level in radio.mcs], float),
        mcs_nats=np.minimum(efficiencies * math.log(2), cap_nats),
        node_max_power_w=np.array([node.max_power_w for node in network.nodes], float),
        flow_mean_bits=mean_bits,
        flow_peak_bits=np.array([(f.peak_rate_bps or math.inf) * decision_s for f in flows], float),
        flow_weight=np.array([flow.weight for flow in flows], float),
        flow_active_paths=active,
        queue_rate_bits=rate_bits,
        queue_promise_bits=rate_bits * bound[of_queue],
        queue_budget_bits=delay_budget_bits(rate_bits, bound[of_queue], epsilon[of_queue]),
        stream_beam=stream_beam,
        beam_link=beam_link,
        beam_node=wiring.link_from[beam_link],
        link_cap_nats=np.where(is_wired, stated_nats, np.minimum(stated_nats, cap_nats)),
        link_is_wired=is_wired,
        flow_is_uplink=is_uplink,
        flow_time=np.array(time_shares(radio))[is_uplink.astype(np.int64)],
    )
    model = Model(network, layout, constants, decision_s)
    # One power per stream can stand for a plan, unless links take turns or a flow has a peak rate.
    is_slow = network.decision_slots > 1 or network.report_delay_slots > 0
    fits = is_slow and not model.links_conflict and np.isinf(constants.flow_peak_bits).all()
    return replace(model, is_planned=bool(network.plans or always_planned or fits))
