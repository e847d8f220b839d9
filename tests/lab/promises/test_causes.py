"""What a run says of a promise that was missed, and what a warm-up leaves out."""

import json
from pathlib import Path

import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, dump_scenario
from tests.lab.end_to_end.networks import LIVE, chain, network

FORK = [("d", "r", 20), ("r", "u1", 30), ("r", "u2", 30)]
FAILURE = {"node": "r1", "failed": True, "at_ms": 100}


def first_flow(scenario):
    return Emulation(scenario.vary(slots=400), InProcessController()).run().flows[0]


@pytest.mark.parametrize("timing", [{}, LIVE], ids=["every slot", "plans"])
@pytest.mark.parametrize("policy", ["adaptive", "paper"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"events": [FAILURE]}, "it has had no route since r1 failed at 100 ms"),
        ({"events": [FAILURE | {"for_ms": 150}]}, "it had no route for a time after r1 failed at"),
        (
            {"events": [{"link": ["r1", "r2"], "loss_db": 40, "at_ms": 100, "for_ms": 150}]},
            "the link r1 -> r2 was blocked",
        ),
        ({"rate_gbps": 6}, "the link r2 -> u was overloaded"),
        ({"delay_bound_ms": 2}, "its bound is shorter than its path, whose 3 hops take 3 ms"),
    ],
)
def test_a_missed_promise_has_its_cause(policy, timing, change, cause):
    flow = first_flow(chain([30, 30, 14], 1, policy=policy, **timing).vary(**change))
    assert flow.promise == "missed"
    assert flow.late_cause.startswith(cause)


def test_of_two_failures_the_one_that_cut_the_flow_off_is_named():
    links = [("d", "r1", 20), ("r1", "u1", 20), ("d", "r2", 20), ("r2", "u2", 20)]
    events = [FAILURE, FAILURE | {"node": "r2"}]
    flow = first_flow(network(links, [("u1", 1), ("u2", 1)], events=events))
    assert flow.late_cause == "it has had no route since r1 failed at 100 ms"


def test_a_competing_flow_is_named():
    scenario = network(FORK, [("u1", 0.05), ("u2", 3)], policy="shortest", duplex="half", **LIVE)
    flow = first_flow(scenario.vary(**{"flows.u1.delay_bound_ms": 2}))
    assert (flow.promise, flow.late_cause_kind) == ("missed", "competing")
    assert flow.late_cause.endswith("for the competing flow u2")


def test_bits_that_never_arrive_hold_the_tail_up_and_wait_no_longer_than_the_run():
    flow = first_flow(chain([30, 30], 1, events=[FAILURE], arrivals="constant", buffer_ms=1000))
    assert flow.deadline_miss_ratio == pytest.approx((400 - 100 - 10) / 400, abs=0.01)
    assert flow.delay_tail()[-1] == flow.undelivered_ratio == flow.deadline_miss_ratio
    assert max(hop.wait_mean_ms or 0 for hop in flow.hops) < 400


def test_a_warm_up_leaves_out_its_delay_late_bits_and_power_but_no_bits():
    blockage = {"link": ["d", "r1"], "loss_db": 40, "for_ms": 100}
    scenario = chain([30, 30], 1, events=[blockage], arrivals="constant", slots=2000)
    whole = Emulation(scenario, InProcessController()).run()
    warm = Emulation(scenario.vary(warm_up_ms=500), InProcessController()).run()
    assert (warm.arrived_bits, warm.delivered_bits) == (whole.arrived_bits, whole.delivered_bits)
    assert whole.deadline_miss_ratio > 0.04
    assert (warm.deadline_miss_ratio, warm.delay_mean_ms, warm.delay_p99_ms) == (0, 2, 2)
    first = Emulation(scenario.vary(slots=500), InProcessController()).run()
    assert 3 * warm.power_mean_w == pytest.approx(4 * whole.power_mean_w - first.power_mean_w)
    assert (warm.flows[0].promise, warm.flows[0].late_cause) == ("kept", None)
    early = Emulation(scenario.vary(warm_up_ms=500, slots=300), InProcessController()).run()
    assert (early.deadline_miss_ratio, early.power_mean_w) == (None, None)


@pytest.fixture
def cut_off(command):
    links = [("d", "r1", 20), ("r1", "u1", 20), ("d", "u2", 20)]
    scenario = network(links, [("u1", 1), ("u2", 1)], events=[FAILURE], slots=1000)
    Path("s.toml").write_text(dump_scenario(scenario))


def test_run_names_the_failure_and_does_not_blame_the_policy(command, cut_off):
    out = command("run", "s.toml", "--in-process").out
    assert "because it has had no route since r1 failed at 100 ms" in out
    assert "Look to the policy" not in out
    result = command("run", "s.toml", "--in-process", "--set=warm_up_ms=1000")
    assert (result.status, "warm_up_ms: 1000 leaves nothing" in result.err) == (2, True)


@pytest.mark.slow
def test_compare_prints_a_share_that_it_saw_and_each_flows_verdict(command, cut_off):
    options = ("compare", "s.toml", "--policy=adaptive", "--seeds=2", "--jobs=1")
    (late,) = (line for line in command(*options).out.splitlines() if line.startswith("Late, %"))
    assert float(late.split()[2]) == pytest.approx(44.5, abs=1)
    flows = json.loads(command(*options, "--json").out)["policies"][0]["flows"]
    assert [(flow["name"], flow["promise"]) for flow in flows] == [("u1", "missed"), ("u2", "kept")]


@pytest.mark.slow
def test_a_sweep_can_hold_each_flow_to_its_own_epsilon(command):
    """Two donors' links carry 6.66 Gb/s each. One flow may lose half, and the other nothing."""
    scenario = network([("d1", "u1", 20), ("d2", "u2", 20)], [("u1", 1), ("u2", 1.5)], slots=400)
    scenario = scenario.vary(**{"flows.u2.epsilon": 0.5}, arrivals="constant", buffer_ms=4)
    Path("s.toml").write_text(dump_scenario(scenario))
    options = ("sweep", "s.toml", "--policy=static", "--seeds=1", "--jobs=1", "--json")
    found = json.loads(command(*options, "--max-late=epsilon").out)
    assert found["max_load"][0]["max_load_factor"] == pytest.approx(6.66 / 0.95, rel=0.04)
    assert {flow["name"] for flow in found["points"][0]["flows"]} == {"u1", "u2"}
