"""One slot after another: arrive, report, decide, transmit, record."""

import threading

from beamhaul.arrays import FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.control.hold import Hold
from beamhaul_emulator.control.reports import Reporter
from beamhaul_emulator.control.session import ControllerSession
from beamhaul_emulator.environment.environment import Environment
from beamhaul_emulator.promises.watch import PromiseWatch
from beamhaul_emulator.radio.interference import Interference
from beamhaul_emulator.results.series import Recorder
from beamhaul_emulator.results.tally import Counts


class SlotLoop:
    """Plays slots, with no thought of the wall clock. What others read is changed under `lock`.

    `slot` is the next to be played. `counts` holds the slots so far by their decision's status,
    and those that were `held`. `start` has the counters at the end of the warm-up.
    """

    def __init__(
        self,
        environment: Environment,
        session: ControllerSession,
        lock: threading.Lock,
        hold: Hold,
        recorder: Recorder | None,
    ) -> None:
        self._environment, self._session, self._lock = environment, session, lock
        self._state, self._hold, self._recorder = session.state, hold, recorder
        scenario = environment.scenario
        self._decision_slots = scenario.controller.decision_slots
        sinr = scenario.radio.interference == "sinr"
        self._interference = Interference(scenario) if sinr else None
        self._reporter = Reporter(environment, self._state, self._interference)
        self._status: Status = "met"
        self._steps, self._admitted = 0, False
        self._rain = environment.weather.field
        self.slot, self._warm_up_slots = 0, scenario.warm_up_slots
        self.watch = PromiseWatch(environment, self._state, session.network)
        self.start = Counts.of(self._state, 0)
        self.counts = dict.fromkeys(("met", "relaxed", "fallback", "held"), 0)

    def play(self) -> None:
        """Play the next slot. If it raises the controller's error, the next call resumes it."""
        slot, session, state = self.slot, self._session, self._state
        if session.requests:
            session.exchange(slot)
        if not self._admitted:
            self._admit(slot)
        if slot % self._decision_slots == 0:
            session.consult(slot, self._reporter)
        if session.requests:
            session.await_decision(slot)
        with self._lock:
            self._choose_grant(slot)
            gain_per_w = self._environment.true_gain_per_w
            if self._interference is None:
                state.play(slot, gain_per_w)
            else:
                gain_per_w = self._play_with(self._interference, slot)
            held = session.outage is not None
            self.watch.follow(slot, self._hold.is_on)
            if slot + 1 == self._warm_up_slots:
                self.start = Counts.of(state, slot + 1)
                self.watch.restart(slot + 1)
            if held:
                self.counts["held"] += 1
            self.counts[self._status] += 1
            if self._recorder is not None:
                self._recorder.record(
                    slot, state, gain_per_w, session.probability, self._status, held
                )
            self.slot, self._admitted = slot + 1, False

    def _admit(self, slot: int) -> None:
        environment, session = self._environment, self._session
        with self._lock:
            if environment.slot < slot:
                environment.advance()
            if settled := environment.conditions is session.settled:
                self._state.admit(slot, environment.arrived_bits)
        if not settled:
            session.catch_up(slot, environment.conditions)
            with self._lock:
                self._state.admit(slot, environment.arrived_bits)
        self._admitted = True
        self._reporter.measure(slot)

    def _choose_grant(self, slot: int) -> None:
        """Put the radios on the newest decision that is due, or else on the safe plan."""
        hold, grant = self._hold, self._session.take_due_grant(slot)
        if grant is not None:
            self._state.apply(grant)
            self._status = grant.status
        if hold.is_watching:
            if grant is not None:
                hold.end(slot)
            gain_per_w, rise = self._environment.estimated_gain_per_w, self._reporter.noise_rise
            hold.review(slot, gain_per_w if rise is None else gain_per_w / rise)
            if hold.is_on:
                self._status = "met"

    def _play_with(self, interference: Interference, slot: int) -> FloatArray:
        """Play a slot in which links disturb each other, and return the gains that they had."""
        state, environment = self._state, self._environment
        if self._steps != environment.steps:
            self._steps = environment.steps
            interference.move(list(environment.mobility.nodes.values()))
        if self._rain is not environment.weather.field:
            self._rain = environment.weather.field
            interference.follow_rain(environment.weather.factor)
        state.switch_on(slot)
        self._reporter.noise_rise = rise = interference.next_slot(
            environment.large_scale_gain_per_w, state.links["power_w"]
        )
        gain_per_w = environment.true_gain_per_w / rise
        state.transmit(slot, gain_per_w)
        return gain_per_w
