"""Flows use any donor, and their candidates follow the channel, whatever carries the calls."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul import BeamhaulError, NewRoutes, OutOfOrderError
from beamhaul.client import ControllerClient
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation
from beamhaul_lab.bound.distance import measure_distances
from beamhaul_lab.check.findings import examine
from beamhaul_lab.experiments.executors import Executor
from tests.emulator.fakes import FakeClock, assert_conserved, untimed
from tests.lab.end_to_end.cuts import POLICIES
from tests.lab.end_to_end.networks import LIVE, capacity_gbps, network

TWO_DONORS = [("d1", "a", 15), ("a", "u", 15), ("d2", "b", 12), ("b", "u", 12)]
FAN = [hop for i in range(5) for hop in (("d", f"r{i}", 24 - i), (f"r{i}", "u", 24 - i))]
UPLINK = [{"name": "up", "from": "u", "rate_gbps": 1.0}]


def play(scenario, controller=None, **options):
    scenario = scenario.vary(arrivals="constant")
    summary = Emulation(scenario, controller or InProcessController(), **options).run()
    assert_conserved(summary)
    assert summary.fallback_slots == 0
    assert not any(summary.corrections.values())
    return summary


def fan_with_two_left(**settings):
    events = [{"at_ms": 103, "link": [f"r{i}", "u"], "loss_db": 60} for i in range(3)]
    fan = network(FAN, [("u", 0.5)], slots=400, candidate_paths=2, events=events, policy="adaptive")
    return fan.vary(**LIVE | settings)


@pytest.mark.parametrize("timing", [{}, LIVE])
@pytest.mark.parametrize("is_uplink", [False, True])
def test_a_flow_too_large_for_one_donor_uses_both(is_uplink, timing):
    scenario = network(TWO_DONORS, [("u", 1)], slots=600, policy="adaptive", **timing)
    if is_uplink:
        links = [{"from": b, "to": a, "snr_db": db + 6 * (b == "u")} for a, b, db in TWO_DONORS]
        scenario = scenario.vary(links=links, flows=UPLINK)
    scenario = scenario.vary(rate_gbps=0.8 * capacity_gbps([15, 12]).sum())
    assert play(scenario).deadline_miss_ratio < 0.01
    assert play(scenario.vary(free_routes=False)).deadline_miss_ratio > 0.5


def test_check_allows_every_donor_and_every_route():
    def limit(scenario):
        return examine(scenario, "test").bottlenecks[0].load_factor

    two = network(TWO_DONORS, [("u", 1)], candidate_paths=1)
    assert limit(two) == pytest.approx(capacity_gbps([15, 12]).sum())
    assert limit(two.vary(free_routes=False)) == pytest.approx(capacity_gbps(15))
    assert limit(two.vary(**{"flows.from": "d2"})) == pytest.approx(capacity_gbps(12))
    assert limit(two.vary(peak_rate_gbps=6)) == pytest.approx(6)


@pytest.mark.slow
@pytest.mark.parametrize("sharing", ["shared", "streams"])
def test_the_bound_holds_while_routes_change_and_radios_repair(sharing):
    scenario = fan_with_two_left(slots=200, link_sharing=sharing, arrivals="constant")
    with Executor(1) as executor:
        distances = measure_distances(scenario, ["adaptive", "shortest"], [0], executor)
    # Two hops take two slots, and the clairvoyant leaves the blocked links in time.
    assert distances.bound_ms[0] == pytest.approx(2, abs=1e-3)
    assert (distances.delay_ms > 2.1).all()


@pytest.mark.parametrize("policy", POLICIES)
def test_a_flow_whose_candidates_are_blocked_gets_others_and_loses_no_bit(policy):
    summary = play(fan_with_two_left(policy=policy))
    assert {path.nodes[1] for path in summary.flows[0].paths} == {"r3", "r4"}
    assert (summary.dropped_bits, summary.route_changes) == (0, 2)
    assert summary.queued_bits < 10 * 0.5e6
    # The report of slot 110 shows the blockage, that of 120 takes the routes, and 130 plays them.
    assert {event.time_ms for event in summary.route_events if event.kind == "route"} == {130}


def test_static_and_listed_paths_stay_as_they_are():
    listed = [["d", "r0", "u"], ["d", "r1", "u"]]
    for settings in ({"policy": "static"}, {"paths": listed}, {"free_routes": False}):
        summary = play(fan_with_two_left(**settings))
        assert [list(path.nodes) for path in summary.flows[0].paths] == listed
        assert summary.deadline_miss_ratio > 0.7


def test_the_core_keeps_its_bits_when_a_donor_fails():
    event = {"at_ms": 53, "node": "d1", "failed": True}
    scenario = network(TWO_DONORS, [("u", 1)], slots=300, events=[event], policy="shortest", **LIVE)
    summary = play(scenario)
    assert (summary.dropped_bits, summary.donor_changes) == (0, 1)
    assert [(e.before, e.after) for e in summary.route_events if e.kind == "donor"] == [
        (("d1",), ("d2",))
    ]
    assert summary.queued_bits < 3e6


@pytest.mark.parametrize("candidates", [1, 2])
@pytest.mark.parametrize("period_ms", [14, 40, 100, 200])
@pytest.mark.parametrize("policy", ["adaptive", "shortest", "biased"])
@pytest.mark.sampled
def test_routes_do_not_flap_with_a_link(policy, period_ms, candidates):
    flaps = [
        {"at_ms": at_ms, "for_ms": period_ms / 2, "link": ["a", "u"], "loss_db": 60}
        for at_ms in range(103, 3000, period_ms)
    ]
    links = [("d", "a", 30), ("a", "u", 30), ("d", "b", 12), ("b", "c", 12), ("c", "u", 12)]
    scenario = network(links, [("u", 0.5)], slots=3000, events=flaps, policy=policy, **LIVE)
    summary = play(scenario.vary(candidate_paths=candidates))
    assert summary.route_changes <= 3
    assert summary.path_switches <= 5
    assert summary.deadline_miss_ratio < 0.03


def test_a_link_that_has_stopped_flapping_is_used_again():
    flaps = [{"at_ms": t, "for_ms": 20, "link": ["d", "u"], "loss_db": 60} for t in (103, 143, 183)]
    links = [("d", "u", 30), ("d", "b", 12), ("b", "u", 12)]
    scenario = network(links, [("u", 0.5)], slots=800, events=flaps, policy="shortest", **LIVE)
    emulation = Emulation(scenario, InProcessController(), record_series=True)
    emulation.run()
    direct = emulation.series["path_active[u:d>u]"]
    assert not direct[170:400].any()
    assert direct[203 + 320 + 30 :].all()


@pytest.mark.parametrize("delay", [0, 10, 25])
def test_grpc_and_a_paced_run_change_routes_alike(controller_process, delay):
    scenario = fan_with_two_left(report_delay_slots=delay)
    expected = untimed(play(scenario))
    assert expected["route_changes"] == 2
    for mode in ("stream", "calls"):
        with ControllerClient(controller_process.address, mode=mode) as client:
            assert untimed(play(scenario, client)) == expected
    assert untimed(play(scenario, speed=1, clock=FakeClock())) == expected


class Restored(InProcessController):
    """Goes on from a snapshot of itself after every decision."""

    def step(self, report):
        decision = super().step(report)
        self.register(None, self.snapshot())
        return decision


def test_a_snapshot_holds_an_offer_and_all_that_led_to_it():
    scenario = fan_with_two_left(standby=True)
    assert untimed(play(scenario, Restored())) == untimed(play(scenario))


class Forgetful(InProcessController):
    """Resumes in slot 200, unnoticed, from a state that it saved before any change of routes."""

    refusals = 0

    def step(self, report):
        if report.slot == 100:
            self.saved = self.snapshot()
        if report.slot == 200 and not self.refusals:
            self.register(None, self.saved)
        try:
            return super().step(report)
        except OutOfOrderError:
            self.refusals += 1
            raise


def test_a_run_follows_a_controller_that_resumes_with_older_routes():
    summary = play(fan_with_two_left(), controller := Forgetful())
    assert controller.refusals == 1
    assert summary.dropped_bits == 0
    assert summary.queued_bits < 10 * 0.5e6


class Meddling(InProcessController):
    def __init__(self, change):
        super().__init__()
        self.change = change

    def step(self, report):
        decision = super().step(report)
        return replace(decision, path_split=replace(decision.path_split, **self.change))


@pytest.mark.parametrize(
    "change",
    [
        {"standby": np.array([np.nan, 0])},
        {"standby": np.zeros(3)},
        {"new_routes": NewRoutes(2, {0: (("d", "u"),)})},
        {"new_routes": NewRoutes(2, {0: ()})},
    ],
)
def test_an_answer_that_does_not_fit_is_refused(change):
    with pytest.raises(BeamhaulError, match="the controller's"):
        play(fan_with_two_left(), Meddling(change))


def test_a_flow_that_is_cut_off_is_not_passed_from_one_dead_route_to_another():
    events = [{"at_ms": 103, "link": [f"r{i}", "u"], "loss_db": 70} for i in range(5)]
    fading = {"links.fading": True, "nodes.antennas": 1, "nodes.rf_chains": 1}
    assert play(fan_with_two_left(events=events, slots=2000, **fading)).route_changes <= 2
