"""Failures as the controller meets them."""

import numpy as np
import pytest

from beamhaul_controller import Policy, get_policy
from beamhaul_lab import run_scenario
from beamhaul_lab.assess.playing import recovery_ms
from tests.lab.assess.networks import assessed, by_name, network

STRONG, WEAK = {"snr_db": 30}, {"snr_db": 12}
LINKS = {"d r1": STRONG, "r1 u1": STRONG, "d r2": WEAK, "r2 u1": WEAK, "r1 u2": STRONG}
TIMES_MS = np.arange(101.0)


def fork(rate_gbps=1, detection_ms=20):
    """Plans come so seldom that only the radios' own repair can answer a failure."""
    flows = {"u1": rate_gbps, "u2": 0.2}
    return network(LINKS, flows, slots=500).vary(
        policy="adaptive",
        decision_ms=50,
        report_delay_ms=40,
        failure_detection_ms=detection_ms,
        delay_bound_ms=6,
        epsilon=0.01,
        standby=True,
    )


@pytest.mark.parametrize(
    ("late_in", "expected"),
    [([], 0), (range(5, 20), 20), ([*range(5, 10), 15], 16), (range(50, 100), None), ([90], 0)],
    ids=["never", "a burst", "two bursts", "to the end", "one that epsilon allows"],
)
def test_recovery_is_when_the_promise_holds_again(late_in, expected):
    late = np.append(0, np.isin(np.arange(100), list(late_in)).cumsum())
    assert recovery_ms(TIMES_MS, TIMES_MS, late, 0.02, 5) == expected


def test_the_worst_failures_are_played_and_say_who_suffers(tmp_path):
    found = assessed(fork(), play=2, seeds=1)
    played = {name: f.played for name, f in by_name(found.failures).items() if f.played}
    assert set(played) == {"r1 u1", "r1"}
    assert (played["r1"].recovery_ms, played["r1"].broken) == (None, ("to-u1", "to-u2"))
    assert played["r1 u1"].broken == ("to-u1",)

    events = [{"at_ms": 100, "link": ["r1", "u1"], "loss_db": 400}]
    run = run_scenario(fork(), settings={"events": events, "warm_up_ms": 100})
    (harm,) = played["r1 u1"].flows
    assert harm.deadline_miss_ratio == pytest.approx(run.summary.flows[0].deadline_miss_ratio)
    # All of its bits are late from the failure until the recovery, less the bound.
    assert harm.recovery_ms == pytest.approx(400 * harm.deadline_miss_ratio + 6, rel=0.35)


def test_quicker_detection_gives_a_quicker_recovery():
    slow, quick = (
        by_name(assessed(fork(detection_ms=ms), play=1, seeds=1).failures)["r1 u1"].played
        for ms in (20, 8)
    )
    assert 8 <= quick.recovery_ms < 20 <= slow.recovery_ms < 50


def test_a_load_that_no_longer_fits_never_recovers():
    failure = by_name(assessed(fork(rate_gbps=6), play=1, seeds=1).failures)["r1 u1"]
    assert failure.max_load_factor < 1
    assert (failure.played.recovery_ms, failure.played.broken) == (None, ("to-u1",))


def test_a_promise_that_breaks_with_no_failure_is_not_blamed_on_one():
    found = assessed(fork().vary(**{"flows.to-u2.delay_bound_ms": 1}), play=1, seeds=1)
    assert found.to_dict()["runs"]["late_when_healthy"] == ["to-u2"]
    assert by_name(found.failures)["r1 u1"].played.broken == ("to-u1",)


def test_all_are_played_on_request_with_a_callers_own_policy():
    built_in = get_policy("paper")
    own = {"mine": Policy(built_in.selector, built_in.allocator)}
    found = assessed(network(LINKS, {"u1": 1}, slots=50), policy=own, play="all", seeds=1)
    assert all(failure.played for failure in found.failures)
    assert found.to_dict()["runs"]["policy"] == "mine"
    table = found.to_pandas()
    assert table["is_played"].all() and len(table) == len(found.failures) == 8
