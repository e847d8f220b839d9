"""The emulator's session with its controller: reports out, decisions in, updates on any change."""

import threading
from collections import deque
from typing import Any

import numpy as np

from beamhaul import BeamhaulError, Controller, InvalidInputError, Layout, Report
from beamhaul.arrays import FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.clock import Clock
from beamhaul_emulator.config.translation import in_scenario_terms
from beamhaul_emulator.control.agreement import at_rate, check_layout
from beamhaul_emulator.control.answers import to_grant
from beamhaul_emulator.control.layout_map import LayoutMap
from beamhaul_emulator.control.outage import LOSSES, Outage
from beamhaul_emulator.control.updates import NetworkUpdate, NetworkUpdater
from beamhaul_emulator.dataplane.grant import Grant, carried
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Conditions, Environment


class ControllerSession:
    """Registers a network, and keeps its `state` and the controller in step with its conditions.

    The state has all of the scenario's links and flows. The controller knows only the links in
    service, and the flows that have a way to go and bits to send. `catch_up` is due before a slot
    unless its conditions are `settled`. What other threads read is changed under `lock`.
    """

    def __init__(
        self,
        environment: Environment,
        controller: Controller,
        lock: threading.Lock,
        hold_s: float,
        clock: Clock,
    ) -> None:
        self._controller, self._lock, self._hold_s, self._clock = controller, lock, hold_s, clock
        self.network = network = environment.network()
        self.flows = network.flows
        self.conditions = conditions = environment.conditions
        self.settled: Conditions | None = conditions
        self.outage: Outage | None = None
        self.updater = NetworkUpdater(network)
        self._ended: frozenset[int] = frozenset()
        self._update: NetworkUpdate | None = None

        update, scenario = self._current_update(), environment.scenario
        try:
            layout = controller.register(update.network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, scenario.name) from error
        self.state = State(network, scenario, self._accept(update, layout))
        self.grants: deque[Grant] = deque()
        self.probability = np.full(len(layout.paths), np.nan)
        self.status: Status = "met"

    def consult(self, slot: int, gain_per_w: FloatArray, **measured: Any) -> None:
        """Report a slot, and add its decision to `grants`, unless the controller is lost.

        `measured` holds the report's optional fields on the links.
        """
        outage, state, layout_map = self.outage, self.state, self._layout_map
        if outage is not None and not outage.connected:
            return
        report = Report(
            slot,
            state.backlog_bits,
            gain_per_w,
            state.arrived_bits,
            state.sent_bits,
            self.conditions.failed_nodes,
            self._layout.version,
            **measured,
        )
        try:
            decision = self._controller.step(
                report if layout_map is None else layout_map.narrowed(report)
            )
        except LOSSES as error:
            self._lose(slot, error)
            return
        if outage is not None:
            outage.end(slot)
            self.outage = None
        grant = to_grant(decision, self._layout, slot, slot + self.network.report_delay_slots)
        state.unreported.fill(0)
        self.grants.append(grant if layout_map is None else layout_map.widened(grant))

    def catch_up(self, slot: int, conditions: Conditions) -> None:
        """Follow what has changed, tell the controller, and see to the bits that are stranded."""
        state = self.state
        if conditions is not self.conditions:
            with self._lock:
                self.conditions = conditions
                self._update, self._is_synced = None, False
                self.flows = tuple(map(at_rate, self.network.flows, conditions.rate_gbps))
                state.set_flows(self.flows)
                state.set_failed(conditions.failed_nodes)
        draining = conditions.stopped_flows - self._ended
        ended = (conditions.stopped_flows & self._ended) | set(filter(state.is_empty, draining))
        if ended != self._ended:
            self._ended, self._update, self._is_synced = ended, None, False
            with self._lock:
                state.set_ended(ended)
        self._sync(slot)
        self.rejoin(slot)
        with self._lock:
            state.clear_blocked()
        # A held decision goes on sending bits towards a failed node.
        busy = self.outage or ended != conditions.stopped_flows or state.blocked.size
        self.settled = None if busy else conditions

    def rejoin(self, slot: int) -> None:
        """If the controller is lost, take it back or try again. Raise once the hold is up."""
        if self.outage is not None and (rejoined := self.outage.poll(self._current_update)):
            self._adopt(rejoined.update, rejoined.layout)
            if not rejoined.resumed:
                # A new network would take all that has added up for one slot's worth.
                self.state.unreported.fill(0)
            self._is_synced = False
            self._sync(slot)

    def _current_update(self) -> NetworkUpdate:
        if self._update is None:
            nodes, conditions = self.network.nodes, self.conditions
            self._update = self.updater.next_update(
                [flow for f, flow in enumerate(self.flows) if f not in self._ended],
                conditions.idle_links,
                frozenset(nodes[i].name for i in conditions.failed_nodes),
            )
        return self._update

    def _sync(self, slot: int) -> None:
        """Bring the controller up to date, if it is there. If not, rejoining it does."""
        if self._is_synced or (self.outage is not None and not self.outage.connected):
            return
        update = self._current_update()
        if not update.adds_nothing_to(self._registered):
            network = update.network
            try:
                layout = self._controller.update(network.nodes, network.links, network.flows)
            except LOSSES as error:
                self._lose(slot, error)
                return
            self._adopt(update, layout)
        self._is_synced = True

    def _lose(self, slot: int, error: BeamhaulError) -> None:
        if not self._hold_s:
            raise error
        self.settled = None
        if self.outage is None:
            name = self.network.name
            self.outage = Outage(self._controller, name, self._hold_s, self._clock, slot, error)
        else:
            self.outage.fail(error)

    def _accept(self, update: NetworkUpdate, layout: Layout) -> Layout:
        """Speak in the controller's layout from now on, and return that of the whole network."""
        check_layout(layout, update.network)
        self._registered = self.updater.accept(update, layout)
        self._update, self._is_synced, self._layout = None, True, layout
        whole = self.updater.whole_layout(layout)
        self._layout_map = None if whole is layout else LayoutMap(whole, layout)
        return whole

    def _adopt(self, update: NetworkUpdate, registered: Layout) -> None:
        """Move the queues, and the decisions still to come, to the controller's paths."""
        with self._lock:
            old, layout = self.state.layout, self._accept(update, registered)
            if layout.flow_paths == old.flow_paths:
                return
            self.probability = carried(self.probability, old.path_keys, layout.path_keys)
            self.grants = deque(grant.moved(old, layout) for grant in self.grants)
            self.state.change_layout(layout, self.flows)
