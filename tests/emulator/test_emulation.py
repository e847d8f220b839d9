"""The slot loop: reports, events, other threads, and what a run leaves behind."""

import csv
import threading
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import ControllerUnavailableError, InvalidInputError, OutOfOrderError
from beamhaul_emulator import Emulation, dump_scenario, load_scenario, parse_scenario, realize
from tests.emulator.fakes import Scripted, assert_conserved, network, run, untimed
from tests.memory import growth_bytes
from tests.wire.support import PATIENCE_S


def test_held_decision_gets_reports_that_cover_all_its_slots():
    controller = Scripted(status="relaxed")
    summary = Emulation(network("DaU", controller={"decision_slots": 4}, slots=9), controller).run()
    assert controller.network.decision_slots == 4
    assert [(r["slot"], r["arrived_bits"], r["sent_bits"]) for r in controller.reports] == [
        (0, [1e6], [0, 0]),
        (4, [4e6], [4e6, 3e6]),
        (8, [4e6], [4e6, 4e6]),
    ]
    assert (summary.delay_mean_ms, summary.relaxed_slot_ratio) == (2, 1)


def test_late_decision_takes_effect_after_its_delay():
    scenario = network("DU", controller={"report_delay_slots": 3, "decision_slots": 2}, slots=8)
    controller = Scripted(lambda report: [(report.slot + 1) / 8], status="fallback")
    emulation = Emulation(scenario, controller, record_series=True)
    assert emulation.run().fallback_slots == 5
    assert (emulation.series["power_w[D]"] * 8).tolist() == [8, 8, 8, 1, 1, 3, 3, 5]


def test_losses_on_a_link_add_up_and_end_on_time():
    events = [
        {"at_ms": 0.2, "until_ms": 0.6, "link": ["D", "U"], "loss_db": 10},
        {"at_ms": 0.4, "for_ms": 0.3, "link": ["D", "U"], "loss_db": 20},
        {"at_ms": 0.81, "until_ms": 0.82, "link": ["D", "U"], "loss_db": 5},
    ]
    gain = realize(network("DU", events=events, slot_ms=0.1), slots=11).gain_per_w[:, 0]
    assert 10 * np.log10(15 / gain) == pytest.approx([0, 0, 10, 10, 30, 30, 20, 0, 0, 5, 0])


def test_failed_relay_is_reported_and_its_bits_are_dropped():
    events = [{"at_ms": 5, "node": "a", "failed": True}, {"at_ms": 7, "node": "a", "failed": False}]
    controller = Scripted()
    summary = Emulation(network("DaU", events=events), controller).run()
    assert [r["slot"] for r in controller.reports if r["failed_nodes"] == (1,)] == [5, 6]
    assert controller.reports[5]["gain_per_w"] == [0, 0]
    assert controller.reports[5]["backlog_bits"] == [1e6, 0]
    assert (summary.dropped_bits, summary.queued_bits) == (1_000_000, 1_000_000)
    assert_conserved(summary)


def test_failed_donor_loses_what_arrives():
    summary = run(network("DU", events=[{"at_ms": 60, "node": "D", "failed": True}]))
    assert (summary.dropped_bits, summary.power_mean_w) == (40_000_000, 0.6)


def test_changed_load_reaches_the_controller_and_spares_other_flows():
    flows = [{"peak_rate_gbps": 1.5}, {"arrivals": "poisson"}]
    event = {"at_ms": 10, "until_ms": 30, "flow": "f0", "rate_gbps": 2}
    controller = Scripted()
    summary = Emulation(network("DU", flows=flows, events=[event]), controller).run()
    told = [(update[0].mean_rate_bps, update[0].peak_rate_bps) for update in controller.updates]
    assert told == [(2e9, 2e9), (1e9, 1.5e9)]
    assert summary.flows[0].arrived_bits == 120_000_000
    assert summary.flows[1].arrived_bits == run(network("DU", flows=flows)).flows[1].arrived_bits


def test_queues_follow_their_keys_into_a_new_layout():
    class Rerouting(Scripted):
        def update(self, nodes, links, flows):
            self.power = [0, 1]
            return self.lay_out(((("D", "b", "U"),),), version=2)

    event = {"at_ms": 4, "flow": "f0", "rate_gbps": 1.5}
    controller = Rerouting([0.5, 0, 0.5, 0])
    emulation = Emulation(
        network("DaU", "DbU", events=[event], slots=5), controller, record_series=True
    )
    summary = emulation.run()
    assert controller.reports[4]["backlog_bits"] == [1.5e6, 2e6]
    assert controller.reports[4]["sent_bits"] == [0.5e6, 0]
    assert (summary.dropped_bits, summary.delivered_bits) == (2_000_000, 2_000_000)
    assert summary.delay_mean_ms == (5 + 4 + 3 + 2) / 4
    assert np.isnan(emulation.series["backlog_bits[f0:D>a>U:a]"]).tolist() == [0, 0, 0, 0, 1]
    assert_conserved(summary)


def test_slot_resumes_after_the_controller_fails():
    class Flaky(Scripted):
        calls = 0

        def fail_at_times(self):
            self.calls += 1
            if self.calls % 2:
                raise ControllerUnavailableError("gone")

        def step(self, report):
            self.fail_at_times()
            return super().step(report)

        def update(self, *network):
            self.fail_at_times()
            return super().update(*network)

    scenario = network("DaU", events=[{"at_ms": 5, "flow": "f0", "rate_gbps": 2}], slots=20)
    emulation, failures = Emulation(scenario, Flaky()), 0
    while emulation.slot < 20:
        try:
            emulation.step()
        except ControllerUnavailableError:
            failures += 1
    assert failures == 21
    assert untimed(emulation.summary()) == untimed(run(scenario))


def test_resolved_scenario_repeats_a_run_with_injected_events():
    emulation = Emulation(load_scenario("paper"), Scripted(), seed=9, policy="other", endless=True)
    emulation.run(should_stop=lambda: emulation.slot == 50)
    assert emulation.inject({"node": "r1a", "failed": True, "for_ms": 20}).at_ms == 50
    emulation.inject({"flow": "flow2", "rate_gbps": 3, "at_ms": 70})
    emulation.inject({"link": ["r3a", "r3b"], "loss_db": 30})
    summary = emulation.run(should_stop=lambda: emulation.slot == 400)
    again = parse_scenario(dump_scenario(emulation.resolved_scenario()))
    assert summary.dropped_bits > 0
    assert untimed(run(again)) == untimed(summary)


def test_resolved_scenario_holds_the_paths_that_the_controller_found():
    class Searching(Scripted):
        def register(self, network, snapshot=None):
            (flow,) = network.flows
            return super().register(replace(network, flows=(replace(flow, paths=(tuple("DbU"),)),)))

    emulation = Emulation(network("DaU", "DbU", flows=[{"paths": []}]), Searching())
    (flow,) = emulation.resolved_scenario().flows
    assert (flow.from_node, flow.paths) == ("D", (("D", "b", "U"),))


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"node": "UU", "failed": True}, r"event.node: there is no node 'UU'; did you mean 'U'"),
        ({"link": ["U", "D"], "loss_db": 3}, "event.link: .*swap the two"),
        ({"link": ["D", "U"], "loss_db": float("nan")}, "event: loss_db: .*finite"),
        ({"flow": "f0"}, "exactly one change"),
        ({"flow": "f0", "rate_gbps": 2, "until_ms": 50}, "already at 100 ms"),
    ],
)
def test_bad_event_is_refused_at_once_and_changes_nothing(event, message):
    emulation = Emulation(network("DU"), Scripted())
    emulation.run()
    with pytest.raises(InvalidInputError, match=message):
        emulation.inject(event)
    assert emulation.resolved_scenario().events == ()


def test_controllers_refusal_names_the_scenarios_key():
    class Refusing(Scripted):
        def register(self, network, snapshot=None):
            raise InvalidInputError.at(("policy",), "unknown")

    with pytest.raises(InvalidInputError, match=r"^paper: controller\.policy: unknown$"):
        Emulation(load_scenario("paper"), Refusing())


def test_other_thread_sees_consistent_counters_while_the_run_goes_on():
    emulation, stop = (
        Emulation(load_scenario("uneven"), Scripted(), endless=True),
        threading.Event(),
    )
    thread = threading.Thread(target=emulation.run, kwargs={"should_stop": stop.is_set})
    thread.start()
    try:
        seen = []
        while thread.is_alive() and len({observation.slots for observation in seen}) < 30:
            emulation.inject({"node": "r1b", "failed": True, "for_ms": 1})
            seen.append(emulation.observe())
    finally:
        stop.set()
        thread.join()
    assert seen[-1].slots >= 29
    for observation in seen:
        assert_conserved(observation)
        for flow in observation.flows:
            assert flow.delay_histogram.total == flow.delivered_bits


def test_observing_does_not_wait_for_the_controller():
    seen = []
    emulation = Emulation(network("DU", slots=1), Scripted(lambda _: look()))

    def look():
        thread = threading.Thread(target=lambda: seen.append(emulation.observe()), daemon=True)
        thread.start()
        thread.join(PATIENCE_S)
        assert seen

    emulation.run()
    assert seen[0].queues[0].backlog_bits == 1_000_000


def test_observation_and_series_agree_with_the_summary():
    progress = []
    emulation = Emulation(load_scenario("uneven"), Scripted(), slots=1500, record_series=True)
    summary, series = emulation.run(on_progress=progress.append), emulation.series
    assert progress[-1] == 1500
    assert series["slot"].tolist() == list(range(1500))
    for flow, seen in zip(summary.flows, emulation.observe().flows, strict=True):
        delivered = series[f"delivered_bits[{flow.name}]"]
        assert delivered.sum() == seen.delivered_bits == flow.delivered_bits
        assert series[f"dropped_bits[{flow.name}]"].sum() == seen.dropped_bits == flow.dropped_bits
        assert seen.deadline_miss_bits / seen.arrived_bits == flow.deadline_miss_ratio
        delay_sum = np.nansum(series[f"delay_mean_ms[{flow.name}]"] * delivered)
        assert delay_sum == pytest.approx(seen.delay_sum_bit_s * 1e3)
        assert delay_sum == pytest.approx(flow.delay_mean_ms * flow.delivered_bits)


def test_csv_keeps_users_names_as_text(tmp_path):
    scenario = network("DaU", flows=[{"name": '=1+1,"é";@x'}], slots=2)
    emulation = Emulation(scenario, Scripted(), record_series=True)
    emulation.run()
    emulation.series.write_csv(tmp_path / "series.csv")
    with open(tmp_path / "series.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert all(name[0].isalpha() and ";" not in name for name in rows[0])
    assert [row['delay_mean_ms[=1+1,"é"%3B@x]'] for row in rows] == ["", "2"]


def test_endless_run_refuses_to_record():
    with pytest.raises(InvalidInputError, match="record_series"):
        Emulation(network("DU"), Scripted(), endless=True, record_series=True)


@pytest.mark.slow
def test_memory_is_flat_in_an_endless_overloaded_run():
    controller = Scripted()
    controller.remember = lambda report: None
    emulation = Emulation(load_scenario("uneven").vary(buffer_ms=5), controller, endless=True)

    def play_until(slot):
        emulation.run(should_stop=lambda: emulation.slot == slot)

    play_until(2000)
    # One pointer a slot would be 16,000 bytes.
    assert growth_bytes(lambda: play_until(3100), lambda: play_until(5100)) < 8000


@pytest.mark.slow
def test_memory_is_flat_under_an_endless_series_of_injected_events():
    controller = Scripted()
    controller.remember = lambda report: None
    controller.update = lambda *_: controller.layout
    emulation = Emulation(network("DaU"), controller, endless=True)

    def play(rounds):
        for i in range(rounds):
            emulation.inject({"link": ["D", "a"], "loss_db": 3, "for_ms": 1})
            emulation.inject({"flow": "f0", "rate_gbps": 1 + i % 2})
            emulation.inject({"node": "a", "failed": False})
            emulation.step()

    play(400)
    assert growth_bytes(lambda: play(50), lambda: play(200)) < 4000
    with pytest.raises(OutOfOrderError, match="endless"):
        emulation.resolved_scenario()


def test_a_passing_load_gives_way_to_the_lasting_one_that_began_last():
    events = [
        {"at_ms": 1, "flow": "f0", "rate_gbps": 2},
        {"at_ms": 2, "until_ms": 6, "flow": "f0", "rate_gbps": 3},
        {"at_ms": 3, "flow": "f0", "rate_gbps": 4},
        {"at_ms": 4, "until_ms": 5, "flow": "f0", "rate_gbps": 5},
    ]
    arrived = realize(network("DU", events=events, slots=8)).arrived_bits[:, 0] / 1e6
    assert arrived.tolist() == [1, 2, 3, 4, 5, 4, 4, 4]
