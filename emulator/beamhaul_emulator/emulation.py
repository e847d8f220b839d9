"""The slot loop: arrive, report, decide, transmit, record."""

import threading
from collections.abc import Callable, Mapping
from time import perf_counter_ns
from typing import Any

from beamhaul import Controller, InvalidInputError, Layout
from beamhaul.arrays import FloatArray
from beamhaul_emulator.clock import MAX_SPEED, MIN_SPEED, WALL_CLOCK, Clock, Schedule
from beamhaul_emulator.config.schema import Event, Scenario
from beamhaul_emulator.control.event_history import EventHistory
from beamhaul_emulator.control.measurements import GainStatistics
from beamhaul_emulator.control.session import ControllerSession
from beamhaul_emulator.environment.environment import Environment
from beamhaul_emulator.radio.interference import Interference
from beamhaul_emulator.results.series import Recorder, Series
from beamhaul_emulator.results.stopwatch import Stopwatch
from beamhaul_emulator.results.summary import Observation, Summary
from beamhaul_emulator.results.tally import Tally

PROGRESS_INTERVAL_NS = 50_000_000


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
        self._transport, self._endless, self._speed, self._clock = transport, endless, speed, clock
        self._lock = threading.Lock()
        self._session = ControllerSession(self._environment, controller, self._lock, hold_s, clock)
        self._state = self._session.state
        self._history = EventHistory(self._environment, endless)
        self._decision_slots = scenario.controller.decision_slots

        sinr = scenario.radio.interference == "sinr"
        self._interference = Interference(scenario) if sinr else None
        self._noise_rise: FloatArray | None = None
        self._reports_coupling = self._session.network.plans
        self._statistics = None
        if self._decision_slots > 1:
            power_w = self._state.nodes["max_power_w"][self._state.links["sender"]]
            self._statistics = GainStatistics(self._decision_slots, power_w)
        self._steps = 0
        self._recorder = Recorder(self._environment) if record_series else None
        self._stopwatch = Stopwatch()
        self._slot_counts = dict.fromkeys(("met", "relaxed", "fallback", "held", "late"), 0)
        self._slot = 0
        self._admitted = False

    @property
    def scenario(self) -> Scenario:
        """What is being run: the scenario with this run's settings and distances."""
        return self._scenario

    @property
    def layout(self) -> Layout:
        """Every node, link and flow, with the paths that the controller last gave each flow."""
        return self._state.layout

    @property
    def replanned_flows(self) -> frozenset[str]:
        """The flows whose candidate paths have changed, or were searched for again."""
        with self._lock:
            return frozenset(self._session.updater.replanned)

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
        return self._session.outage is not None

    @property
    def series(self) -> Series | None:
        """The slots so far in named columns; None without `record_series`."""
        with self._lock:
            return None if self._recorder is None else self._recorder.series(self.layout)

    def step(self) -> None:
        """Play one slot, now. If it raises the controller's error, the next call resumes it."""
        started_ns = perf_counter_ns()
        slot, state, environment, session = (
            self._slot,
            self._state,
            self._environment,
            self._session,
        )
        if not self._admitted:
            with self._lock:
                if environment.slot < slot:
                    environment.advance()
                if environment.conditions is session.settled:
                    state.admit(slot, environment.arrived_bits)
                    self._admitted = True
            if not self._admitted:
                session.catch_up(slot, environment.conditions)
                with self._lock:
                    state.admit(slot, environment.arrived_bits)
                    self._admitted = True
            if self._statistics is not None:
                self._statistics.add(slot, self._measured_gains())
        if slot % self._decision_slots == 0:
            self._report(slot)
        with self._lock:
            grants = session.grants
            if grants and grants[0].due_slot <= slot:
                state.apply(grant := grants.popleft())
                session.probability, session.status = grant.probability, grant.status
            gain_per_w = environment.true_gain_per_w
            if self._interference is None:
                state.play(slot, gain_per_w)
            else:
                gain_per_w = self._play_with(self._interference, slot)
            held = session.outage is not None
            if held:
                self._slot_counts["held"] += 1
            if self._recorder is not None:
                self._recorder.record(
                    slot, state, gain_per_w, session.probability, session.status, held
                )
            self._slot_counts[session.status] += 1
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
        session = self._session
        period_s = session.network.slot_s / (speed or 1)
        schedule: Schedule | None = None
        while (end is None or self._slot < end) and not (should_stop and should_stop()):
            if speed is None and session.outage is None:
                schedule = None
                self.step()
            elif schedule is None:
                # Unpaced, the slot that met the loss is the first to take its time.
                schedule = Schedule(self._clock, period_s, self._slot - (speed is None))
            elif schedule.wait_for(self._slot):
                self.step()
                if speed is not None and schedule.is_past(self._slot):
                    self._slot_counts["late"] += 1
            else:
                session.rejoin(self._slot)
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
        event = self._history.checked(event)
        with self._lock:
            return self._history.schedule(event)

    def resolved_scenario(self) -> Scenario:
        """Return a scenario that repeats this run, as far as it has got.

        It holds this run's settings, drawn distances and injected events, and the paths that were
        found for each flow that has kept them.
        """
        with self._lock:
            return self._history.resolved(self._slot, self.layout, self._session.updater.replanned)

    def _measured_gains(self) -> FloatArray:
        """A sender cannot know this slot's interference: it allows for the last slot's."""
        gain_per_w, rise = self._environment.estimated_gain_per_w, self._noise_rise
        return gain_per_w if rise is None or self._reports_coupling else gain_per_w / rise

    def _report(self, slot: int) -> None:
        measured: dict[str, Any] = {}
        if self._statistics is not None:
            measured["gain_mean_per_w"], measured["gain_low_per_w"] = (
                self._statistics.mean_and_low()
            )
        if self._interference is not None and self._reports_coupling:
            measured["coupling"] = self._interference.coupling()
        self._session.consult(slot, self._measured_gains().copy(), **measured)

    def _play_with(self, interference: Interference, slot: int) -> FloatArray:
        """Play a slot in which links disturb each other, and return the gains that they had."""
        state, environment = self._state, self._environment
        if self._steps != environment.steps:
            self._steps = environment.steps
            interference.move(list(environment.mobility.nodes.values()))
        state.switch_on(slot)
        self._noise_rise = interference.next_slot(
            environment.large_scale_gain_per_w, state.links["power_w"]
        )
        gain_per_w = environment.true_gain_per_w / self._noise_rise
        state.transmit(slot, gain_per_w)
        return gain_per_w

    def _tally(self) -> Tally:
        with self._lock:
            handovers = self._environment.handover.count
            return Tally(self._scenario, self._session, self._slot, self._slot_counts, handovers)
