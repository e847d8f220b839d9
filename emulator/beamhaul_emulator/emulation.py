"""The slot loop: arrive, report, decide, transmit, record."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter_ns
from typing import Any

import numpy as np

from beamhaul import (
    BeamhaulError,
    Controller,
    Flow,
    InvalidInputError,
    Layout,
    LimitExceededError,
    OutOfOrderError,
    Report,
)
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.slot import Status
from beamhaul_emulator._agreement import at_rate, check_layout
from beamhaul_emulator._cross_checks import Directory, check_event
from beamhaul_emulator._outage import LOSSES, Outage
from beamhaul_emulator._pacing import MAX_SPEED, MIN_SPEED, Schedule
from beamhaul_emulator._radio.interference import Interference
from beamhaul_emulator._state import State, carried
from beamhaul_emulator._statistics import Tally
from beamhaul_emulator._stopwatch import Stopwatch
from beamhaul_emulator._wording import in_scenario_terms, validated
from beamhaul_emulator.clock import WALL_CLOCK, Clock
from beamhaul_emulator.environment import Environment
from beamhaul_emulator.results import Observation, Summary
from beamhaul_emulator.scenario import MAX_EVENTS, Event, Scenario
from beamhaul_emulator.series import Recorder, Series

PROGRESS_INTERVAL_NS = 50_000_000
# An endless run remembers only so many injected events, for `resolved_scenario`.
ENDLESS_HISTORY = 1000


# The slot from which a decision counts, and its parts that do: powers, active paths,
# probabilities and status.
_Grant = tuple[int, FloatArray, BoolArray, FloatArray, Status]


class Emulation:
    """One run of a scenario against a controller.

    Making one registers the network and compiles the kernels; releasing the network is left to
    the controller's owner. `policy`, `solver`, `seed` and `slots` replace the scenario's unless
    None. An `endless` run goes on until it is told to stop. `transport` only labels the summary.

    With a `speed`, `run` keeps to the wall clock: 1 is real time, and 0.1 ten times slower. For
    `hold_s` seconds after the controller is lost, the run keeps to its last decision and tries to
    rejoin from another thread. Both go by `clock`.

    One thread calls `step` or `run`. Any thread may call the rest, which never wait for the
    controller.
    """

    def __init__(
        self,
        scenario: Scenario,
        controller: Controller,
        *,
        policy: str | None = None,
        solver: str | None = None,
        seed: int | None = None,
        slots: int | None = None,
        endless: bool = False,
        transport: str = "in-process",
        record_series: bool = False,
        speed: float | None = None,
        hold_s: float = 0.0,
        clock: Clock = WALL_CLOCK,
    ) -> None:
        if speed is not None and not MIN_SPEED <= speed <= MAX_SPEED:
            raise InvalidInputError(
                f"speed: {speed:g} is not within {MIN_SPEED:g} to {MAX_SPEED:g}"
            )
        if not 0 <= hold_s <= 1e6:
            raise InvalidInputError(f"hold_s: {hold_s:g} is not within 0 to 1e6")
        if endless and record_series:
            raise InvalidInputError("record_series: would grow for ever; give the run an end")
        overrides = {"policy": policy, "solver": solver, "seed": seed, "slots": slots}
        scenario = scenario.vary(**{k: v for k, v in overrides.items() if v is not None})
        self._environment = Environment(scenario)
        self._scenario = scenario = self._environment.scenario
        self._directory = Directory(scenario)
        self._controller, self._transport, self._endless = controller, transport, endless
        self._speed, self._hold_s, self._clock = speed, hold_s, clock
        self._outage: Outage | None = None

        network = self._environment.network()
        try:
            layout = controller.register(network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, scenario.name) from error
        check_layout(layout, network)
        found = zip(network.flows, layout.flow_paths, strict=True)
        self._network = replace(
            network, flows=tuple(replace(f, source=p[0][0], paths=p) for f, p in found)
        )
        self._flows = self._told_flows = self._network.flows
        self._state = State(self._network, scenario.flows, layout)
        self._conditions = self._environment.conditions

        sinr = scenario.radio.interference == "sinr"
        self._interference = Interference(scenario) if sinr else None
        self._noise_rise: FloatArray | None = None
        self._recorder = Recorder(scenario.slot_ms) if record_series else None
        self._stopwatch = Stopwatch()
        self._lock = threading.Lock()
        self._injected: list[Event] = []
        self._history_is_whole = True
        self._grants: deque[_Grant] = deque()
        self._probability = np.full(len(layout.paths), np.nan)
        self._status: Status = "met"
        self._slot_counts = dict.fromkeys(("met", "relaxed", "fallback", "held", "late"), 0)
        self._slot = 0
        self._admitted = False

    @property
    def scenario(self) -> Scenario:
        """What is being run: the scenario with this run's settings and distances."""
        return self._scenario

    @property
    def layout(self) -> Layout:
        """The order of the per-slot arrays, with the paths that the controller found."""
        return self._state.layout

    @property
    def slot(self) -> int:
        """How many slots have been played."""
        return self._slot

    @property
    def total_slots(self) -> int | None:
        """Where `run` ends; None if it is endless."""
        return None if self._endless else self._scenario.slots

    @property
    def speed(self) -> float | None:
        """The run's seconds per second of the wall clock; None if it is not paced."""
        return self._speed

    @property
    def holding(self) -> bool:
        """Whether the controller is lost, and the run keeps to its last decision."""
        return self._outage is not None

    @property
    def series(self) -> Series | None:
        """The slots so far in named columns; None without `record_series`."""
        with self._lock:
            return None if self._recorder is None else self._recorder.series(self.layout)

    def step(self) -> None:
        """Play one slot, now. If it raises the controller's error, the next call resumes it."""
        started_ns = perf_counter_ns()
        slot, state, environment = self._slot, self._state, self._environment
        if not self._admitted:
            with self._lock:
                if environment.slot < slot:
                    environment.advance()
                if environment.conditions is self._conditions and self._outage is None:
                    state.admit(slot, environment.arrived_bits)
                    self._admitted = True
            if not self._admitted:
                self._catch_up()
                with self._lock:
                    state.admit(slot, environment.arrived_bits)
                    self._admitted = True
        if slot % self._network.decision_slots == 0:
            self._consult(slot)
        with self._lock:
            grants = self._grants
            if grants and grants[0][0] <= slot:
                _, state.granted_w[:], state.active[:], self._probability, self._status = (
                    grants.popleft()
                )
            gain_per_w = environment.true_gain_per_w
            if self._interference is None:
                state.play(slot, gain_per_w)
            else:
                state.enforce()
                self._noise_rise = self._interference.next_slot(
                    environment.large_scale_gain_per_w, state.links["power_w"]
                )
                gain_per_w = gain_per_w / self._noise_rise
                state.transmit(slot, gain_per_w)
            held = self._outage is not None
            if held:
                self._slot_counts["held"] += 1
            if self._recorder is not None:
                self._recorder.record(
                    slot, state, gain_per_w, self._probability, self._status, held
                )
            self._slot_counts[self._status] += 1
            self._slot, self._admitted = slot + 1, False
            self._stopwatch.add(perf_counter_ns() - started_ns)

    def run(
        self,
        on_progress: Callable[[int], object] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> Summary:
        """Play the remaining slots, or until `should_stop`, which is asked before each.

        `on_progress` gets the number of slots played, about 20 times a second and at the end.
        A paced run's schedule starts with this call. Any other plays held slots in real time.
        """
        end, due_ns, speed = self.total_slots, 0, self._speed
        period_s = self._network.slot_s / (speed or 1)
        schedule: Schedule | None = None
        while (end is None or self._slot < end) and not (should_stop and should_stop()):
            if speed is None and self._outage is None:
                schedule = None
                self.step()
            elif schedule is None:
                # Unpaced, the slot that met the loss is the first to take its time.
                schedule = Schedule(self._clock, period_s, self._slot - (speed is None))
            elif schedule.wait_for(self._slot):
                self.step()
                if speed is not None and schedule.is_past(self._slot):
                    self._slot_counts["late"] += 1
            elif self._outage is not None:
                self._rejoin(self._outage)
            if on_progress and perf_counter_ns() >= due_ns:
                on_progress(self._slot)
                due_ns = perf_counter_ns() + PROGRESS_INTERVAL_NS
        if on_progress:
            on_progress(self._slot)
        return self.summary()

    def summary(self) -> Summary:
        """Return the figures of the slots played so far."""
        return self._tally().summary(self._transport, self._stopwatch)

    def observe(self) -> Observation:
        """Return a consistent copy of the queues and counters."""
        return self._tally().observation()

    def inject(self, event: Event | Mapping[str, Any]) -> Event:
        """Check an event, or its keys as in a scenario file, and return it as scheduled.

        It starts at its `at_ms` or, if that has passed, with the next slot.
        """
        if not isinstance(event, Event):
            event = validated(Event, event, "event")
        try:
            check_event("event", event, self._directory)
        except ValueError as error:
            raise InvalidInputError(str(error)) from None
        with self._lock:
            if self._endless:
                if len(self._environment.timeline) >= MAX_EVENTS:
                    raise LimitExceededError(f"event: {MAX_EVENTS} are due or in force, the limit")
            elif len(self._scenario.events) + len(self._injected) >= MAX_EVENTS:
                raise LimitExceededError(f"event: a run takes at most {MAX_EVENTS}; start another")
            now_ms = (self._environment.slot + 1) * self._scenario.slot_ms
            if event.until_ms is not None and event.until_ms <= now_ms:
                raise InvalidInputError(
                    f"event.until_ms: the run is already at {now_ms:g} ms; "
                    "give a later time, or a duration in for_ms"
                )
            event = event.model_copy(update={"at_ms": max(event.at_ms, now_ms)})
            self._environment.timeline.add(event)
            if self._endless and len(self._injected) == ENDLESS_HISTORY:
                self._history_is_whole = False
            else:
                self._injected.append(event)
        return event

    def resolved_scenario(self) -> Scenario:
        """Return a scenario that repeats this run, as far as it has got.

        It holds this run's settings, drawn distances, found paths and injected events.
        """
        with self._lock:
            if not self._history_is_whole:
                raise OutOfOrderError(
                    f"events: an endless run remembers only its first {ENDLESS_HISTORY} injected"
                )
            slots, events = self._slot, (*self._scenario.events, *self._injected)
        flows = tuple(
            spec.model_copy(update={"from_node": flow.source, "paths": flow.paths})
            for spec, flow in zip(self._scenario.flows, self._network.flows, strict=True)
        )
        update = {"flows": flows, "events": events, "slots": slots or self._scenario.slots}
        return self._scenario.model_copy(update=update)

    def _consult(self, slot: int) -> None:
        outage = self._outage
        if outage is not None and not outage.connected:
            return
        state, gain_per_w = self._state, self._environment.estimated_gain_per_w
        # A sender cannot know this slot's interference: it reports the last that it measured.
        gain_per_w = (
            gain_per_w.copy() if self._noise_rise is None else gain_per_w / self._noise_rise
        )
        report = Report(
            slot,
            state.backlog_bits,
            gain_per_w,
            state.arrived_bits,
            state.sent_bits,
            self._conditions.failed_nodes,
            state.layout.version,
        )
        try:
            decision = self._controller.step(report)
        except LOSSES as error:
            self._lose(error)
            return
        if outage is not None:
            outage.end(slot)
            self._outage = None
        split, allocation = decision.path_split, decision.power_allocation
        power_w, active, probability = allocation.power_w, split.active, split.probability
        if (power_w.shape, active.shape, probability.shape) != state.decision_shapes:
            raise BeamhaulError(
                f"the controller's answer for slot {slot} does not fit the layout, which has "
                f"{len(state.streams)} streams and {len(state.paths)} paths"
            )
        state.unreported.fill(0)
        from_slot = slot + self._network.report_delay_slots
        self._grants.append((from_slot, power_w, active, probability, allocation.status))

    def _catch_up(self) -> None:
        """Follow the events that began or ended, and tell the controller of changed loads."""
        network, conditions = self._network, self._environment.conditions
        if conditions is not self._conditions:
            flows = tuple(map(at_rate, network.flows, conditions.rate_gbps))
            self._tell(flows)
            with self._lock:
                self._state.set_flows(flows)
                self._state.set_failed(conditions.failed_nodes)
                self._flows, self._conditions = flows, conditions
        if self._outage is not None:
            self._rejoin(self._outage)

    def _tell(self, flows: tuple[Flow, ...]) -> None:
        """Bring the controller up to date, if it is there. If not, rejoining it does."""
        if flows is self._told_flows or (self._outage is not None and not self._outage.connected):
            return
        if flows != self._told_flows:
            try:
                layout = self._controller.update(self._network.nodes, self._network.links, flows)
            except LOSSES as error:
                self._lose(error)
                return
            self._adopt(layout)
        self._told_flows = flows

    def _lose(self, error: BeamhaulError) -> None:
        if not self._hold_s:
            raise error
        if self._outage is None:
            self._outage = Outage(
                self._controller, self._network, self._hold_s, self._clock, self._slot, error
            )
        else:
            self._outage.fail(error)

    def _rejoin(self, outage: Outage) -> None:
        if rejoined := outage.poll(self._flows):
            self._adopt(rejoined.layout)
            if not rejoined.resumed:
                # A new network would take all that has added up for one slot's worth.
                self._state.unreported.fill(0)
            self._told_flows = rejoined.flows
            self._tell(self._flows)

    def _adopt(self, layout: Layout) -> None:
        """Move the queues, and the decisions still to come, to the controller's layout."""
        check_layout(layout, self._network)
        old = self._state.layout
        if layout == old:
            return
        streams, paths = (old.stream_keys, layout.stream_keys), (old.path_keys, layout.path_keys)
        with self._lock:
            self._probability = carried(self._probability, *paths)
            self._grants = deque(
                (
                    due,
                    carried(power_w, *streams),
                    carried(on, *paths),
                    carried(odds, *paths),
                    status,
                )
                for due, power_w, on, odds, status in self._grants
            )
            self._state.change_layout(layout)
            self._state.set_flows(self._flows)

    def _tally(self) -> Tally:
        with self._lock:
            return Tally(
                self._scenario,
                self._state,
                self._flows,
                self._slot,
                self._slot_counts,
                self._probability,
            )
