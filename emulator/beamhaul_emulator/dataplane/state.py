"""The network's queues and counters, and the two halves of a slot that change them."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise, zip_longest

import numpy as np

from beamhaul import Flow, Layout, Network
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.layout_change import LayoutChange
from beamhaul.rules.directions import slot_lengths, uplink_slots
from beamhaul.support.jit import bind, stage
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.dataplane import records
from beamhaul_emulator.dataplane.bins import BINS
from beamhaul_emulator.dataplane.grant import Grant, Plan
from beamhaul_emulator.dataplane.link_layer.forwarding import NOWHERE
from beamhaul_emulator.dataplane.link_layer.layer import LinkLayer, new_places
from beamhaul_emulator.dataplane.queues import admit, count_undelivered, drop, merge
from beamhaul_emulator.dataplane.records import NONE, Table, table
from beamhaul_emulator.dataplane.recovery import rerouting
from beamhaul_emulator.dataplane.recovery.expectations import expect, least_idle_bits
from beamhaul_emulator.dataplane.referee import BIT_TOLERANCE
from beamhaul_emulator.dataplane.route_log import RouteLog
from beamhaul_emulator.dataplane.tables import UNLIMITED, layout_tables, network_tables
from beamhaul_emulator.dataplane.transmit import switch_on, transmit
from beamhaul_emulator.dataplane.waiting import HopCounts, hop_counts

_NO_FRAME = np.zeros((1, 0))
# Of its link, for a stream that a plan leaves out: bits that it holds still get what is left.
_LEAST_WEIGHT = 1e-6


class State:
    """Holds the tables that the kernels work on. Not safe across threads.

    `backlog_bits`, `arrived_bits`, `late_bits` and `sent_bits` are a report's arrays; the last
    three add up until the caller clears `unreported`, of which they are parts. `blocked` lists the
    relays' queues that have a failed node ahead. `earlier_hops` keeps the streams' sums from the
    layouts before this one. `uplink_slots` is the TDD pattern, or empty.

    `play` is the second half of a slot: `switch_on`, which cuts the granted powers down to what
    the radios can do, and then `transmit`. The gains must be contiguous doubles.
    """

    arrived_bits: FloatArray
    late_bits: FloatArray
    sent_bits: FloatArray

    def __init__(self, network: Network, scenario: Scenario, layout: Layout) -> None:
        self._network, radio = network, network.radio
        self._slot_s, self._specs = network.slot_s, scenario.flows
        self._reroutes = scenario.stranded_bits == "reroute"
        self._failed: frozenset[str] = frozenset()
        self._mcs = np.array([(r.min_snr, r.efficiency_bps_per_hz) for r in radio.mcs])
        self._mcs = self._mcs.reshape(-1, 2)
        self.uplink_slots, self._slot_lengths = uplink_slots(radio.tdd_pattern), slot_lengths(radio)
        self._is_held = network.decision_slots > 1
        self._wires = np.flatnonzero([link.wired for link in network.links])
        self.run, self.nodes, self.links = network_tables(network, scenario, layout)
        self._decisions, self._direction = self.run["decisions"], self.run["is_uplink_slot"]
        self._slot_length = self.run["slot_length"]
        if layout.local_repair:
            self.links["least_idle_bits"] = least_idle_bits(
                network, self.run[0], self.nodes, self.links, self._mcs
            )
        self.flows = table(records.FLOW, len(network.flows), donor=NONE)
        self._layer = LinkLayer(network, scenario, layout, self.run, self.links, self.flows)
        self._donors = [i for i, node in enumerate(network.nodes) if node.role == "donor"]
        self._is_in_core = [layout.free_routes and not (f.source or f.paths) for f in network.flows]
        self.route_log, self._slot = RouteLog(scenario.slot_ms), 0
        self.chunks = table(records.CHUNK, 0)
        self.histograms = np.zeros((len(network.flows), 3, BINS))
        self._buffer_bits = np.zeros(len(network.flows), dtype=np.int64)
        self.grant: Grant | None = None
        self.earlier_hops: HopCounts = {}
        self._first_slot, self._frame = 0, _NO_FRAME
        self._turn_weights: FloatArray | None = None
        self._lay_out(layout)
        self.set_flows(network.flows)
        self._bind()

    def admit(self, slot: int, arrivals: IntArray) -> None:
        """Play the first half of a slot: take in its arrivals."""
        self._slot = slot
        if self._layer.adapts:
            self._layer.draw(slot)
        if self._admit(slot, arrivals) < self._spare_chunks:
            self._grow_pool()
            self._bind()

    def apply(self, grant: Grant) -> None:
        """Play a decision from now on."""
        self.grant, self.active[:] = grant, grant.active
        self._decisions[0] += 1
        if self.uplink_slots:
            self.run["spans_directions"] = grant.is_moved or (self._is_held and not grant.plan)
        self._turn_weights = None
        if grant.plan is None:
            if self._frame is not _NO_FRAME:
                self.paths["planned_share"] = self.paths["standby"] = self.links["least_bits"] = 0
            self._granted_w[:], self._frame = grant.power_w, _NO_FRAME
            return
        share, self._first_slot, self._frame, stream_power_w, standby = grant.plan[:5]
        self._frame[:, self._wires] = 1.0
        wiring, links = self.layout.wiring, len(self.links)
        is_valid = (grant.power_w >= 0) & (grant.power_w < np.inf)
        self.run["invalid_power"] += np.count_nonzero(~is_valid)
        weight = np.where(is_valid, np.minimum(grant.power_w, 1e100), 0.0)
        for least in (_LEAST_WEIGHT, 0.0):
            total = np.bincount(wiring.stream_link, weight, links)[wiring.stream_link]
            weight = np.maximum(weight / (total + 1e-300), least)
        self.streams["weight"] = weight
        if stream_power_w is not None:
            totals = np.array([np.bincount(wiring.stream_link, w, links) for w in stream_power_w])
            totals = totals[:, wiring.stream_link]
            self._turn_weights = np.where(totals > 0, stream_power_w / (totals + 1e-300), weight)
        # No bit waits for a turn that will not come.
        has_turn = self._frame[:, wiring.stream_link[wiring.path_first_stream[:-1]]].any(0)
        self.paths["share"] = self.paths["planned_share"] = share = share * has_turn
        self.paths["standby"] = 0.0 if standby is None else standby * has_turn
        self.paths["owed_bits"] *= share > 0
        self._rank(grant.plan)
        if self.layout.local_repair:
            flow_bits = self.queues["mean_bits"][self.flows["queue"]]
            expect(self.links, self.paths, self.streams, flow_bits, grant.plan, self._slot_s)

    def forget_choices(self) -> None:
        """Count the next decision as the first, which is no switch of path or donor."""
        self.paths["was_active"], self.flows["donor"] = 1, NONE

    def play(self, slot: int, gain_per_w: FloatArray) -> None:
        """Switch the radios on, and send."""
        if news := self._play(slot, self._begin(slot), gain_per_w):
            self.route_log.add_news(slot, self.layout, self._news[:news])

    def switch_on(self, slot: int) -> None:
        """Set each link's `power_w` for this slot."""
        self._switch_on(self._begin(slot))

    def transmit(self, slot: int, gain_per_w: FloatArray) -> None:
        """Send with the powers that `switch_on` has set."""
        if news := self._transmit(slot, self._frame[0], gain_per_w):
            self.route_log.add_news(slot, self.layout, self._news[:news])

    def set_failed(self, nodes: tuple[int, ...]) -> None:
        """Mark exactly these nodes as down."""
        self.nodes["failed"] = 0
        self.nodes["failed"][list(nodes)] = 1
        self._failed = frozenset(self.layout.nodes[i] for i in nodes)
        self._follow_failures()

    def set_ended(self, flows: Collection[int]) -> None:
        """Mark exactly these flows as having no queue in use."""
        self.flows["ended"] = 0
        self.flows["ended"][list(flows)] = 1

    def is_empty(self, flow: int) -> bool:
        """Say whether all of a flow's bits have been delivered or dropped."""
        counts = self.flows[flow]
        gone = counts["delivered_bits"] + counts["overflow_bits"] + counts["stranded_bits"]
        return bool(counts["arrived_bits"] == gone)

    def undelivered_bits(self, slots: int) -> tuple[IntArray, IntArray]:
        """Return each flow's bits that are left after so many slots, and those sure to be late."""
        return stage(count_undelivered, self.flows, self.chunks, slots)

    def clear_blocked(self) -> None:
        """Reroute or drop the bits in the blocked queues."""
        for q in self.blocked[self.queues["backlog_bits"][self.blocked] > 0]:
            self._evict(self.queues[q], self._refuge(self.queues[q], self._reroutes))

    def set_flows(self, flows: Sequence[Flow]) -> None:
        """Take the flows' rates and bounds. A buffer grows with its load, and never shrinks."""
        mean_bits, subflow_bits = np.empty((2, len(flows)))
        for f, (flow, spec) in enumerate(zip(flows, self._specs, strict=True)):
            mean_bits[f] = flow.mean_rate_bps * self._slot_s
            subflow_bits[f] = mean_bits[f] / min(flow.active_paths, len(self.layout.flow_paths[f]))
            self._buffer_bits[f] = max(
                self._buffer_bits[f],
                round(flow.mean_rate_bps * spec.buffer_ms / 1e3),
                spec.min_buffer_packets * spec.packet_bytes * 8,
            )
            record, peak_bps = self.flows[f], flow.peak_rate_bps
            record["bound_slots"] = flow.delay_bound_s / self._slot_s
            record["deadline_slots"] = math.floor(record["bound_slots"] * (1 + 1e-12))
            record["peak_bits"] = (
                math.ceil(peak_bps * self._slot_s - BIT_TOLERANCE) or 1 if peak_bps else UNLIMITED
            )
        owner, at_donor = self.queues["flow"], self.queues["path"] == NONE
        self.queues["buffer_bits"] = self._buffer_bits[owner]
        self.queues["mean_bits"] = np.where(at_donor, mean_bits[owner], subflow_bits[owner])
        self.streams["mean_bits"] = subflow_bits[self.streams["flow"]]

    def change_layout(
        self, layout: Layout, flows: Sequence[Flow], idle_links: Collection[tuple[str, str]] = ()
    ) -> None:
        """Move to other paths. A queue that lives on keeps its bits; any other's are stranded.

        With free routes they are sent on, unless a handover has taken a link of their path away.
        """
        old, change = self.layout, LayoutChange(self.layout, layout)
        paths, queues, streams = self.paths, self.queues, self.streams
        by_flow, sent_bits = self.unreported[: 2 * len(self.flows)], self.sent_bits
        self.earlier_hops = hop_counts(self.earlier_hops, old, streams)
        self._layer.give_up_gone(self._slot, change, self.run[0], queues, self.chunks)
        self._lay_out(layout)
        self.unreported[:] = np.append(by_flow, change.carried(sent_bits, "stream"))
        for field in (
            "held_bits",
            "staying_bits",
            "credit_bits",
            "cut_slots",
            "cut_link",
            "is_diverted",
        ):
            self.streams[field] = change.carried(streams[field], "stream")
        for field in ("backlog_bits", "head", "tail", "chunks"):
            self.queues[field] = change.carried(queues[field], "queue")
        for field in ("active", "was_active", "active_slots", "sent_bits", "repaired_until"):
            self.paths[field] = change.carried(paths[field], "path")
        self.set_flows(flows)
        if self.grant is not None:
            self.apply(self.grant.moved(change))
        new_queue = new_places(change.places("queue"), len(queues))
        passing_bits = self._layer.passing_bits(self.chunks, len(queues))
        for q in np.flatnonzero((new_queue == NONE) & (queues["backlog_bits"] + passing_bits > 0)):
            path = old.paths[queues[q]["path"]]
            is_kept = layout.free_routes and set(pairwise(path)).isdisjoint(idle_links)
            new_queue[q] = self._refuge(queues[q], self._reroutes or is_kept)
            self._evict(queues[q], new_queue[q])
            if new_queue[q] != NOWHERE:
                self.flows[queues[q]["flow"]]["rerouted_bits"] += passing_bits[q]
        self._layer.follow(change, self.chunks, new_queue)
        self._bind()
        self.backlog_bits[:] = self.queues["backlog_bits"]
        for f in np.unique(layout.wiring.path_flow[change.places("path") < 0]):
            had, has = old.flow_paths[f], layout.flow_paths[f]
            new = [path for path in has if path not in had]
            gone = [path for path in had if path not in has][: len(new)]
            self.flows[f]["route_changes"] += len(new)
            for before, after in zip_longest(gone, new, fillvalue=()):
                self.route_log.add(self._slot, layout.flows[f], "route", before, after)

    def _follow_failures(self) -> None:
        wiring, failed = self.layout.wiring, self.nodes["failed"] > 0
        self.blocked = rerouting.blocked_queues(self.layout, self._failed)
        self.queues["is_lost"] = failed[wiring.queue_node]
        starts = wiring.link_from[wiring.stream_link[wiring.path_first_stream[:-1]]]
        is_lost = np.logical_and.reduceat(failed[starts], wiring.flow_first_path[:-1])
        is_lost[self._is_in_core] = failed[self._donors].all()
        self.queues["is_lost"][wiring.flow_queue] = is_lost

    def _rank(self, plan: Plan) -> None:
        self.run["has_ranks"] = plan.rank is not None
        if plan.rank is not None and plan.rate_bps is not None:
            self.streams["rank"] = plan.rank[self.streams["flow"]]
            self.streams["planned_bits"] = plan.rate_bps * self._slot_s

    def _begin(self, slot: int) -> FloatArray:
        """Set a slot's direction, and return its position of the frame."""
        if pattern := self.uplink_slots:
            self._direction[0] = pattern[slot % len(pattern)]
            self._slot_length[0] = self._slot_lengths[slot % len(pattern)]
        position = (slot - self._first_slot) % len(self._frame)
        if self._turn_weights is not None:
            self.streams["weight"] = self._turn_weights[position]
        turn_power_w: FloatArray = self._frame[position]
        return turn_power_w

    def _refuge(self, queue: Table, reroutes: bool) -> int:
        """Return the queue that takes over another's stranded bits, or NOWHERE."""
        node = self.layout.nodes[queue["node"]]
        target = rerouting.refuge(self.layout, int(queue["flow"]), node, self._failed)
        # A source can send again what a relay has lost, but nobody has a copy of its own queue.
        is_gone = self.queues[target]["is_lost"] or (queue["path"] == NONE and node in self._failed)
        return target if reroutes and not is_gone else NOWHERE

    def _evict(self, queue: Table, target: int) -> None:
        flow = self.flows[queue["flow"]]
        if target == NOWHERE:
            drop(self.run[0], flow, queue, self.chunks)
        elif queue["chunks"]:
            merge(self.run[0], flow, queue, self.queues[target], self.chunks)

    def _lay_out(self, layout: Layout) -> None:
        wiring = layout.wiring
        self.layout = layout
        self.flows["queue"], self.flows["paths"] = (
            wiring.flow_queue,
            np.diff(wiring.flow_first_path),
        )
        self.paths, self.queues, self.streams = layout_tables(self._network, layout, self.links)
        self._granted_w, self.active = self.streams["granted_w"], self.paths["active"]
        self._follow_failures()
        self._news = table(records.NEWS, len(self.paths) + len(self.flows))
        self.backlog_bits = np.zeros(len(self.queues))
        ends = np.array([1, 2]) * len(self.flows)
        self.unreported = np.zeros(ends[-1] + len(self.streams))
        self.arrived_bits, self.late_bits, self.sent_bits = np.split(self.unreported, ends)
        # From one `admit` to the end of the next, each stream splits at most one new chunk and one
        # that it sends again, and each flow adds one.
        self._spare_chunks = 2 * len(self.streams) + len(self.flows) + 1
        if self.run["free_chunks"][0] < self._spare_chunks:
            self._grow_pool()

    def _grow_pool(self) -> None:
        size, run = len(self.chunks), self.run[0]
        added = max(size // 2, 4 * self._spare_chunks)
        fresh = table(records.CHUNK, added, next=np.arange(size + 1, size + added + 1))
        fresh["next"][-1] = run["free_chunk"]
        self.chunks = np.concatenate([self.chunks, fresh])
        run["free_chunk"] = size
        run["free_chunks"] += added

    def _bind(self) -> None:
        """Hand the kernels their tables, and compile them. Call it when any table is replaced."""
        run, nodes, links, flows = self.run, self.nodes, self.links, self.flows
        queues, streams, chunks, layer = self.queues, self.streams, self.chunks, self._layer
        tables: tuple[Table, ...] = (run, flows, queues, streams, chunks, layer.due)
        arrivals = (0, np.zeros(len(flows), dtype=np.int64))
        arrays = (self.backlog_bits, self.arrived_bits, self.late_bits)
        self._admit = bind(admit, *tables, *arrays, rest=arrivals)
        tables = (run, nodes, links, flows, self.paths, queues, streams, chunks, self._news)
        tables += (layer.due, layer.wheel, layer.held, layer.air)
        tables += (self._mcs, self.histograms, self.sent_bits)
        per_link = np.zeros(len(links))
        self._play = bind(transmit, *tables, False, rest=(0, per_link, per_link))
        self._transmit = bind(transmit, *tables, True, rest=(0, per_link, per_link))
        self._switch_on = bind(switch_on, *tables[:10], rest=(per_link,))
