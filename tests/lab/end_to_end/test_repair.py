"""Local repair and standby, against what can be worked out slot by slot."""

import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation
from tests.emulator.fakes import assert_conserved
from tests.lab.end_to_end.networks import network

SLOW = {"decision_slots": 50, "report_delay_slots": 50, "slots": 400, "arrivals": "constant"}
DIAMOND = [("d", "a", 25), ("a", "u", 25), ("d", "b", 22), ("b", "u", 22)]
LONG = [("d", "a", 30), ("a", "a2", 30), ("a2", "a3", 30), ("a3", "u", 30)]
LONG += [("d", "b", 6), ("b", "u", 6)]
FORK = [("d", "r", 25), ("r", "u", 25), ("r", "b", 22), ("b", "u", 22)]


def play(links, cut, **settings):
    event = {"at_ms": 201, "link": cut, "loss_db": 400}
    events = [event] if cut else []
    scenario = network(links, [("u", 0.5)], policy="shortest", events=events, standby=True)
    emulation = Emulation(
        scenario.vary(**SLOW | settings), InProcessController(), record_series=True
    )
    summary = emulation.run()
    assert_conserved(summary)
    assert (summary.dropped_bits, summary.fallback_slots) == (0, 0)
    assert not any(summary.corrections.values())
    return summary, emulation.series


def test_a_link_that_came_back_at_once_is_given_twice_as_long_the_next_time():
    fades = [{"at_ms": at, "for_ms": 5, "link": ["a", "u"], "loss_db": 400} for at in (51, 121)]
    cut = {"at_ms": 201, "link": ["a", "u"], "loss_db": 400}
    summary, _ = play(DIAMOND, None, failure_detection_ms=4, events=[*fades, cut])
    assert [event.time_ms for event in summary.route_events][-1] == 201 + 2 * 4 + 1


def resumes_at(series):
    return 203 + np.flatnonzero(series["delivered_bits[u]"][203:])[0]


@pytest.mark.parametrize("detection", [2, 7])
@pytest.mark.parametrize(
    ("links", "cut", "upstream"), [(DIAMOND, ["a", "u"], 1), (LONG, ["a3", "u"], 3)]
)
def test_word_goes_upstream_a_hop_per_slot_and_the_bits_keep_their_age(
    links, cut, upstream, detection
):
    summary, series = play(links, cut, failure_detection_ms=detection)
    told = 201 + detection + upstream
    assert [(e.time_ms, e.kind, list(e.before)) for e in summary.route_events] == [
        (told, "repair_at_source", cut)
    ]
    assert resumes_at(series) == told + 1
    # The oldest bit was at the dead link in slot 201, and had crossed the hops before it.
    assert summary.delay_histogram.quantile_ms(1) == told + 2 - (201 - upstream)


def test_a_relay_with_another_path_forwards_on_it_and_tells_nobody():
    summary, series = play(FORK, ["r", "u"], failure_detection_ms=3)
    assert [(e.time_ms, e.kind) for e in summary.route_events] == [(204, "repair_at_relay")]
    assert resumes_at(series) == 205
    assert series["path_sent_bits[u:d>r>u]"][201:300].all()


def test_without_standby_the_bits_wait_for_the_next_plan_and_without_repair_for_ever():
    summary, series = play(DIAMOND, ["a", "u"], standby=False)
    assert resumes_at(series) == 301
    assert summary.queued_bits <= 1e6
    assert play(DIAMOND, ["a", "u"], local_repair=False)[0].queued_bits >= 100 * 0.5e6


def test_a_fade_that_is_shorter_than_the_detection_time_is_not_repaired():
    fades = [{"at_ms": t, "for_ms": 5, "link": ["a", "u"], "loss_db": 400} for t in (201, 207)]
    assert play(DIAMOND, None, events=fades)[0].repairs == 0


def test_standby_is_granted_and_silent():
    (on, series), (off, _) = (play(DIAMOND, None, standby=s) for s in (True, False))
    assert not series["path_sent_bits[u:d>b>u]"][50:].any()
    assert series["power_w[b]"][51:].all()
    assert on.power_mean_w > off.power_mean_w + 0.5
    assert on.delay_p99_ms == off.delay_p99_ms


@pytest.mark.parametrize(("epsilon", "is_protected"), [(0.001, True), (0.1, False)])
def test_by_default_a_flow_has_standby_if_its_promise_needs_it(epsilon, is_protected):
    """Two links, each blocked once in 10 s, would make 90 ms of bits late each time: 1.8%."""
    _, series = play(DIAMOND, ["a", "u"], standby=None, epsilon=epsilon)
    assert (resumes_at(series) < 300) == is_protected


def test_standby_gives_way_to_traffic():
    settings = {"duplex": "half", "nodes.max_beams": 1, "policy": "adaptive", "rate_gbps": 3.5}
    on, off = (play(DIAMOND, None, standby=s, **settings)[0] for s in (True, False))
    assert (on.delivered_bits, on.power_mean_w) == (off.delivered_bits, off.power_mean_w)


@pytest.mark.parametrize("radio", [{"duplex": "half"}, {"duplex": "half", "tdd_pattern": "DDDU"}])
@pytest.mark.parametrize("policy", ["adaptive", "shortest"])
def test_the_uplink_is_repaired_in_its_own_turns(policy, radio):
    flows = [{"name": "u", "from": "u", "rate_gbps": 0.1, "active_paths": 1}]
    links = [{"from": b, "to": a, "snr_db": db - 8 * ("b" in (a, b))} for a, b, db in DIAMOND]
    scenario = network(DIAMOND, [("u", 1)]).vary(flows=flows, links=links, policy=policy, **radio)
    cut = {"at_ms": 201, "link": ["a", "d"], "loss_db": 400}
    summary = Emulation(
        scenario.vary(events=[cut], standby=True, **SLOW), InProcessController()
    ).run()
    assert summary.repairs == 1
    assert summary.delay_histogram.quantile_ms(1) < 6 + 4 * 4
