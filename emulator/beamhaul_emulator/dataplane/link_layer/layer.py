"""The link layer's settings, and its lists of the bits that are in no node's queue."""

import numpy as np

from beamhaul import Layout, Network
from beamhaul.arrays import IntArray
from beamhaul.layout_change import LayoutChange
from beamhaul.rules.links import delay_slots, whole_slots
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.dataplane.link_layer.adaptation import AIR, STEP_DB, draw_luck
from beamhaul_emulator.dataplane.link_layer.forwarding import give_up
from beamhaul_emulator.dataplane.queues import take
from beamhaul_emulator.dataplane.records import NONE, QUEUE, Table, table
from beamhaul_emulator.rng import generator

_LEAST_RING_SLOTS = 32  # enough to spread NumPy's cost per draw


class LinkLayer:
    """Has the `wheel`, each stream's `due` blocks, each flow's `held` bits, and the `air`.

    Making one fills in its columns of the other tables.
    """

    def __init__(
        self,
        network: Network,
        scenario: Scenario,
        layout: Layout,
        run: Table,
        links: Table,
        flows: Table,
    ) -> None:
        slot_ms, adaptation, ring_slots = scenario.slot_ms, scenario.link_adaptation, 0
        links["delay_slots"], links["back_off"] = delay_slots(network), 1.0
        flows["in_order"], flows["timer_due"] = [flow.in_order for flow in scenario.flows], NONE
        for flow, spec in zip(flows, scenario.flows, strict=True):
            timer_ms = spec.reordering_timer_ms
            flow["timer_slots"] = whole_slots(
                spec.delay_bound_ms if timer_ms is None else timer_ms, slot_ms
            )
        if adaptation is not None:
            run["most_tries"] = adaptation.max_transmissions
            run["csi_slots"] = csi_slots = whole_slots(adaptation.csi_delay_ms, slot_ms)
            run["harq_slots"] = harq_slots = max(whole_slots(adaptation.harq_rtt_ms, slot_ms), 1)
            run["lost_step_db"] = step_db = STEP_DB / harq_slots
            run["kept_step_db"] = step_db * adaptation.target_bler / (1 - adaptation.target_bler)
            ring_slots = max(csi_slots + 1, harq_slots + 1, _LEAST_RING_SLOTS)
        self.adapts = adaptation is not None
        self.air = np.zeros((ring_slots, len(links)), AIR)
        self.wheel = table(QUEUE, max(links["delay_slots"].max(), run["harq_slots"][0]) + 1)
        self.held, self.due = table(QUEUE, len(flows)), table(QUEUE, len(layout.wiring.stream_flow))
        self._rng, self._drawn_slots = generator(scenario.seed, "block errors"), 0

    def draw(self, slot: int) -> None:
        """See that the slot has its luck, which is drawn for every link whether it sends or not."""
        if slot >= self._drawn_slots:
            self.air["luck"] = draw_luck(self._rng, self.air.shape)
            self._drawn_slots += len(self.air)

    def give_up_gone(
        self, slot: int, change: LayoutChange, run: Table, queues: Table, chunks: Table
    ) -> None:
        """Return the due blocks of the streams that a new layout lacks to their old queues."""
        for waiting in self.due[new_places(change.places("stream"), len(self.due)) == NONE]:
            while waiting["chunks"]:
                give_up(slot, queues, chunks, take(run, waiting, chunks, waiting["backlog_bits"]))

    def passing_bits(self, chunks: Table, queues: int) -> IntArray:
        """Return the bits that are bound for each of so many queues."""
        bound = chunks[(chunks["bits"] > 0) & (chunks["is_passing"] > 0) & (chunks["queue"] >= 0)]
        return np.bincount(bound["queue"], bound["bits"], queues).astype(np.int64)

    def follow(self, change: LayoutChange, chunks: Table, new_queue: IntArray) -> None:
        """Move to a new layout, in which what was bound for each old queue goes to `new_queue`."""
        new_stream = new_places(change.places("stream"), len(self.due))
        old, self.due = self.due, table(QUEUE, len(change.new.wiring.stream_flow))
        self.due[new_stream[new_stream != NONE]] = old[new_stream != NONE]
        is_bound = (chunks["bits"] > 0) & (chunks["is_passing"] > 0)
        for field, new, which in (
            ("queue", new_queue, is_bound & (chunks["queue"] >= 0)),
            ("stream", new_stream, is_bound & (chunks["tries"] > 0) & (chunks["stream"] >= 0)),
        ):
            chunks[field][which] = new[chunks[field][which]]


def new_places(old_places: IntArray, count: int) -> IntArray:
    """Turn where each new item was into where each of so many old ones is now, or NONE."""
    places = np.full(count, NONE)
    places[old_places[old_places >= 0]] = np.flatnonzero(old_places >= 0)
    return places
