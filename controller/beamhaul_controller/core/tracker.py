"""Take in each report: the slot's state, the virtual queues (SP2), and the running counts."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import path_donors
from beamhaul.support.jit import bind, helper, kernel
from beamhaul_controller.core.virtual_queue import update_virtual_queues
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.records import Table
from beamhaul_controller.network.report_checks import CheckedReport, array_index, array_starts
from beamhaul_controller.policies.interface import Selection
from beamhaul_controller.radio.link import mcs_table, nats_at, rate_for_power

_BACKLOG, _GAIN, _ARRIVED, _SENT = map(
    array_index, ("backlog_bits", "gain_per_w", "arrived_bits", "sent_bits")
)


class Counters(NamedTuple):
    """What the tracker keeps between slots.

    `granted_bits` has a column for the last decision, and one for each before it that a late
    report has not yet seen. `fresh_bits` follows each slot's arrivals down the paths, a hop a slot.
    `donor` is the index of the node that a flow has last been counted at, or -1.
    """

    reported_backlog_bits: FloatArray
    fresh_bits: FloatArray
    granted_bits: FloatArray
    was_active: FloatArray
    arrived_bits: FloatArray
    delivered_bits: FloatArray
    queue_samples: FloatArray
    violations: FloatArray
    switches: FloatArray
    donor: FloatArray
    donor_changes: FloatArray
    route_changes: FloatArray


class Tracker:
    """Owns the `SlotState` of one network."""

    def __init__(self, model: Model, memory: Memory) -> None:
        network, layout = model.network, model.layout
        self._decision_slots = network.decision_slots
        ahead = network.report_delay_slots / network.decision_slots
        # A half-duplex relay receives in every other slot at best, so twice as much lands at once.
        landing_scale = (2.0 if network.radio.duplex == "half" else 1.0) / model.constants.flow_time
        self.node_down = np.zeros(len(layout.nodes), bool)
        self._failed_nodes: tuple[int, ...] = ()
        self.enabled = np.zeros(len(layout.wiring.stream_flow), bool)
        self.state = SlotState(
            backlog_bits=np.zeros(len(layout.wiring.queue_flow)),
            gain_per_w=np.zeros(len(layout.links)),
            capacity_bits=np.zeros(len(layout.links)),
            arrived_bits=np.zeros(len(layout.flows)),
            sent_bits=np.zeros(len(layout.wiring.stream_flow)),
            path_up=np.ones(len(layout.paths), bool),
            virtual_queue=memory.array("virtual_queue", "flow"),
            landing_bits=np.zeros(len(layout.wiring.queue_flow)),
        )
        self.counters = Counters(
            reported_backlog_bits=memory.array("reported_backlog_bits", "queue"),
            fresh_bits=memory.array("fresh_bits", "queue"),
            granted_bits=memory.array("granted_bits", "stream", width=int(np.ceil(ahead)) + 1),
            was_active=memory.array("was_active", "path"),
            arrived_bits=memory.array("arrived_bits", "flow"),
            delivered_bits=memory.array("delivered_bits", "flow"),
            queue_samples=memory.array("queue_samples", "flow"),
            violations=memory.array("violations", "flow"),
            switches=memory.array("switches", "flow"),
            donor=memory.array("donor", "flow", fill=-1.0),
            donor_changes=memory.array("donor_changes", "flow"),
            route_changes=memory.array("route_changes", "flow"),
        )
        is_new = memory.change.places("path") < 0
        is_new &= memory.change.places("flow")[layout.wiring.path_flow] >= 0
        np.add.at(self.counters.route_changes, layout.wiring.path_flow[is_new], 1.0)
        fixed = (layout.wiring, model.constants, self.counters, self.state)
        settings = (
            float(network.tuning.nu),
            model.is_planned,
            0.0 if model.is_planned else ahead,
            landing_scale,
            self.node_down,
            mcs_table(model.constants),
        )
        starts = array_starts(layout)
        self._take = bind(_take, *fixed, *settings, starts, rest=(1.0, np.zeros(0), 0))
        wanted, wiring = model.constants.flow_active_paths, layout.wiring
        donor = path_donors(wiring, model.constants.flow_is_uplink)
        self._enable = bind(
            _enable,
            wiring,
            wanted,
            donor,
            model.is_planned,
            self.state,
            self.counters,
            self.enabled,
            rest=(self.state.path_up, np.zeros(0)),
        )

    def take(self, report: CheckedReport, elapsed_slots: int) -> None:
        """Advance `state` by one report."""
        if report.failed_nodes != self._failed_nodes:
            self.node_down[:] = False
            self.node_down[list(report.failed_nodes)] = True
            self._failed_nodes = report.failed_nodes
        decisions = elapsed_slots / self._decision_slots
        self._take(decisions, report.values, report.left_out)

    def enable(self, selection: Selection) -> Selection:
        """Set `enabled` to the streams that can send, and return a checked copy of the selection.

        Paths with a failed node are switched off in it.
        """
        active = np.array(selection.active, np.bool_)
        probability = np.array(selection.probability, np.float64)
        hold_slots = int(selection.hold_slots)
        if not active.shape == probability.shape == self.state.path_up.shape:
            raise ValueError("the selector must return one flag and one probability per path")
        if not (0 < hold_slots < 2**62 and self._enable(active, probability)):
            raise ValueError("the selector broke the limit on active paths, or a value's range")
        return Selection(active, probability, hold_slots)


@kernel
def _take(
    wiring: Wiring,
    constants: Constants,
    counters: Counters,
    state: SlotState,
    nu: float,
    is_planned: bool,
    ahead: float,
    landing_scale: FloatArray,
    node_down: BoolArray,
    mcs: Table,
    starts: IntArray,
    decisions: float,
    values: FloatArray,
    left_out: int,
) -> None:
    """Run every step in one call, since a call from Python costs more than any of them."""
    _read_array(values, starts, _BACKLOG, state.backlog_bits)
    _read_array(values, starts, _GAIN, state.gain_per_w)
    _read_array(values, starts, _ARRIVED, state.arrived_bits)
    _read_array(values, starts, _SENT, state.sent_bits)
    if left_out >> _ARRIVED & 1:
        for f in range(len(state.arrived_bits)):
            state.arrived_bits[f] = constants.flow_mean_bits[f] * decisions
    if left_out >> _SENT & 1:
        for s in range(len(state.sent_bits)):
            state.sent_bits[s] = counters.granted_bits[s, -1] * max(decisions, 1.0)

    _apply_failures(wiring, node_down, state.gain_per_w, state.path_up)
    if not is_planned:  # a plan goes by the forecast instead
        _find_capacities(constants, mcs, wiring.link_from, state.gain_per_w, state.capacity_bits)
    _count_backlogs(wiring, constants.queue_promise_bits, counters, state.backlog_bits)
    _count_traffic(wiring, counters, state.arrived_bits, state.sent_bits)
    mean_bits = constants.flow_mean_bits
    _follow_arrivals(wiring, mean_bits, landing_scale, decisions, counters.fresh_bits, state)
    update_virtual_queues(
        wiring, constants, nu, decisions, state.backlog_bits, state.sent_bits, state.virtual_queue
    )
    if ahead > 0.0:
        _project(wiring, mean_bits, counters.granted_bits, ahead, state.backlog_bits)


@helper
def _read_array(values: FloatArray, starts: IntArray, index: int, out: FloatArray) -> None:
    for i in range(len(out)):
        out[i] = values[starts[index] + i]


@helper
def _apply_failures(
    wiring: Wiring, node_down: BoolArray, gain_per_w: FloatArray, path_up: BoolArray
) -> None:
    """Take the gain from each link at a failed node, and mark the paths through one as down."""
    for link in range(len(gain_per_w)):
        if node_down[wiring.link_from[link]] or node_down[wiring.link_to[link]]:
            gain_per_w[link] = 0.0
    for p in range(len(path_up)):
        path_up[p] = True
    for s in range(len(wiring.stream_link)):
        link = wiring.stream_link[s]
        if node_down[wiring.link_from[link]] or node_down[wiring.link_to[link]]:
            path_up[wiring.stream_path[s]] = False


@helper
def _find_capacities(
    constants: Constants,
    mcs: Table,
    link_from: IntArray,
    gain_per_w: FloatArray,
    capacity_bits: FloatArray,
) -> None:
    """Set what each link would carry in one decision with all of its sender's power."""
    for link in range(len(gain_per_w)):
        snr = gain_per_w[link] * constants.node_max_power_w[link_from[link]]
        nats = nats_at(snr, np.inf, mcs) if len(mcs) else rate_for_power(1.0, snr)
        if constants.link_is_wired[link]:
            nats = gain_per_w[link] * constants.link_cap_nats[link]
        capacity_bits[link] = min(nats, constants.link_cap_nats[link]) * constants.bits_per_nat


@helper
def _count_backlogs(
    wiring: Wiring, promise_bits: FloatArray, counters: Counters, backlog_bits: FloatArray
) -> None:
    """Count each queue in use, and whether it has reached its flow's delay bound."""
    for q in range(len(backlog_bits)):
        counters.reported_backlog_bits[q] = backlog_bits[q]
        f, p = wiring.queue_flow[q], wiring.queue_path[q]
        if p < 0 or counters.was_active[p] or backlog_bits[q] > 0.0:
            counters.queue_samples[f] += 1.0
            counters.violations[f] += backlog_bits[q] >= promise_bits[q]


@helper
def _count_traffic(
    wiring: Wiring, counters: Counters, arrived_bits: FloatArray, sent_bits: FloatArray
) -> None:
    """Add to each flow's bits that have arrived, and to those that a last hop has delivered."""
    for f in range(len(arrived_bits)):
        counters.arrived_bits[f] += arrived_bits[f]
    for s in range(len(sent_bits)):
        if wiring.stream_next_queue[s] < 0:
            counters.delivered_bits[wiring.stream_flow[s]] += sent_bits[s]


@helper
def _follow_arrivals(
    wiring: Wiring,
    mean_bits: FloatArray,
    landing_scale: FloatArray,
    decisions: float,
    fresh_bits: FloatArray,
    state: SlotState,
) -> None:
    """Move each decision's arrivals one hop on, and let a relay expect the burst that is due."""
    for f in range(len(mean_bits)):
        fresh_bits[wiring.flow_queue[f]] = state.arrived_bits[f] / max(decisions, 1.0)
    for s in range(len(wiring.stream_queue) - 1, -1, -1):
        after = wiring.stream_next_queue[s]
        if after >= 0:
            fresh_bits[after] = fresh_bits[wiring.stream_queue[s]]
            due_bits = max(mean_bits[wiring.stream_flow[s]], fresh_bits[after])
            state.landing_bits[after] = landing_scale[wiring.stream_flow[s]] * due_bits


@helper
def _project(
    wiring: Wiring,
    mean_bits: FloatArray,
    granted_bits: FloatArray,
    ahead: float,
    backlog_bits: FloatArray,
) -> None:
    """Play the decisions that a late report has not yet seen, with arrivals at their mean."""
    moved = np.empty(len(granted_bits))
    for age in range(granted_bits.shape[1] - 2, -1, -1):
        share = min(1.0, ahead - age)
        for s in range(len(moved)):
            moved[s] = min(share * granted_bits[s, age], backlog_bits[wiring.stream_queue[s]])
            backlog_bits[wiring.stream_queue[s]] -= moved[s]
        for s in range(len(moved)):
            if wiring.stream_next_queue[s] >= 0:
                backlog_bits[wiring.stream_next_queue[s]] += moved[s]
        for f in range(len(mean_bits)):
            backlog_bits[wiring.flow_queue[f]] += share * mean_bits[f]


@kernel
def _enable(
    wiring: Wiring,
    wanted: IntArray,
    donor: IntArray,
    flows_through: bool,
    state: SlotState,
    counters: Counters,
    enabled: BoolArray,
    active: BoolArray,
    probability: FloatArray,
) -> bool:
    for f in range(len(wiring.flow_queue)):
        count = 0
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            active[p] = active[p] and state.path_up[p]
            count += active[p]
            if not 0.0 <= probability[p] <= 1.0 + 1e-9:
                return False
        if count > wanted[f]:
            return False
    was_active = counters.was_active
    for f in range(len(wiring.flow_queue)):
        taken_up, given_up, in_use = 0, 0, -1
        for p in range(wiring.flow_first_path[f], wiring.flow_first_path[f + 1]):
            taken_up += active[p] and not was_active[p]
            given_up += not active[p] and was_active[p] > 0.0
            was_active[p] = active[p]
            if active[p] and (in_use < 0 or donor[p] == counters.donor[f]):
                in_use = donor[p]
            for s in range(wiring.path_first_stream[p], wiring.path_first_stream[p + 1]):
                enabled[s] = (
                    (active[p] or s > wiring.path_first_stream[p])
                    and (flows_through or state.backlog_bits[wiring.stream_queue[s]] > 0.0)
                    and state.capacity_bits[wiring.stream_link[s]] > 0.0
                )
        counters.switches[f] += min(taken_up, given_up)
        if in_use >= 0:
            counters.donor_changes[f] += 0 <= counters.donor[f] != in_use
            counters.donor[f] = in_use
    return True
