"""A run that loses its controller, on a clock that the test owns."""

import threading

import pytest

from beamhaul import (
    AccessDeniedError,
    ControllerTimeoutError,
    ControllerUnavailableError,
    NotFoundError,
)
from beamhaul_emulator import Emulation
from tests.emulator.fakes import FakeClock, Scripted, assert_conserved, network


class Mortal(Scripted):
    """Dies on the report of slot 10, and is back `away_s` later: resumed, or knowing nothing."""

    def __init__(self, away_s, *, resumes=True):
        super().__init__(lambda report: [0.2])
        self.clock, self.away_s, self.resumes = FakeClock(), away_s, resumes
        self.back_s, self.registrations, self.attempts = 0.0, 0, 0
        self.rate_at_slot = {}

    def answer(self):
        if self.clock.now < self.back_s:
            raise ControllerUnavailableError("gone")

    def register(self, network, snapshot=None):
        self.answer()
        self.registrations += 1
        self.known, self.rate_bps = True, network.flows[0].mean_rate_bps
        return super().register(network)

    def update(self, nodes, links, flows):
        self.attempts += 1
        self.answer()
        if not self.known:
            raise NotFoundError("network_id: unknown")
        self.rate_bps = flows[0].mean_rate_bps
        return self.layout

    def step(self, report):
        if report.slot == 10:
            self.back_s, self.known = self.clock.now + self.away_s, self.resumes
            # What it saved is as old as the registration, and has a version of its own.
            self.rate_bps = self.network.flows[0].mean_rate_bps
            self.lay_out(self.layout.flow_paths, version=7)
        self.answer()
        assert report.layout_version == self.layout.version
        self.rate_at_slot[report.slot] = self.rate_bps
        return super().step(report)

    def emulation(self, events=(), slots=1000, slot_ms=1, **options):
        scenario = network("DU", events=list(events), slots=slots, slot_ms=slot_ms)
        return Emulation(scenario, self, clock=self.clock, **{"hold_s": 5, **options})


@pytest.mark.parametrize("resumes", [True, False])
def test_held_slots_keep_to_the_safe_plan_at_the_pace_of_the_wall_clock(resumes):
    controller = Mortal(0.2, resumes=resumes)
    emulation = controller.emulation(record_series=True)
    summary, series = emulation.run(), emulation.series
    back = controller.reports[10]["slot"]
    assert 210 <= back < 460
    assert controller.clock.now == pytest.approx((back - 10) * 1e-3)
    assert summary.held_slots == emulation.observe().held_slots == back - 10
    assert series["held"].nonzero()[0].tolist() == list(range(10, back))
    assert series["power_w[D]"].tolist() == [0.2] * 10 + [1] * (back - 10) + [0.2] * (1000 - back)
    assert controller.registrations == (1 if resumes else 2)
    assert controller.attempts < 10
    # A resumed network hears of all that it missed; a new one starts with one slot's arrivals.
    assert controller.reports[10]["arrived_bits"] == [(back - 9 if resumes else 1) * 1e6]
    assert (summary.slots, summary.late_slots, emulation.holding) == (1000, 0, False)
    assert_conserved(summary)


@pytest.mark.parametrize("resumes", [True, False])
def test_the_controller_comes_back_to_the_load_of_the_moment_whenever_that_changed(resumes):
    plain = Mortal(0.05, resumes=resumes)
    back = 10 + plain.emulation(slots=200).run().held_slots
    for at_ms in (5, 10, 11, 40, back - 2, back - 1, back, back + 1):
        controller = Mortal(0.05, resumes=resumes)
        event = {"at_ms": at_ms, "flow": "f0", "rate_gbps": 2}
        summary = controller.emulation([event], slots=200).run()
        assert summary.arrived_bits == (400 - at_ms) * 1e6
        assert 199 in controller.rate_at_slot
        for slot, rate_bps in controller.rate_at_slot.items():
            assert rate_bps == (2e9 if slot >= at_ms else 1e9), (at_ms, slot)


def test_an_update_that_meets_the_loss_is_made_again():
    controller = Mortal(0.001)
    emulation = controller.emulation([{"at_ms": 50, "flow": "f0", "rate_gbps": 2}], slots=200)
    emulation.run(should_stop=lambda: emulation.slot == 50)
    assert not emulation.holding
    controller.back_s = controller.clock.now + 0.05
    assert emulation.run().held_slots >= 50
    assert controller.rate_at_slot[199] == 2e9


def test_queues_move_to_the_layout_that_the_controller_comes_back_with():
    class Rerouting(Scripted):
        def step(self, report):
            if report.slot == 10:
                raise ControllerUnavailableError("gone")
            return super().step(report)

        def update(self, nodes, links, flows):
            return self.lay_out(((("D", "b", "U"),),), version=2)

    emulation = Emulation(network("DaU", "DbU"), Rerouting(), hold_s=1, clock=FakeClock())
    summary = emulation.run()
    assert [path.nodes for path in summary.flows[0].paths] == [("D", "b", "U")]
    assert (summary.dropped_bits, summary.queued_bits) == (500_000, 1_000_000)
    assert_conserved(summary)


@pytest.mark.parametrize("options", [{}, {"slot_ms": 100, "speed": 0.5}, {"speed": 0.01}])
def test_the_run_ends_when_the_hold_is_up_however_long_its_slots_are(options):
    controller = Mortal(1e9)
    emulation = controller.emulation(hold_s=0.5, **options)
    with pytest.raises(ControllerUnavailableError, match=r"slot 10.*hold of 0\.5 s: gone"):
        emulation.run()
    assert 0.5 <= controller.clock.now - (controller.back_s - 1e9) + 1e-6 < 0.6
    assert_conserved(emulation.summary())


def test_a_controller_that_rejoins_but_never_decides_does_not_renew_the_hold():
    def decide(report):
        if report.slot:
            raise ControllerTimeoutError("silent")

    emulation = Emulation(network("DU", slots=2000), Scripted(decide), hold_s=1, clock=FakeClock())
    with pytest.raises(ControllerTimeoutError, match="hold of 1 s"):
        emulation.run()


def test_a_refused_token_ends_the_hold_at_once():
    def refuse(*_):
        raise AccessDeniedError("no")

    controller = Mortal(1)
    controller.update = refuse
    emulation = controller.emulation()
    with pytest.raises(AccessDeniedError):
        emulation.run()
    assert emulation.slot < 15


def test_slots_go_on_while_an_attempt_hangs():
    controller, thaw = Mortal(1), threading.Event()
    controller.update = lambda *_: thaw.wait(60)
    controller.clock.settle = lambda: None
    try:
        summary = controller.emulation(slots=300, speed=1).run()
    finally:
        thaw.set()
    assert (summary.held_slots, summary.late_slots) == (290, 0)
