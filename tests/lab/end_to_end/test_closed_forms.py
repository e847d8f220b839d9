"""What the command reports, against what theory says."""

import math

import pytest

from tests.lab.scenarios import chain

SHANNON_GBPS = math.log2(1 + 100)


@pytest.mark.parametrize("hops", range(1, 8))
def test_an_idle_chain_takes_exactly_one_slot_per_hop(play, hops):
    summary = play(chain(hops, rate_gbps=0.1, slot_ms=0.5), "--slots", 100)
    assert summary["delay_mean_ms"] == summary["delay_p99_ms"] == hops * 0.5
    assert summary["hop_delay_mean_ms"] == 0.5
    assert summary["delivered_bits"] == (100 - hops + 1) * 50_000
    assert summary["bottleneck"] is None


@pytest.mark.parametrize(("solver", "slots", "error"), [("exact", 400, 1e-4), ("sca", 10, 1e-2)])
@pytest.mark.sampled
def test_an_overloaded_link_delivers_its_shannon_rate(play, solver, slots, error):
    summary = play(chain(1, rate_gbps=20), "--slots", slots, "--solver", solver)
    assert SHANNON_GBPS * (1 - error) <= summary["delivered_gbps"] <= SHANNON_GBPS
    assert (summary["bottleneck"], summary["fallback_slots"]) == ("donor -> ue", 0)


@pytest.mark.parametrize("rate_gbps", [3, 20])
def test_throughput_does_not_depend_on_the_slot_length(play, rate_gbps):
    for slot_ms in (1, 0.125):
        summary = play(chain(1, rate_gbps, slot_ms=slot_ms), "--slots", round(100 / slot_ms))
        assert summary["delivered_gbps"] == pytest.approx(min(rate_gbps, SHANNON_GBPS), rel=1e-3)


def test_bits_are_conserved_when_buffers_overflow(play):
    summary = play(chain(3, rate_gbps=100), "--slots", 400)
    assert summary["arrived_bits"] == 100e9 * 0.4
    assert min(summary["delivered_bits"], summary["queued_bits"], summary["dropped_bits"]) > 0
