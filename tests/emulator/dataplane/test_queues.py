"""Delay, buffers and the summary's figures, against sums done on paper."""

import json

import numpy as np
import pytest

from beamhaul_emulator import Emulation
from beamhaul_emulator.dataplane.bins import UPPER_EDGES, bin_of
from beamhaul_emulator.dataplane.queues import MAX_CHUNKS_PER_QUEUE
from tests.emulator.fakes import Scripted, assert_conserved, network, run


@pytest.mark.parametrize("hops", range(1, 8))
def test_idle_path_takes_one_slot_a_hop(hops):
    summary = run(network("D" + "abcdef"[: hops - 1] + "U", slot_ms=0.5))
    assert summary.delay_mean_ms == summary.delay_p99_ms == hops / 2
    assert summary.hop_delay_mean_ms == summary.hop_delay_histogram.quantile_ms(1) == 0.5
    assert summary.queued_bits == (hops - 1) * 500_000
    assert (summary.bottleneck, summary.overloaded) == (None, False)


def test_bits_leave_in_the_order_they_came():
    # Five slots' bits wait for slot 4, and leave two a slot: delays 5, 4, 4, 3, 3, 2, 2, 1, 1, 1.
    scenario = network("DU", flows=[{"rate_gbps": 2, "delay_bound_ms": 3}], slots=10)
    summary = run(scenario, lambda report: [report.slot >= 4])
    assert (summary.delay_histogram.weight[:6] / 2e6).tolist() == [0, 3, 2, 2, 2, 1]
    assert summary.delay_histogram.ccdf()[:6] == pytest.approx([1, 0.7, 0.5, 0.3, 0.1, 0])
    assert summary.delay_mean_ms == 2.6
    assert summary.deadline_miss_ratio == 0.3
    # The reported backlogs are 1, 2, 3, 4, 5, 4, 3, 2, 1, 1 slots of the mean rate.
    assert summary.violation_ratio == 0.5
    assert summary.latency_histogram.weight_up_to(2.9) == 5
    assert summary.donor_backlog_mean_bits == 2.6 * 2e6
    assert summary.power_mean_w == 0.6


def test_relay_latency_counts_against_the_subflow_and_only_while_in_use():
    scenario = network("DaU", "DbU", flows=[{"delay_bound_ms": 10}], slots=10)
    controller = Scripted([1, 0, 0, 0], active=lambda _: [True, False])
    emulation = Emulation(scenario, controller)
    emulation.run()
    # Relay a holds t slots of the flow, which is 2t of a sub-flow: at the bound from t = 5.
    (flow,) = emulation.observe().flows
    assert (flow.violation_slots, flow.queue_slots) == (5, 20)


def test_deselected_path_keeps_draining():
    controller = Scripted(
        lambda report: [1, 0, 0, 0] if report.slot < 3 else [0, 1, 1, 1],
        active=lambda report: [report.slot < 3, report.slot >= 3],
    )
    summary = Emulation(network("DaU", "DbU"), controller).run()
    assert summary.queued_bits == 1_000_000
    assert [path.sent_bits for path in summary.flows[0].paths] == [3_000_000, 97_000_000]
    assert [path.active_ratio for path in summary.flows[0].paths] == [0.03, 0.97]
    assert summary.path_switches == 1


@pytest.mark.parametrize("power_w", [[0, 0], [1, 0]], ids=["donor", "relay"])
def test_full_buffer_drops_and_counts(power_w):
    summary = run(network("DaU", flows=[{"buffer_ms": 20}]), power_w)
    assert (summary.queued_bits, summary.dropped_bits) == (20_000_000, 80_000_000)
    assert summary.deadline_miss_ratio == 1
    assert summary.overloaded


def test_bits_queued_past_the_bound_are_misses():
    assert run(network("DU"), [0]).deadline_miss_ratio == 0.91


def test_slow_flow_still_has_room_for_its_packets():
    summary = run(network("DU", flows=[{"rate_gbps": 1e-5, "arrivals": "poisson"}], slots=5000))
    assert summary.delivered_bits == summary.arrived_bits > 0


def test_bottleneck_is_the_weak_link_even_if_bits_wait_before_it():
    scenario = network("DabU", flows=[{"rate_gbps": 3}], link={"ab": {"snr_db": 0}})
    summary = run(scenario, [1 / 15, 1, 1])
    assert (summary.bottleneck, summary.overloaded) == ("a -> b", True)


def test_bottleneck_can_be_a_strong_link_that_flows_share():
    flows = [{"rate_gbps": 2.5}, {"rate_gbps": 2.5, "to": "V"}]
    weaker = {"snr_db": 11}
    assert run(network("DaU", "DaV", flows=flows, link={"aU": weaker})).bottleneck == "D -> a"


def test_trickling_queue_holds_a_bounded_number_of_chunks():
    controller = Scripted([0])
    controller.remember = lambda report: None
    scenario = network("DU", flows=[{"rate_gbps": 1e-6}], slots=2 * MAX_CHUNKS_PER_QUEUE)
    emulation = Emulation(scenario, controller)
    assert emulation.run().queued_bits == scenario.slots
    assert len(emulation._session.state.chunks) < 1.6 * MAX_CHUNKS_PER_QUEUE
    controller.power = [1]
    emulation.step()
    assert emulation.summary().delivered_bits == scenario.slots + 1
    assert_conserved(emulation.summary())


def test_each_value_falls_in_the_bin_that_its_edges_say():
    values = np.concatenate([np.arange(3000), UPPER_EDGES, UPPER_EDGES[:-1] + 1]).astype(int)
    assert [bin_of(v) for v in values] == np.searchsorted(UPPER_EDGES, values).tolist()


@pytest.mark.parametrize("slots", [0, 3])
def test_summary_without_samples_is_strict_json(slots):
    emulation = Emulation(network("DU"), Scripted([0]))
    for _ in range(slots):
        emulation.step()
    summary = json.loads(json.dumps(emulation.summary().to_dict(), allow_nan=False))
    assert summary["delay_mean_ms"] is summary["flows"][0]["delay_p99_ms"] is None
    assert summary["slots"] == slots


def test_summary_has_the_published_keys():
    traffic = {
        *("arrived_bits", "delivered_bits", "queued_bits", "dropped_bits", "delivered_gbps"),
        *("delay_mean_ms", "delay_p99_ms", "hop_delay_mean_ms"),
        *("violation_ratio", "deadline_miss_ratio"),
    }
    summary = run(network("DU")).to_dict()
    assert summary["flows"][0].keys() >= traffic | {"name"}
    assert summary.keys() >= traffic | {
        *("scenario", "policy", "solver", "seed", "slots", "transport", "flows"),
        *("power_mean_w", "relaxed_slot_ratio", "fallback_slots", "bottleneck"),
        *("slots_per_second", "slot_p50_us", "slot_p99_us"),
    }
