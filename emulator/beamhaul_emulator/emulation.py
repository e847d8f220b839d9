"""A run: its settings, its pace, and what may be asked of it meanwhile."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from time import perf_counter_ns
from typing import Any

from beamhaul import Controller, InvalidInputError, Layout
from beamhaul_emulator.clock import MAX_SPEED, MIN_SPEED, WALL_CLOCK, Clock
from beamhaul_emulator.config.schema import Event, Scenario
from beamhaul_emulator.control.event_history import EventHistory
from beamhaul_emulator.control.hold import Hold
from beamhaul_emulator.control.session import ControllerSession
from beamhaul_emulator.environment.environment import Environment
from beamhaul_emulator.pacing.pacer import Pacer
from beamhaul_emulator.pacing.schedule import Schedule
from beamhaul_emulator.results.series import Recorder, Series
from beamhaul_emulator.results.stopwatch import Stopwatch
from beamhaul_emulator.results.summary import Observation, Summary
from beamhaul_emulator.results.tally import Tally
from beamhaul_emulator.slot_loop import SlotLoop

PROGRESS_INTERVAL_NS = 50_000_000
SERIES_BLOCK_CELLS = 65_536


class Emulation:
    """One run of a scenario against a controller.

    Making one registers the network and compiles the kernels; releasing the network is left to
    the controller's owner. `policy`, `solver`, `seed` and `slots` replace the scenario's unless
    None. An `endless` run goes on until it is told to stop. `transport` only labels the summary.

    With a `speed`, `run` keeps to the wall clock: 1 is real time, and 0.1 ten times slower. It then
    calls the controller from another thread, and plays on when a decision is late. For `hold_s`
    seconds after the controller is lost, the run keeps to a safe plan and tries to rejoin from
    another thread. Both go by `clock`.

    `record_series` keeps every slot's row in memory. `on_series` is instead given the rows as they
    come, a block at a time, so that memory stays flat. Blocks differ in columns if paths change.

    One thread calls `step`, `run` or `flush_series`. Any thread may call the rest, which never
    wait for the controller.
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
        on_series: Callable[[Series], object] | None = None,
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
        self._history = EventHistory(self._environment, endless)
        self._hold = Hold(self._session, may_be_lost=bool(hold_s) or speed is not None)
        self._recorder = None
        if record_series or on_series is not None:
            # A paced run has no time to spare for a whole block, so it hands on each row.
            cells = 0 if on_series is not None and speed is not None else SERIES_BLOCK_CELLS
            self._recorder = Recorder(self._environment, record_series, on_series, cells)
        self._loop = SlotLoop(
            self._environment, self._session, self._lock, self._hold, self._recorder
        )
        self._stopwatch, self._late_slots = Stopwatch(), 0
        self._held_schedule: Schedule | None = None

    @property
    def scenario(self) -> Scenario:
        """What is being run: the scenario with this run's settings and distances."""
        return self._scenario

    @property
    def layout(self) -> Layout:
        """Every node, link and flow, with the paths that the controller last gave each flow."""
        return self._session.state.layout

    @property
    def replanned_flows(self) -> frozenset[str]:
        """The flows whose candidate paths have changed, or were searched for again."""
        with self._lock:
            return frozenset(self._session.updater.replanned)

    @property
    def slot(self) -> int:
        """How many slots have been played."""
        return self._loop.slot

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
        """Whether the run keeps to a safe plan, since the controller is lost or long overdue."""
        return self._session.outage is not None or self._hold.is_on

    @property
    def series(self) -> Series | None:
        """The slots so far in named columns; None without `record_series`."""
        with self._lock:
            recorder = self._recorder
            return recorder.series(self.layout) if recorder and recorder.keeps else None

    def flush_series(self) -> None:
        """Give `on_series` the rows that it has not had yet. `run` does so however it ends."""
        if self._recorder is not None:
            with self._lock:
                self._recorder.end_block()
            self._recorder.deliver()

    def step(self) -> None:
        """Play one slot, now, and wait for the controller if it is asked.

        If that raises the controller's error, the next call resumes the slot.
        """
        started_ns = perf_counter_ns()
        self._loop.play()
        self._stopwatch.add(perf_counter_ns() - started_ns)
        if self._recorder is not None:
            self._recorder.deliver()

    def run(
        self,
        on_progress: Callable[[int], object] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> Summary:
        """Play the remaining slots, or until `should_stop`, which is asked before each.

        `on_progress` gets the number of slots played, about 20 times a second and at the end.
        A paced run's schedule starts with this call. Any other plays held slots in real time.
        """
        end, due_ns = self.total_slots, 0
        loop, session = self._loop, self._session
        should_stop = should_stop or (lambda: False)
        with contextlib.ExitStack() as stack:
            stack.callback(self.flush_series)
            play = stack.enter_context(self._player(should_stop))
            while (end is None or loop.slot < end) and not should_stop():
                if not play():
                    session.exchange(loop.slot)
                    session.rejoin(loop.slot)
                if on_progress and perf_counter_ns() >= due_ns:
                    on_progress(loop.slot)
                    due_ns = perf_counter_ns() + PROGRESS_INTERVAL_NS
        if on_progress:
            on_progress(loop.slot)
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
        found for each flow that has kept them, unless routes are free.
        """
        with self._lock:
            return self._history.resolved(self.slot, self.layout, self._session.updater.replanned)

    @contextlib.contextmanager
    def _player(self, should_stop: Callable[[], bool]) -> Iterator[Callable[[], bool]]:
        """Yield a function that plays the next slot, or naps and says that it is not yet due."""
        session, self._held_schedule = self._session, None
        if self._speed is None:
            yield self._play_unpaced
            return
        schedule = self._schedule(self.slot)
        session.pacer = pacer = Pacer(schedule, should_stop)
        try:
            yield partial(self._play_paced, schedule, pacer)
            session.finish_calls(self.slot)
        finally:
            session.pacer = None
            pacer.close()

    def _play_unpaced(self) -> bool:
        if self._session.outage is None:
            self._held_schedule = None
        else:
            # The slot that met the loss is the first to take its time.
            self._held_schedule = self._held_schedule or self._schedule(self.slot - 1)
            if not self._held_schedule.wait_for(self.slot):
                return False
        self.step()
        return True

    def _play_paced(self, schedule: Schedule, pacer: Pacer) -> bool:
        slot = self._loop.slot
        if not schedule.wait_for(slot):
            return False
        started_ns = perf_counter_ns() - pacer.waited_ns
        self._loop.play()
        self._stopwatch.add(max(perf_counter_ns() - pacer.waited_ns - started_ns, 0))
        # A slot that spent its time on a late decision is counted as that.
        self._late_slots += schedule.is_late(slot) and pacer.given_up_slot != slot
        if self._recorder is not None:
            self._recorder.deliver()
        return True

    def _schedule(self, first_slot: int) -> Schedule:
        network = self._session.network
        period_s = network.slot_s / (self._speed or 1)
        return Schedule(self._clock, period_s, first_slot, network.decision_slots)

    def _tally(self) -> Tally:
        with self._lock:
            counts = self._loop.counts | {"late": self._late_slots}
            handovers = self._environment.handover.count
            seen = self._loop.start, self._loop.watch.record(self.slot)
            return Tally(self._scenario, self._session, self._hold, counts, handovers, *seen)
