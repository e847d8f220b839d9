"""Failures, handovers and flows that come and go, against the real controller."""

import random
from functools import partial

import numpy as np
import pytest

from beamhaul import ControllerUnavailableError
from beamhaul.client import ControllerClient
from beamhaul_controller import InProcessController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Emulation, dump_scenario, parse_scenario
from beamhaul_emulator.control.event_history import ENDLESS_HISTORY
from beamhaul_emulator.dataplane import route_log
from tests.emulator.fakes import FakeClock, assert_conserved, network, untimed
from tests.emulator.pacing.timed_calls import time_calls
from tests.memory import growth_bytes

FOUND = {"paths": []}
TO_V = {"to": "V", "paths": []}
HANDOVER = {"at_ms": 50, "node": "U", "served_by": ["c"]}


def two_trees(*events, **top):
    """U is served by b, two hops from D, and could be by c, in E's tree. V stays with D."""
    paths = ("DabU", "EcU", "DaV", "DdV")
    node = {"U": {"served_by": ["b"]}}
    return network(*paths, flows=[FOUND, TO_V], node=node, events=events, **top)


def play(scenario, controller=None, **options):
    emulation = Emulation(
        scenario, controller or InProcessController(), record_series=True, **options
    )
    summary = emulation.run()
    assert_conserved(summary)
    assert (summary.fallback_slots, any(summary.corrections.values())) == (0, False)
    return summary, emulation.series


def paths_of(summary, flow=0):
    return ["".join(path.nodes) for path in summary.flows[flow].paths]


def slots_to_move(policy, at_ms, connect=InProcessController):
    """Fail the relay in use, and count the slots until the other path carries the whole load."""
    scenario = network("DaU", "DbU", flows=[{**FOUND, "active_paths": 1}], slots=at_ms + 30)
    _, calm = play(scenario, policy=policy)
    used, other = "ab" if calm["path_active[f0:D>a>U]"][at_ms] else "ba"
    failing = scenario.vary(events=[{"at_ms": at_ms, "node": used, "failed": True}])
    summary, series = play(failing, connect(), policy=policy)
    assert series["delivered_bits[f0]"][-10:].sum() == pytest.approx(1e7, rel=0.01)
    assert summary.dropped_bits <= 1.01e6
    return np.argmax(np.append(series[f"path_sent_bits[f0:D>{other}>U]"][at_ms:] > 0.99e6, True))


@pytest.mark.parametrize(("policy", "within_slots"), [("adaptive", 5), ("paper", 10)])
def test_traffic_leaves_a_failed_relay_in_time(controller_process, policy, within_slots):
    assert max(slots_to_move(policy, at_ms) for at_ms in (40, 41, 45, 49)) < within_slots
    with ControllerClient(controller_process.address) as client:
        assert slots_to_move(policy, 43, lambda: client) < within_slots


@pytest.mark.parametrize("stranded", ["drop", "reroute"])
def test_a_handover_to_another_donor_reroutes_or_drops_the_bits_under_way(stranded):
    summary, series = play(two_trees(HANDOVER, stranded_bits=stranded), policy="adaptive")
    moved = summary.flows[0]
    assert (paths_of(summary), summary.handovers) == (["EcU"], 1)
    lost, kept = (moved.dropped_bits, moved.rerouted_bits)[:: 1 if stranded == "drop" else -1]
    assert (lost, kept) == (2_000_000, 0)
    assert series["rerouted_bits[f0]"][50] == moved.rerouted_bits == summary.rerouted_bits
    assert series["serving[c>U]"].tolist() == [0] * 50 + [1] * 50
    assert not series["gain_per_w[b>U]"][50:].any()
    assert moved.queued_bits == 1_000_000
    # The bits that were two slots old at b start again, and take two more.
    assert moved.delay_histogram.quantile_ms(1) == (3 if stranded == "drop" else 4)


def test_bits_at_a_relay_that_is_on_a_new_path_stay_there():
    scenario = network(
        "DabU",
        "DacU",
        flows=[FOUND],
        node={"U": {"served_by": ["b"]}},
        events=[HANDOVER],
        stranded_bits="reroute",
    )
    summary, series = play(scenario, policy="adaptive")
    assert series["backlog_bits[f0:D>a>c>U:a]"][50] == 1e6
    assert series["backlog_bits[f0:D]"][50] == 2e6
    assert (summary.rerouted_bits, summary.dropped_bits) == (2_000_000, 0)


def test_rerouted_bits_that_overflow_a_buffer_are_dropped():
    scenario = two_trees(HANDOVER, stranded_bits="reroute").vary(
        buffer_ms=1.5, min_buffer_packets=1
    )
    flow = play(scenario, policy="adaptive")[0].flows[0]
    assert (flow.rerouted_bits, flow.dropped_bits) == (2_000_000, 1_500_000)


def test_a_handover_leaves_what_was_learned_about_other_paths():
    weak = {"link": ["d", "V"], "loss_db": 20}
    _, calm = play(two_trees(weak, slots=60))
    _, series = play(two_trees(weak, {**HANDOVER, "at_ms": 55}, slots=60))
    column = "path_probability[f1:D>a>V]"
    assert series[column][55] == calm[column][55] != 0.5


def test_a_flow_on_fixed_routes_finds_a_way_round_a_failure_and_comes_back_after_it():
    event = {"at_ms": 20, "until_ms": 60, "node": "D", "failed": True}
    scenario = network("DU", "EaU", flows=[FOUND], events=[event]).vary(free_routes=False)
    summary, series = play(scenario, policy="adaptive")
    assert series["path_sent_bits[f0:E>a>U]"][20:60].tolist() == [1e6] * 40
    assert (paths_of(summary), summary.dropped_bits) == (["DU"], 1_000_000)


def test_a_flow_that_is_cut_off_waits():
    event = {"at_ms": 20, "until_ms": 40, "node": "U", "served_by": []}
    summary, series = play(network("DaU", events=[event]))
    assert not series["delivered_bits[f0]"][20:40].any()
    assert (summary.dropped_bits, summary.queued_bits) == (0, 1_000_000)


def test_a_stopped_flow_drains_leaves_the_controller_and_keeps_its_figures():
    events = [
        {"until_ms": 10, "flow": "f0", "stopped": True},
        {"at_ms": 30, "flow": "f0", "stopped": True},
    ]
    controller = InProcessController()
    emulation, known = Emulation(two_trees(*events), controller, policy="adaptive"), []
    for _ in range(50):
        emulation.step()
        known.append("f0" in controller.core.layout.flows)
    assert known == [False] * 10 + [True] * 22 + [False] * 18
    flow, seen = emulation.summary().flows[0], emulation.observe().flows[0]
    assert flow.arrived_bits == flow.delivered_bits == 20_000_000
    assert (flow.paths[0].sent_bits, flow.delay_mean_ms) == (20_000_000, 3)
    assert (seen.offered_bps, seen.queue_slots) == (0, 3 * 22)


class Absent(InProcessController):
    """Is away from slot 45 for 20 ms, and comes back with its network or without."""

    def __init__(self, resumes):
        super().__init__()
        self.clock, self.resumes, self.back_s = FakeClock(), resumes, 0.0

    def answer(self):
        if self.clock.now < self.back_s:
            raise ControllerUnavailableError("gone")

    def step(self, report):
        if report.slot == 45:
            self.back_s = self.clock.now + 0.02
            if not self.resumes:
                self.release()
        self.answer()
        return super().step(report)

    def update(self, nodes, links, flows):
        self.answer()
        return super().update(nodes, links, flows)


@pytest.mark.parametrize("resumes", [True, False])
def test_a_handover_during_an_outage_is_completed_when_the_controller_returns(resumes):
    controller = Absent(resumes)
    scenario = two_trees(HANDOVER, stranded_bits="reroute", slots=200)
    summary, series = play(scenario, controller, hold_s=5, clock=controller.clock)
    assert summary.held_slots >= 20
    assert not series["delivered_bits[f0]"][50 : 45 + summary.held_slots].any()
    assert paths_of(summary) == ["EcU"]
    assert (summary.dropped_bits, summary.flows[0].queued_bits) == (0, 1_000_000)


def random_event(rng):
    when = {"at_ms": rng.randrange(100), **rng.choice([{}, {"for_ms": rng.randrange(1, 30)}])}
    flow, (ue, stations) = rng.choice(["f0", "f1", "f2"]), rng.choice([("U", "bcD"), ("V", "acd")])
    place = {"position_m": [rng.uniform(0, 300), 0], "speed_m_per_s": 3000}
    return rng.choice(
        [
            {**when, "node": rng.choice("DEabcdUV"), "failed": rng.random() < 0.8},
            {**when, "node": ue, "served_by": rng.sample(stations, rng.randrange(4))},
            {**when, "flow": flow, "stopped": rng.random() < 0.7},
            {**when, "flow": flow, "rate_gbps": rng.choice([0.01, 5])},
            {**when, "link": [rng.choice(stations), ue], "loss_db": 50},
            {"at_ms": when["at_ms"], "node": "U", **place},
        ]
    )


def random_scenario(rng, policy):
    places = {"D": [0, 0], "b": [150, 20], "c": [300, 0], "U": [140, 0]}
    node = {name: {"position_m": place} for name, place in places.items()}
    node["U"]["max_serving"] = rng.choice([1, 2])
    flows = [FOUND, {"to": "V", "paths": [list("DaV"), list("DdV")]}, {**TO_V, "from": "E"}]
    return network(
        *("DabU", "EcU", "DU", "DaV", "DdV", "EcV", "cbaV"),
        flows=flows,
        node=node,
        link={"bU": {}, "cU": {}, "DU": {}},
        events=[random_event(rng) for _ in range(12)],
        stranded_bits=rng.choice(["drop", "reroute"]),
        radio={"duplex": rng.choice(["full", "half"])},
        handover={"window_ms": 7},
        controller={
            "policy": policy,
            "decision_slots": rng.choice([1, 3]),
            "report_delay_slots": rng.choice([0, 2]),
        },
        slots=120,
    ).vary(arrivals=rng.choice(["poisson", "bursty"]), buffer_ms=rng.choice([4, 200]))


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_bits_are_conserved_in_every_slot_of_random_changes_which_can_be_replayed(policy):
    totals = np.zeros(3)
    for seed in range(3):
        rng = random.Random(f"{policy}{seed}")
        emulation = Emulation(random_scenario(rng, policy), InProcessController())
        for slot in range(120):
            if slot % 20 == 0:
                emulation.inject(random_event(rng))
            emulation.step()
            assert_conserved(emulation.observe())
        summary = emulation.summary()
        assert summary.fallback_slots == 0
        again = parse_scenario(dump_scenario(emulation.resolved_scenario()))
        assert untimed(Emulation(again, InProcessController()).run()) == untimed(summary)
        totals += summary.handovers, summary.rerouted_bits, summary.dropped_bits
    assert totals.all()


@pytest.mark.parametrize("seed", range(8))
def test_random_changes_break_no_rule_when_decisions_are_late_and_the_controller_goes(
    seed, monkeypatch
):
    rng, controller = random.Random(seed), Absent(resumes=seed % 2)
    controller.step = partial(fail_at_random, rng, controller.step)
    slow = {
        "step_s": lambda _: rng.choice([0, 0, 2e-3, 15e-3]) * rng.random(),
        "update_s": 4.123e-3,
    }
    time_calls(monkeypatch, controller.clock, **slow)
    options = {"speed": 1, "hold_s": 5, "clock": controller.clock}
    summary = Emulation(random_scenario(rng, "adaptive"), controller, **options).run()
    assert_conserved(summary)
    assert summary.late_decisions and summary.safe_plan_slots
    assert (summary.late_slots, summary.fallback_slots) == (0, 0)
    assert not any(summary.corrections.values())


def fail_at_random(rng, step, report):
    if rng.random() < 0.1:
        raise ControllerUnavailableError("gone")
    return step(report)


def test_changes_give_one_result_over_grpc_and_in_process(controller_process):
    everything_stops = [
        {"at_ms": 0, "for_ms": 3, "flow": f"f{i}", "stopped": True} for i in range(3)
    ]
    scenario = random_scenario(random.Random(1), "paper")
    scenario = scenario.vary(events=[*scenario.to_dict()["events"], *everything_stops])
    with ControllerClient(controller_process.address) as client:
        remote = Emulation(scenario, client).run()
    assert remote.handovers
    assert untimed(remote) == untimed(Emulation(scenario, InProcessController()).run())


@pytest.mark.slow
def test_memory_is_flat_under_endless_handovers(monkeypatch):
    monkeypatch.setattr(route_log, "MOST_KEPT", 1)
    scenario = two_trees(stranded_bits="reroute")
    emulation = Emulation(scenario, InProcessController(), endless=True)

    def hand_over(rounds):
        for i in range(rounds):
            emulation.inject({"node": "U", "served_by": ["bc"[i % 2]]})
            for _ in range(4):
                emulation.step()

    for _ in range(ENDLESS_HISTORY):
        emulation.inject({"node": "U", "failed": False})
    hand_over(2)
    assert growth_bytes(lambda: hand_over(6), lambda: hand_over(12)) < 4000


def test_compare_plays_a_network_that_changes_and_bound_needs_free_routes_for_it(command, tmp_path):
    stop = {"at_ms": 70, "flow": "f1", "stopped": True}
    (tmp_path / "s.toml").write_text(dump_scenario(two_trees(HANDOVER, stop)))
    options = ("s.toml", "--seeds", 2, "--policy", "paper", "--jobs", 1)
    assert command("compare", *options).status == 0
    assert command("bound", *options, "--slots", 100).status == 0
    refusal = command("bound", *options, "--slots", 100, "--set", "free_routes=false")
    assert refusal.status == 2
    assert "the paths of 'f0' change during the run" in refusal.err
