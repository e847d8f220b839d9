"""One slot, start to finish, for one fixed layout: report, select, allocate, grant."""

import logging
from dataclasses import dataclass, field

import numpy as np

from beamhaul import Decision, Layout, NewRoutes, PathSplit, PowerAllocation
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.slot import Status
from beamhaul_controller.core.tracker import Tracker
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model
from beamhaul_controller.network.report_checks import CheckedReport
from beamhaul_controller.planning.fixed import FixedPlanner
from beamhaul_controller.planning.planner import Planner
from beamhaul_controller.planning.situation import Situation
from beamhaul_controller.planning.slot import SlotScheduler
from beamhaul_controller.policies.interface import Allocation, Policy, Selection
from beamhaul_controller.policies.rivals.static import FirstPaths, WholeQueues
from beamhaul_controller.policies.uniform import even_split
from beamhaul_controller.promises.ledger import AT_RISK, KEPT, OUT_OF_REACH, Promises
from beamhaul_controller.radio.fairness import fairness_renewal
from beamhaul_controller.radio.grants import Grant, Grants
from beamhaul_controller.routes.router import Router
from beamhaul_controller.solvers.problem import Solver

_FULL_POWER = 1e30  # a margin that every node runs out of power for
_log = logging.getLogger("beamhaul.controller")


@dataclass(frozen=True, eq=False)
class Observation:
    """A copy of what a network's metrics show. Counts run from its first registration.

    `queue_samples` counts, per flow, the (queue in use, report) pairs, and `violations` those whose
    backlog was at or above the mean rate times the delay bound. `path_switches` counts the times
    that one active path took another's place, `route_changes` the candidates that were added since,
    and `donor_changes` the times that a flow left its donor for another. `late_bits` are
    reported or estimated, and `late_ratio` is their recent share. `promise_state` is 0 while a
    promise is kept, 1 while it is at risk, and 2 while it is out of reach.
    """

    layout: Layout
    path_probability: FloatArray
    path_active: BoolArray
    virtual_queue: FloatArray
    node_power_w: FloatArray
    stream_rate_bps: FloatArray
    backlog_bits: FloatArray
    arrived_bits: FloatArray
    delivered_bits: FloatArray
    queue_samples: FloatArray
    violations: FloatArray
    path_switches: FloatArray
    slots: int
    relaxed_slots: int
    fallback_slots: int
    solver_iterations: int
    route_changes: FloatArray = field(default_factory=lambda: np.zeros(0))
    donor_changes: FloatArray = field(default_factory=lambda: np.zeros(0))
    late_bits: FloatArray = field(default_factory=lambda: np.zeros(0))
    late_ratio: FloatArray = field(default_factory=lambda: np.zeros(0))
    multiplier: FloatArray = field(default_factory=lambda: np.zeros(0))
    promise_state: FloatArray = field(default_factory=lambda: np.zeros(0))


class Scheduler:
    """Runs a policy. If it fails, the slot still gets a feasible answer, flagged as a fallback."""

    def __init__(self, model: Model, memory: Memory, solve: Solver, policy: Policy) -> None:
        self.model, self.memory = model, memory
        self._tracker = tracker = Tracker(model, memory)
        granted_bits = tracker.counters.granted_bits
        self._planner: Planner | None = None
        self._turns: SlotScheduler | None = None
        state = tracker.state
        self._promises = Promises.of(model, memory)
        self._promises.attach(state, tracker.counters.reported_backlog_bits, policy.steers)
        if policy.power == "fixed":
            self._planner = FixedPlanner(model, memory, state, granted_bits)
        elif model.is_planned:
            self._planner = Planner(model, memory, policy.power, state, granted_bits)
        else:
            # A power that is held through a TDD pattern has only some of the slots to send in.
            is_held = model.network.decision_slots > 1 and model.network.radio.tdd_pattern
            margin = _FULL_POWER if policy.power == "full" or is_held else model.link_margin
            self._grants = Grants(model, state, granted_bits, margin)
            if model.takes_turns:
                self._turns = SlotScheduler.of(model, memory)
        self._router = Router.of(model, memory)
        self._situation = Situation.of(model, memory) if self._turns or self._router else None
        self._renew_fairness = fairness_renewal(model, memory, state)
        self._first_paths = FirstPaths(model, memory)
        self._whole_queues = WholeQueues(model, memory, solve)
        self._selector = policy.selector(model, memory)
        self._allocator = policy.allocator(model, memory, solve)
        self._enabled = tracker.enabled.view()
        self._enabled.flags.writeable = False
        # A memory view's items are plain floats, which are much quicker to count with.
        self._slots, self._relaxed, self._fallbacks, self._iterations = (
            memory.array(name, "network").data
            for name in ("slots", "relaxed_slots", "fallback_slots", "solver_iterations")
        )

    def decide(
        self, report: CheckedReport, elapsed_slots: int, offer: NewRoutes | None
    ) -> Decision:
        """Advance by one report. An `offer` that the caller has not yet taken stands."""
        tracker, enabled, slot = self._tracker, self._enabled, report.slot
        tracker.take(report, elapsed_slots)
        self._promises.take(report, elapsed_slots)
        if self._planner:
            self._planner.look_ahead(report, tracker.node_down, elapsed_slots)
        elif self._situation:
            self._situation.learn(report, tracker.state, tracker.node_down, elapsed_slots)
        router = self._router
        is_review_due = router and router.close_paths(elapsed_slots, tracker.state.path_up)
        self._renew_fairness()
        failure: Exception | None = None
        try:
            selection = tracker.enable(self._selector.select(tracker.state, elapsed_slots))
        except Exception as error:
            failure = error
            selection = tracker.enable(self._first_paths.select(tracker.state, elapsed_slots))
        if self._planner:
            self._planner.prepare()
        elif self._turns:
            self._turns.schedule(slot, tracker.state, selection.active, tracker.enabled)
        try:
            allocation = self._allocator.allocate(tracker.state, enabled)
            iterations = min(max(int(allocation[1]), 0), 2**32 - 1)
            grant = self._grant(slot, selection, Allocation(*allocation))
        except Exception as error:
            failure, iterations = error, 0
            grant = self._grant(
                slot, selection, self._whole_queues.allocate(tracker.state, enabled)
            )
        power_w, rate_bps, relaxed, share, frame, stream_turns, rank = grant
        layout, standby = self.model.layout, None
        if self._planner and frame and layout.local_repair:
            standby = self._planner.standby()
        if router and is_review_due:
            weight = rate_bps[layout.wiring.path_first_stream[:-1]] if share is None else share
            offer = router.review(weight, offer)

        status: Status = "met"
        self._slots[0] += 1
        self._iterations[0] += iterations
        if failure:
            status = "fallback"
            self._note_fallback(slot, failure)
        elif relaxed:
            status = "relaxed"
            self._relaxed[0] += 1
        active, probability, hold_slots = selection
        told = self._promises.at_risk, self._promises.out_of_reach
        return Decision(
            PathSplit(slot, probability, active, slot + hold_slots, share, standby, offer),
            PowerAllocation(
                slot,
                power_w,
                rate_bps,
                status,
                relaxed,
                iterations,
                frame,
                stream_turns,
                rank,
                *told,
            ),
        )

    def observe(self, decision: Decision | None) -> Observation:
        """Return the counts so far, with the last decision's paths and powers."""
        layout, counters = self.model.layout, self._tracker.counters
        wiring = layout.wiring
        probability = even_split(wiring)
        power_w = rate_bps = np.zeros(len(wiring.stream_link))
        promise_state = np.full(len(layout.flows), float(KEPT))
        if decision:
            promise_state[list(decision.power_allocation.at_risk_flows)] = AT_RISK
            promise_state[list(decision.power_allocation.out_of_reach_flows)] = OUT_OF_REACH
            probability = decision.path_split.probability
            power_w, rate_bps = (
                decision.power_allocation.power_w,
                decision.power_allocation.rate_bps,
            )
        senders = wiring.link_from[wiring.stream_link]
        return Observation(
            layout=layout,
            path_probability=probability,
            path_active=counters.was_active > 0,
            virtual_queue=self._tracker.state.virtual_queue.copy(),
            node_power_w=np.bincount(senders, power_w, len(layout.nodes)).astype(float),
            stream_rate_bps=rate_bps,
            backlog_bits=counters.reported_backlog_bits.copy(),
            arrived_bits=counters.arrived_bits.copy(),
            delivered_bits=counters.delivered_bits.copy(),
            queue_samples=counters.queue_samples.copy(),
            violations=counters.violations.copy(),
            path_switches=counters.switches.copy(),
            slots=int(self._slots[0]),
            relaxed_slots=int(self._relaxed[0]),
            fallback_slots=int(self._fallbacks[0]),
            solver_iterations=int(self._iterations[0]),
            route_changes=counters.route_changes.copy(),
            donor_changes=counters.donor_changes.copy(),
            late_bits=self._promises.gauges["late_bits"].copy(),
            late_ratio=self._promises.late_ratios(),
            multiplier=self._promises.multipliers(),
            promise_state=promise_state,
        )

    def _grant(self, slot: int, selection: Selection, allocation: Allocation) -> Grant:
        if self._planner:
            return self._planner.grant(slot, selection.active, allocation.bits, allocation.share)
        return self._grants.grant(self._enabled, allocation.bits)

    def _note_fallback(self, slot: int, failure: Exception) -> None:
        self._fallbacks[0] += 1
        count = int(self._fallbacks[0])
        if count & (count - 1) == 0:  # the 1st, 2nd, 4th, ...: a broken policy cannot flood the log
            name = self.model.network.name
            _log.warning("fallback %d of network %r, in slot %d: %r", count, name, slot, failure)
