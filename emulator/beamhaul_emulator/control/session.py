"""The emulator's session with its controller: reports out, decisions in, updates on any change."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from beamhaul import (
    BeamhaulError,
    Controller,
    Decision,
    Flow,
    InvalidInputError,
    Layout,
    Network,
    OutOfOrderError,
    Report,
)
from beamhaul.layout_change import LayoutChange
from beamhaul_emulator.clock import Clock
from beamhaul_emulator.config.translation import in_scenario_terms
from beamhaul_emulator.control import reports
from beamhaul_emulator.control.agreement import at_rate, check_layout
from beamhaul_emulator.control.answers import to_grant, wire_capacities
from beamhaul_emulator.control.outage import LOSSES, Outage
from beamhaul_emulator.control.updates import NetworkUpdate, NetworkUpdater
from beamhaul_emulator.dataplane.grant import Grant
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Conditions, Environment
from beamhaul_emulator.pacing.pacer import Pacer


class _Reported(NamedTuple):
    """A report, in the layout that the radios had in its slot."""

    slot: int
    report: Report
    layout: Layout


class _Change(NamedTuple):
    """The network as it became in a slot, with the flows that have not ended."""

    slot: int
    flows: tuple[Flow, ...]
    conditions: Conditions


class ControllerSession:
    """Registers a network, and keeps its `state` and the controller in step with its conditions.

    The state has all of the scenario's links and flows. The controller knows only the links in
    service, and the flows that have a way to go and bits to send. `catch_up` is due before a slot
    unless its conditions are `settled`. What other threads read is changed under `lock`.

    Reports and changes wait in `requests`, and go to the controller in order and one at a time.
    Without a `pacer` each is answered at once. With one, `exchange` takes the answers as they come,
    and nothing joins the queue while a decision is overdue.

    New routes are taken with the next report that goes out. The radios keep to the old ones until
    the decision for that report takes effect.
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
        self.pacer: Pacer | None = None
        self.updater = NetworkUpdater(network)
        self.requests: deque[_Reported | _Change] = deque()
        self.late_decisions = 0
        self._answer: Future[Any] | None = None
        self._ended: frozenset[int] = frozenset()
        self._is_synced, self._begun_slot, self._resynced_slot = True, -1, -1
        self._registered: Network | None = None

        self._update, scenario = self._current_update(), environment.scenario
        try:
            layout = controller.register(self._update.network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, scenario.name) from error
        self._whole: Layout = layout
        self._widening: LayoutChange
        self._narrowing: LayoutChange
        self._accept(self._update, layout)
        self.state = State(network, scenario, self._whole)
        self.grants: deque[Grant] = deque()
        self.probability = np.full(len(layout.paths), np.nan)

    def consult(self, slot: int, reporter: reports.Reporter) -> None:
        """Report a slot, if the controller is there and keeps up. Its decision joins `grants`."""
        if self.requests and self.is_overdue(slot):
            self._count_late()
        elif self.outage is None or self.outage.connected:
            self.requests.append(
                _Reported(slot, reporter.report(slot, self._layout.version), self.state.layout)
            )
            self.exchange(slot)

    def await_decision(self, slot: int) -> None:
        """Wait, within the slot's own time, for a decision that is due in it."""
        reported = slot - self.network.report_delay_slots
        if reported % self.network.decision_slots:
            return

        def is_out() -> bool:
            return any(isinstance(r, _Reported) and r.slot == reported for r in self.requests)

        if not self._wait_while(is_out, slot):
            self._count_late()

    def is_overdue(self, slot: int) -> bool:
        """Say whether a decision that was due before this slot has yet to come."""
        oldest = next((r.slot for r in self.requests if isinstance(r, _Reported)), slot)
        return oldest + self.network.report_delay_slots < slot

    def exchange(self, slot: int) -> None:
        """Take the answer that has come, and send the next request."""
        try:
            while self.requests and self._advance_or_resync(slot):
                pass
        except LOSSES as error:
            self._withdraw_requests()
            self._lose(slot, error)
        except BaseException:
            self._withdraw_requests()
            raise

    def take_due_grant(self, slot: int) -> Grant | None:
        """Return the newest decision that is due, with the radios in its layout. Hold the lock."""
        grant = None
        while self.grants and self.grants[0].due_slot <= slot:
            grant = self.grants.popleft()
        if grant is not None:
            if grant.layout and grant.layout is not self.state.layout:
                self._lay_out(grant.layout)
            self.probability = grant.probability
        return grant

    def finish_calls(self, slot: int) -> None:
        """See the last requests through, unless the controller is slow to answer."""
        while self.pacer and self._answer and self.pacer.wait_at_end(self._answer):
            self.exchange(slot)

    def catch_up(self, slot: int, conditions: Conditions) -> None:
        """Follow what has changed, tell the controller, and see to the bits that are stranded."""
        state = self.state
        if conditions is not self.conditions:
            with self._lock:
                self.conditions, self._is_synced = conditions, False
                self.flows = tuple(map(at_rate, self.network.flows, conditions.rate_gbps))
                state.set_flows(self.flows)
                state.set_failed(conditions.failed_nodes)
        draining = conditions.stopped_flows - self._ended
        ended = (conditions.stopped_flows & self._ended) | set(filter(state.is_empty, draining))
        if ended != self._ended:
            self._ended, self._is_synced = ended, False
            with self._lock:
                state.set_ended(ended)
        self._sync(slot)
        self.rejoin(slot)
        # The paths that a change brings are due now.
        self._wait_while(lambda: bool(self.requests) and self.requests[-1].slot == slot, slot)
        self._begun_slot = slot
        with self._lock:
            state.clear_blocked()
        # A decision that is held or late goes on sending bits towards a failed node.
        busy = self.outage or ended != conditions.stopped_flows or state.blocked.size
        self.settled = None if busy or not self._is_synced else conditions

    def rejoin(self, slot: int) -> None:
        """If the controller is lost, take it back or try again. Raise once the hold is up."""
        if self.outage is not None and (rejoined := self.outage.poll(self._current_update)):
            self._adopt(rejoined.update, rejoined.layout)
            if not rejoined.resumed:
                # A new network would take all that has added up for one slot's worth.
                self.state.unreported.fill(0)
            self._is_synced = False
            self._sync(slot)

    def _sync(self, slot: int) -> None:
        """Bring the controller up to date, if it is there. If not, rejoining it does."""
        is_away = self.outage is not None and not self.outage.connected
        if not (self._is_synced or is_away or self.is_overdue(slot)):
            self._is_synced = True
            self.requests.append(self._change(slot))
            self.exchange(slot)

    def _wait_while(self, is_out: Callable[[], bool], slot: int) -> bool:
        """Take answers until the wanted one has come, or say that the slot's time is over."""
        while self.pacer and self._answer and is_out():
            if not self.pacer.wait(self._answer, slot):
                return False
            self.exchange(slot)
        return True

    def _advance_or_resync(self, slot: int) -> bool:
        """A controller that resumed unnoticed may have saved before its last change of routes."""
        try:
            return self._advance(slot)
        except OutOfOrderError:
            if not self._layout.free_routes or self._resynced_slot == self.requests[0].slot:
                raise
            self._answer, self._resynced_slot = None, self.requests[0].slot
            self._registered = None
            self.requests.appendleft(self._change(slot))
            return True

    def _advance(self, slot: int) -> bool:
        """Move the first request on, and say whether it is done with."""
        request = self.requests[0]
        if self._answer is not None:
            if self.pacer is not None and not self._answer.done():
                return False
            answer, self._answer = self._answer.result(), None
        elif (call := self._call_for(request)) is None:
            self.requests.popleft()
            return True
        elif self.pacer is not None:
            self._answer = self.pacer.submit(call)
            return False
        else:
            answer = call()
        if isinstance(request, _Reported):
            self._take_decision(answer, request.slot, slot)
        elif self._adopt(self._update, answer) and request.slot <= self._begun_slot:
            self._count_late()
        self.requests.popleft()
        return True

    def _call_for(self, request: _Reported | _Change) -> Callable[[], Any] | None:
        """Return the call in the controller's present layout; None if it would say nothing new."""
        if isinstance(request, _Change):
            self._update = self._update_for(request)
            if self._registered and self._update.adds_nothing_to(self._registered):
                return None
            network = self._update.network
            return partial(self._controller.update, network.nodes, network.links, network.flows)
        report = request.report
        if request.layout is not self._layout:
            if self._narrowing.old is not request.layout:
                self._narrowing = LayoutChange(request.layout, self._layout)
            report = reports.moved(report, self._narrowing)
        if report.layout_version != self._layout.version:
            report = replace(report, layout_version=self._layout.version)
        return partial(self._controller.step, report)

    def _take_decision(self, decision: Decision, reported_slot: int, slot: int) -> None:
        if self.outage is not None:
            self.outage.end(slot)
            self.outage = None
        due_slot = reported_slot + self.network.report_delay_slots
        grant = to_grant(decision, self._layout, reported_slot, due_slot, self._wire_bps)
        if self._whole is not self._layout:
            grant = grant.moved(self._widening)._replace(is_moved=False)
        self.grants.append(grant)
        if (routes := decision.path_split.new_routes) and self._registered:
            with self._lock:
                self._accept(NetworkUpdate(self._registered, {}), self._layout.with_routes(routes))

    def _count_late(self) -> None:
        self.late_decisions += self.outage is None

    def _withdraw_requests(self) -> None:
        """Leave what the controller has not answered to the next report and the next update."""
        self._answer = None
        while self.requests:
            if isinstance(request := self.requests.pop(), _Reported):
                change = LayoutChange(request.layout, self.state.layout)
                reports.take_back(reports.moved(request.report, change), self.state)
            else:
                self._is_synced, self.settled = False, None

    def _lose(self, slot: int, error: BeamhaulError) -> None:
        if not self._hold_s:
            raise error
        self.settled = None
        self.grants.clear()
        if self.outage is None:
            name = self.network.name
            self.outage = Outage(self._controller, name, self._hold_s, self._clock, slot, error)
        else:
            self.outage.fail(error)

    def _change(self, slot: int) -> _Change:
        flows = tuple(flow for f, flow in enumerate(self.flows) if f not in self._ended)
        return _Change(slot, flows, self.conditions)

    def _current_update(self) -> NetworkUpdate:
        return self._update_for(self._change(self._begun_slot))

    def _update_for(self, change: _Change) -> NetworkUpdate:
        nodes, conditions = self.network.nodes, change.conditions
        failed = frozenset(nodes[i].name for i in conditions.failed_nodes)
        return self.updater.next_update(change.flows, conditions.idle_links, failed)

    def _accept(self, update: NetworkUpdate, layout: Layout) -> None:
        """Speak in the controller's layout from now on, and find that of the whole network."""
        check_layout(layout, update.network)
        self._registered, self._layout = self.updater.accept(update, layout), layout
        self._wire_bps = wire_capacities(update.network, layout)
        whole, old = self.updater.whole_layout(layout), self._whole
        if (whole.flow_paths, whole.links) != (old.flow_paths, old.links):
            self._whole = whole
        elif layout == old:
            self._layout = old
        self._widening = LayoutChange(self._layout, self._whole)
        self._narrowing = LayoutChange(self._whole, self._layout)

    def _adopt(self, update: NetworkUpdate, registered: Layout) -> bool:
        """Take the answer to an update. Say if it has new paths, to which all then move at once."""
        with self._lock:
            old = self._whole
            self._accept(update, registered)
            if self._whole is old:
                return False
            self.grants = deque(
                grant.moved(LayoutChange(grant.layout or old, self._whole)) for grant in self.grants
            )
            self._lay_out(self._whole)
        return True

    def _lay_out(self, layout: Layout) -> None:
        self.probability = LayoutChange(self.state.layout, layout).carried(self.probability, "path")
        self.state.change_layout(layout, self.flows, self.conditions.idle_links)
        self.settled = None
