"""Paced runs, on a clock that the test owns."""

import pytest

from beamhaul import InvalidInputError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_emulator.slot_loop import SlotLoop
from tests.emulator.fakes import FakeClock, Scripted, network, untimed
from tests.emulator.pacing.timed_calls import time_calls


def paced(clock, work_s, slots, speed=1, **top):
    """Play slots that each take `work_s(slot)`, 1 ms apart; return the summary and the starts."""
    starts = []
    emulation = Emulation(network("DU", slots=slots, **top), Scripted(), speed=speed, clock=clock)
    play = SlotLoop.play

    def play_slowly(loop):
        starts.append(clock.now)
        clock.now += work_s(loop.slot)
        play(loop)

    with pytest.MonkeyPatch.context() as monkeypatch:
        time_calls(monkeypatch, clock, lambda _: 0)
        monkeypatch.setattr(SlotLoop, "play", play_slowly)
        return emulation.run(), starts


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


def test_short_slots_are_played_a_millisecond_at_a_time_and_a_report_starts_a_batch():
    short = {"slot_ms": 0.125, "controller": {"decision_slots": 12}}
    summary, starts = paced(FakeClock(), lambda _: 0, 24, **short)
    batches = [0] * 8 + [8] * 4 + [12] * 8 + [20] * 4
    assert starts == pytest.approx([slot * 125e-6 for slot in batches])
    # A slot may overrun into the others of its batch, and is late once the next batch is due.
    for work_s, late_slots in ((9e-4, 0), (11e-4, 8)):
        summary, _ = paced(FakeClock(), lambda slot, s=work_s: s * (slot == 0), 24, **short)
        assert summary.late_slots == late_slots


def test_pacing_changes_no_result_and_its_waits_are_no_part_of_a_slot(monkeypatch):
    def play(**options):
        return Emulation(load_scenario("uneven"), InProcessController(), slots=200, **options).run()

    clock = FakeClock()
    time_calls(monkeypatch, clock, lambda _: 5e-3)
    for module in ("emulation", "pacing.pacer"):
        name = f"beamhaul_emulator.{module}.perf_counter_ns"
        monkeypatch.setattr(name, lambda: round(clock.now * 1e9))
    summary = play(speed=0.1, clock=clock)
    assert clock.now == pytest.approx(1.995)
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
