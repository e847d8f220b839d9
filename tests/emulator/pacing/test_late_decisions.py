"""A paced run does not wait for its controller. The test owns the clock and the calls' lengths."""

import math
import sys
import threading

import numpy as np
import pytest

from beamhaul import ControllerTimeoutError, ControllerUnavailableError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from tests.emulator.fakes import FakeClock, Scripted, assert_conserved, network, untimed
from tests.emulator.pacing.timed_calls import time_calls

LOAD = {"at_ms": 20, "flow": "f0", "rate_gbps": 2}


@pytest.fixture
def paced(monkeypatch):
    """Return a run whose reports take `takes_ms[slot]`, and otherwise `usual_ms`."""

    def make(scenario, controller, takes_ms=(), usual_ms=0.0, update_ms=0.0, **options):
        clock, takes_ms = FakeClock(), dict(takes_ms)
        time_calls(
            monkeypatch, clock, lambda slot: takes_ms.get(slot, usual_ms) / 1e3, update_ms / 1e3
        )
        return Emulation(scenario, controller, speed=1, clock=clock, record_series=True, **options)

    return make


def timed(*paths, interval=10, delay=5, **top):
    timing = {"decision_slots": interval, "report_delay_slots": delay, "plans": False}
    return network(*paths, controller=timing, **top)


def numbered():
    """Return a controller whose power tells which report it answers."""
    return Scripted(lambda report: [0.5 + report.slot / 1000])


def answered_slots(emulation):
    return np.round((emulation.series["power_w[D]"] - 0.5) * 1000).tolist()


@pytest.mark.parametrize(
    ("delay", "takes_ms", "applied", "late"),
    [(5, 0, 25, 0), (5, 5.9, 25, 0), (5, 6.1, 27, 1), (0, 0.9, 20, 0), (0, 1.1, 22, 1)],
)
def test_a_decision_takes_effect_when_it_is_due_or_else_once_it_has_come(
    paced, delay, takes_ms, applied, late
):
    emulation = paced(timed("DU", delay=delay), numbered(), {20: takes_ms})
    summary = emulation.run()
    assert answered_slots(emulation).index(20) == applied
    assert summary.late_decisions == emulation.observe().late_decisions == late
    assert (summary.late_slots, summary.safe_plan_slots) == (0, 0)


def test_the_next_report_covers_those_that_could_not_be_sent(paced):
    controller = numbered()
    emulation = paced(timed("DU"), controller, {20: 24.5})
    summary = emulation.run()
    reports = controller.reports
    assert [report["slot"] for report in reports] == [0, 10, 20, 50, 60, 70, 80, 90]
    assert reports[3]["arrived_bits"] == [30e6]
    sent_bits = emulation.series["delivered_bits[f0]"]
    assert reports[3]["sent_bits"] == [sent_bits[20:50].sum()]
    assert summary.late_decisions == 3


def test_reports_that_wait_their_turn_keep_the_state_of_their_own_slot(paced):
    scenario, slow, quick = timed("DaU", interval=1, delay=8), Scripted(), Scripted()
    summary = paced(scenario, slow, {20: 5.5}).run()
    assert untimed(summary) == untimed(Emulation(scenario, quick).run())
    assert slow.reports == quick.reports


def test_a_failed_call_leaves_its_counts_and_those_behind_it_to_the_next_report(paced):
    def decide(report):
        if report.slot == 20:
            raise ControllerUnavailableError("gone")

    controller = Scripted(decide)
    emulation = paced(timed("DU", interval=1, delay=8), controller, {20: 4.5}, hold_s=1)
    assert emulation.run().held_slots > 0
    answered = [report for report in controller.reports if report["slot"] != 20]
    assert answered[20]["slot"] > 24
    assert sum(report["arrived_bits"][0] for report in answered) == 100e6


@pytest.mark.parametrize("name", ["live", "blockage"])
def test_with_no_late_decision_a_run_with_changes_equals_the_unpaced_one(paced, name):
    scenario = load_scenario(name)
    slot_ms, relay = scenario.slot_ms, scenario.nodes[2].name
    events = [
        {"at_ms": 75 * slot_ms, "flow": "flow1", "rate_gbps": 0.4},
        {"at_ms": 78 * slot_ms, "for_ms": 100 * slot_ms, "node": relay, "failed": True},
    ]
    # An update of `live` takes many slots, and the next report waits for it.
    times = {"usual_ms": 2, "update_ms": 1} if name == "live" else {"usual_ms": 0.5}
    ours = paced(scenario, InProcessController(), slots=400, **times)
    theirs = Emulation(scenario, InProcessController(), slots=400, record_series=True)
    for event in events:
        ours.inject(event), theirs.inject(event)
    assert untimed(ours.run()) == untimed(theirs.run())
    np.testing.assert_array_equal(ours.series.table, theirs.series.table)


class Rerouting(Scripted):
    """Answers an update with the second path alone."""

    def update(self, nodes, links, flows):
        return self.lay_out(((("D", "b", "U"),),), version=2)

    def step(self, report):
        assert report.layout_version == self.layout.version
        assert len(report.backlog_bits) == len(self.layout.queue_keys)
        return super().step(report)


def test_new_paths_that_come_within_their_slot_change_no_result(paced):
    scenario = timed("DaU", "DbU", events=[LOAD])
    summary = paced(scenario, Rerouting(), update_ms=0.9).run()
    assert untimed(summary) == untimed(Emulation(scenario, Rerouting()).run())


def test_slots_go_on_during_an_update_and_what_was_meant_for_the_old_paths_moves(paced):
    controller = Rerouting()
    scenario = timed("DaU", "DbU", interval=2, delay=8, events=[LOAD])
    emulation = paced(scenario, controller, update_ms=3.5)
    summary = emulation.run()
    old_path = emulation.series["path_active[f0:D>a>U]"]
    assert np.isnan(old_path).tolist().index(True) == 24
    assert [report["slot"] for report in controller.reports] == list(range(0, 100, 2))
    # The decision of slot 18 is for both paths, and takes effect after one of them has gone.
    assert emulation.series["power_w[D]"][26:30].tolist() == [0.5, 0.5, 1, 1]
    assert (summary.late_slots, summary.late_decisions) == (0, 1)
    assert_conserved(summary)


def test_a_change_made_while_a_decision_is_overdue_reaches_the_controller_before_the_next_report(
    paced,
):
    told = {}
    controller = Scripted(lambda report: told.update({report.slot: len(controller.updates)}))
    paced(timed("DU", events=[LOAD]), controller, {10: 24.5}).run()
    assert (told[10], told[40]) == (0, 1)
    assert [flows[0].mean_rate_bps for flows in controller.updates] == [2e9]


@pytest.mark.parametrize(("silent_from", "first_safe"), [(0, 5), (20, 55)])
def test_the_safe_plan_takes_over_when_decisions_stop_or_never_start(
    paced, silent_from, first_safe
):
    emulation = paced(timed("DU"), numbered(), {silent_from: math.inf})
    summary = emulation.run()
    decided = np.flatnonzero(emulation.series["power_w[D]"] != 1)
    assert decided.tolist() == list(range(5, first_safe))
    assert (summary.safe_plan_slots, summary.held_slots) == (100 - first_safe, 0)
    assert emulation.holding, "although no timeout has yet declared the controller lost"
    assert summary.late_decisions == 10 - silent_from // 10


def test_without_a_hold_an_error_on_the_other_thread_ends_the_run():
    def decide(report):
        if report.slot == 20:
            raise ControllerTimeoutError("silent")

    with pytest.raises(ControllerTimeoutError, match="silent"):
        Emulation(timed("DU"), Scripted(decide), speed=1, clock=FakeClock()).run()


def test_a_frozen_controller_holds_up_only_its_own_thread(monkeypatch):
    monkeypatch.setattr("beamhaul_emulator.pacing.pacer._HANG_S", 0)
    thaw, clock, usual_s = threading.Event(), FakeClock(), sys.getswitchinterval()
    controller = Scripted(lambda _: thaw.wait(60) and None)
    try:
        summary = Emulation(network("DU"), controller, speed=1, clock=clock).run()
    finally:
        thaw.set()
    assert clock.now == pytest.approx(0.099)
    assert (summary.late_slots, summary.late_decisions) == (0, 100)
    assert summary.delivered_bits == summary.arrived_bits
    assert sys.getswitchinterval() == usual_s
