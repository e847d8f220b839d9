"""The emulator's line to its controller: reports out, decisions in, and updates on any change."""

import threading
from collections import deque

import numpy as np

from beamhaul import BeamhaulError, Controller, InvalidInputError, Layout, Report
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.clock import Clock
from beamhaul_emulator.config.translation import in_scenario_terms
from beamhaul_emulator.control.agreement import at_rate, check_layout
from beamhaul_emulator.control.layout_map import LayoutMap
from beamhaul_emulator.control.outage import LOSSES, Outage
from beamhaul_emulator.control.planner import NetworkUpdate, Planner
from beamhaul_emulator.dataplane.state import State, carried
from beamhaul_emulator.environment.environment import Conditions, Environment

# The slot from which a decision counts, and its parts that do: powers, active paths,
# probabilities and status.
_Grant = tuple[int, FloatArray, BoolArray, FloatArray, Status]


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
        self.planner = Planner(network)
        self._ended: frozenset[int] = frozenset()
        self._plan: NetworkUpdate | None = None

        plan, scenario = self._current_plan(), environment.scenario
        try:
            layout = controller.register(plan.network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, scenario.name) from error
        self.state = State(network, scenario, self._accept(plan, layout))
        self.grants: deque[_Grant] = deque()
        self.probability = np.full(len(layout.paths), np.nan)
        self.status: Status = "met"

    def consult(self, slot: int, gain_per_w: FloatArray) -> None:
        """Report a slot, and add its decision to `grants`, unless the controller is lost."""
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
            self._version,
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
        split, allocation = decision.path_split, decision.power_allocation
        power_w, active, probability = allocation.power_w, split.active, split.probability
        if (power_w.shape, active.shape, probability.shape) != self._shapes:
            raise BeamhaulError(
                f"the controller's answer for slot {slot} does not fit the layout, which has "
                f"{self._shapes[0][0]} streams and {self._shapes[1][0]} paths"
            )
        if layout_map is not None:
            power_w, active, probability = layout_map.widened(power_w, active, probability)
        state.unreported.fill(0)
        from_slot = slot + self.network.report_delay_slots
        self.grants.append((from_slot, power_w, active, probability, allocation.status))

    def catch_up(self, slot: int, conditions: Conditions) -> None:
        """Follow what has changed, tell the controller, and see to the bits that are stranded."""
        state = self.state
        if conditions is not self.conditions:
            with self._lock:
                self.conditions = conditions
                self._plan, self._is_told = None, False
                self.flows = tuple(map(at_rate, self.network.flows, conditions.rate_gbps))
                state.set_flows(self.flows)
                state.set_failed(conditions.failed_nodes)
        draining = conditions.stopped_flows - self._ended
        ended = (conditions.stopped_flows & self._ended) | set(filter(state.is_empty, draining))
        if ended != self._ended:
            self._ended, self._plan, self._is_told = ended, None, False
            with self._lock:
                state.set_ended(ended)
        self._tell(slot)
        self.rejoin(slot)
        with self._lock:
            state.clear_blocked()
        # A held decision goes on sending bits towards a failed node.
        busy = self.outage or ended != conditions.stopped_flows or state.blocked.size
        self.settled = None if busy else conditions

    def rejoin(self, slot: int) -> None:
        """If the controller is lost, take it back or try again. Raise once the hold is up."""
        if self.outage is not None and (rejoined := self.outage.poll(self._current_plan)):
            self._adopt(rejoined.plan, rejoined.layout)
            if not rejoined.resumed:
                # A new network would take all that has added up for one slot's worth.
                self.state.unreported.fill(0)
            self._is_told = False
            self._tell(slot)

    def _current_plan(self) -> NetworkUpdate:
        if self._plan is None:
            nodes, conditions = self.network.nodes, self.conditions
            self._plan = self.planner.plan(
                [flow for f, flow in enumerate(self.flows) if f not in self._ended],
                conditions.idle_links,
                frozenset(nodes[i].name for i in conditions.failed_nodes),
            )
        return self._plan

    def _tell(self, slot: int) -> None:
        """Bring the controller up to date, if it is there. If not, rejoining it does."""
        if self._is_told or (self.outage is not None and not self.outage.connected):
            return
        plan = self._current_plan()
        if not plan.adds_nothing_to(self._told):
            network = plan.network
            try:
                layout = self._controller.update(network.nodes, network.links, network.flows)
            except LOSSES as error:
                self._lose(slot, error)
                return
            self._adopt(plan, layout)
        self._is_told = True

    def _lose(self, slot: int, error: BeamhaulError) -> None:
        if not self._hold_s:
            raise error
        self.settled = None
        if self.outage is None:
            name = self.network.name
            self.outage = Outage(self._controller, name, self._hold_s, self._clock, slot, error)
        else:
            self.outage.fail(error)

    def _accept(self, plan: NetworkUpdate, layout: Layout) -> Layout:
        """Speak in the controller's layout from now on, and return that of the whole network."""
        check_layout(layout, plan.network)
        self._told = self.planner.accept(plan, layout)
        self._plan, self._is_told, self._version = None, True, layout.version
        paths = (len(layout.paths),)
        self._shapes = ((len(layout.stream_keys),), paths, paths)
        whole = self.planner.whole_layout(layout)
        self._layout_map = None if whole is layout else LayoutMap(whole, layout)
        return whole

    def _adopt(self, plan: NetworkUpdate, told: Layout) -> None:
        """Move the queues, and the decisions still to come, to the controller's paths."""
        with self._lock:
            old, layout = self.state.layout, self._accept(plan, told)
            if layout.flow_paths == old.flow_paths:
                return
            streams = (old.stream_keys, layout.stream_keys)
            paths = (old.path_keys, layout.path_keys)
            self.probability = carried(self.probability, *paths)
            self.grants = deque(
                (
                    due,
                    carried(power_w, *streams),
                    carried(on, *paths),
                    carried(odds, *paths),
                    status,
                )
                for due, power_w, on, odds, status in self.grants
            )
            self.state.change_layout(layout, self.flows)
