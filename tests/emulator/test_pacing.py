"""Paced runs, on a clock that the test owns."""

import pytest

from beamhaul import InvalidInputError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from tests.emulator.fakes import FakeClock, Scripted, network, untimed


def paced(clock, work_s, slots, speed=1):
    """Play slots of 1 ms whose decisions take `work_s(slot)`; return the summary and the starts."""
    starts = []

    def decide(report):
        starts.append(clock.now)
        clock.now += work_s(report.slot)

    scenario = network("DU", slots=slots)
    return Emulation(scenario, Scripted(decide), speed=speed, clock=clock).run(), starts


@pytest.mark.parametrize("speed", [1, 0.005, 2])
def test_slots_start_on_time_however_much_each_sleep_overshoots(speed):
    summary, starts = paced(FakeClock(oversleep_s=1e-4), lambda _: 2e-4, 500, speed)
    assert starts[1:] == pytest.approx([slot * 1e-3 / speed + 1e-4 for slot in range(1, 500)])
    assert summary.late_slots == 0


def test_slots_after_a_stall_are_late_until_the_run_has_caught_up():
    # Slot 10 ends at 15.2 ms; the next ones at 15.7, 16.2, ... and slot 19 in time, at 19.7.
    summary, starts = paced(FakeClock(), lambda slot: 5.2e-3 if slot == 10 else 5e-4, 40)
    assert summary.late_slots == 9
    assert starts[20:] == pytest.approx([slot * 1e-3 for slot in range(20, 40)])


def test_pacing_changes_no_result_and_its_waits_are_no_part_of_a_slot(monkeypatch):
    def play(**options):
        return Emulation(load_scenario("uneven"), InProcessController(), slots=200, **options).run()

    clock = FakeClock()
    monkeypatch.setattr(
        "beamhaul_emulator.emulation.perf_counter_ns", lambda: round(clock.now * 1e9)
    )
    summary = play(speed=0.1, clock=clock)
    assert clock.now == pytest.approx(1.99)
    assert summary.slot_p99_us < 1
    assert untimed(summary) == untimed(play())


def test_a_slow_run_can_be_stopped_between_its_slots():
    clock = FakeClock()
    emulation = Emulation(network("DU"), Scripted(), speed=1e-6, clock=clock)
    assert emulation.run(should_stop=lambda: clock.now > 1).slots == 1
    assert clock.now < 1.1


@pytest.mark.parametrize("name", ["speed", "hold_s"])
@pytest.mark.parametrize("value", [-1, float("nan"), float("inf")])
def test_a_senseless_speed_or_hold_is_refused_by_name(name, value):
    with pytest.raises(InvalidInputError, match=name):
        Emulation(network("DU"), Scripted(), **{name: value})
