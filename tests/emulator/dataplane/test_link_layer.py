"""Delays, lost blocks, order and energy, each against a closed form. Slots are 1 ms at 1 GHz."""

import numpy as np
import pytest
from scipy import integrate, stats

from beamhaul_emulator import Emulation
from tests.emulator.fakes import Scripted, assert_conserved, network, run
from tests.emulator.plans import Planned

ONE_LEVEL = [{"min_snr_db": 10, "efficiency_bps_per_hz": 3}]
FADING = {"snr_db": 15, "fading": True}
RAYLEIGH = {name: {"antennas": 1, "rf_chains": 1} for name in "DU"}


def block_error(db_over_level):
    """A normal curve through 10% at the level's SNR, which goes from 90% to 1% in 0.7 dB."""
    deviation = 0.7 / (stats.norm.isf(0.01) - stats.norm.isf(0.9))
    return stats.norm.sf(db_over_level / deviation + stats.norm.isf(0.1))


def delays(traffic):
    histogram = traffic.delay_histogram
    filled = np.flatnonzero(histogram.weight)
    return {histogram.upper_ms[i]: histogram.weight[i] / histogram.total for i in filled}


def lossy(path, snr_db, **changes):
    links = {path[i : i + 2]: {"snr_db": snr_db} for i in range(len(path) - 1)}
    keys = {"mcs": ONE_LEVEL, "harq_rtt_ms": 5, "rate_gbps": 0.1, "slots": 20_000} | changes
    return network(path, link=links).vary(**keys)


@pytest.mark.parametrize(("processing_ms", "slots"), [(0, 0), (0.4, 0), (0.5, 1), (2.8, 3)])
@pytest.mark.parametrize("path", ["DU", "DabU"])
def test_an_idle_hop_takes_its_slot_and_its_processing(path, processing_ms, slots):
    summary, hops = run(network(path).vary(processing_ms=processing_ms)), len(path) - 1
    assert delays(summary) == {hops * (1 + slots): 1}
    assert list(summary.delay_parts_ms().values()) == [hops, hops * slots, 0, 0, 0]
    assert summary.hop_delay_histogram.quantile_ms(1) == 1 + slots
    assert summary.queued_bits == (hops * (1 + slots) - 1) * 1_000_000


@pytest.mark.parametrize(
    ("link", "places", "delay_ms"),
    [
        ({"wired": True}, 150e3, 0.125 + 0.75),  # 0.735 ms in glass
        ({"wired": True, "cable_m": 300e3}, 150e3, 0.125 + 1.5),
        ({"wired": True}, 5e3, 0.125),
        ({"snr_db": 30}, 150e3, 0.125 + 0.25 + 0.5),
        ({"distance_m": 40e3, "extra_loss_db": -60, "los": True}, 1, 0.125 + 0.25 + 0.125),
    ],
)
def test_a_long_link_takes_the_time_of_light_and_a_cable_no_processing(link, places, delay_ms):
    nodes = {"D": {"position_m": [0, 0]}, "U": {"position_m": [places, 0]}}
    scenario = network("DU", link={"DU": link}, node=nodes).vary(slot_ms=0.125, processing_ms=0.25)
    assert delays(run(scenario)) == {delay_ms: 1}


def test_independent_errors_over_three_hops_give_a_binomial_delay():
    """At the level's own SNR a tenth is lost, and a second transmission adds 3 dB."""
    summary = run(lossy("DabU", 10, processing_ms=2))
    assert summary.block_error_ratio == pytest.approx(0.1, abs=0.005)
    seen = delays(summary)
    assert set(seen) == {9, 14, 19, 24}
    for losses in range(4):
        expected = stats.binom.pmf(losses, 3, 0.1)
        assert seen[9 + 5 * losses] == pytest.approx(expected, abs=5 * (expected / 20_000) ** 0.5)
    assert summary.retransmission_mean_ms == pytest.approx(3 * 0.1 * 5, rel=0.05)
    assert summary.waiting_mean_ms == 0


def test_transmissions_add_up_until_the_block_is_decoded():
    """The sender's measurement is from before a loss of 5 dB: three tries then give -0.23 dB."""
    events = [{"at_ms": 1, "link": ["D", "U"], "loss_db": 5}]
    seen = delays(run(lossy("DU", 10, events=events, csi_delay_ms=1000, slots=1000)))
    assert seen[11] + seen[16] > 0.998  # all but the first block
    assert seen[16] == pytest.approx(block_error(10 * np.log10(3) - 5), abs=0.06)


def test_after_its_last_transmission_a_block_returns_to_its_queues_head():
    seen = delays(summary := run(lossy("DU", 10, max_transmissions=1)))
    for losses in range(3):
        assert seen[1 + 5 * losses] == pytest.approx(0.9 * 0.1**losses, rel=0.25)
    assert summary.dropped_bits == 0


def test_a_block_that_is_sent_again_takes_its_time_from_new_bits():
    summary = run(lossy("DU", 10, rate_gbps=10, slots=5000))
    assert summary.delivered_gbps == pytest.approx(3 / (1 + summary.block_error_ratio), rel=0.002)
    assert summary.radiated_power_mean_w == pytest.approx(1)


@pytest.mark.parametrize("target", [0.1, 0.01])
@pytest.mark.parametrize(
    "changes",
    [{}, {"links.fading": True}, {"links.fading": True, "fading_coherence_ms": 20}],
    ids=["steady", "drawn anew", "lasting"],
)
@pytest.mark.sampled
def test_the_outer_loop_holds_the_target(target, changes):
    scenario = network("DU").vary(target_bler=target, harq_rtt_ms=2, rate_gbps=10, **changes)
    summary = run(scenario.vary(slots=12_000, warm_up_ms=2000))
    assert summary.block_error_ratio == pytest.approx(target, rel=0.1)


def test_a_link_far_above_its_top_level_loses_nothing_and_one_below_its_lowest_sends_nothing():
    for snr_db, gbps in ((40, 948 * 8 / 1024), (-8, 0)):
        scenario = network("DU", link={"DU": {"snr_db": snr_db}})
        summary = run(scenario.vary(link_adaptation=True, rate_gbps=10))
        assert summary.delivered_gbps == pytest.approx(gbps)
        assert not summary.block_error_ratio


def test_errors_on_an_old_measurement_are_those_of_the_fading_distribution():
    """With one level there is nothing to adapt, and Rayleigh fading is drawn anew in each slot."""
    scenario = network("DU", link={"DU": FADING}, node=RAYLEIGH)
    summary = run(scenario.vary(mcs=ONE_LEVEL, csi_delay_ms=3, rate_gbps=0.01, slots=20_000))
    expected, _ = integrate.quad(
        lambda g: np.exp(-g) * block_error(5 + 10 * np.log10(g)), 0, 2, points=[0.3]
    )
    assert summary.block_error_ratio == pytest.approx(expected, abs=0.015)


def test_old_measurements_cost_less_the_longer_a_fade_lasts():
    scenario = network("DU", link={"DU": FADING}, node=RAYLEIGH)
    scenario = scenario.vary(link_adaptation=True, rate_gbps=10, slots=6000)
    anew, lasting, known = (
        run(scenario.vary(**keys)).delivered_gbps
        for keys in ({}, {"fading_coherence_ms": 30}, {"csi_delay_ms": 0})
    )
    assert 1.5 * anew < lasting < known


def test_the_report_counts_a_lost_block_when_it_is_due_and_as_sent_when_it_is_through():
    controller = Scripted()
    summary = Emulation(lossy("DU", 10, slots=2001), controller).run()
    backlogs = [report["backlog_bits"][0] for report in controller.reports]
    assert set(backlogs) == {100_000, 200_000}
    sent_bits = sum(report["sent_bits"][0] for report in controller.reports)
    assert summary.delivered_bits - sent_bits in (0, 100_000, 200_000)


def test_a_block_that_gets_no_power_again_takes_another_path():
    scenario = network("DU", "DaU", link={"DU": {"snr_db": 10}})
    scenario = scenario.vary(mcs=ONE_LEVEL, harq_rtt_ms=30, rate_gbps=0.1, slots=200)
    summary = run(scenario, lambda report: [1, 0, 0] if report.slot < 30 else [0, 1, 1])
    assert summary.queued_bits == 100_000
    assert set(delays(summary)) == {1, 2, 2 * 30 + 1 + 2}


def split(**changes):
    """Half of each slot's bits take one hop, and half take three."""
    return network("DU", "DabU").vary(processing_ms=1, slots=1000, **changes)


def test_in_order_a_split_is_as_slow_as_its_slower_path():
    assert delays(run(split())) == pytest.approx({2: 0.5, 6: 0.5}, abs=0.005)
    summary = run(split(in_order=True))
    assert delays(summary) == pytest.approx({2: 0, 5: 0.5, 6: 0.5}, abs=0.005)
    assert summary.reordering_mean_ms == pytest.approx(1.5, abs=0.01)


def test_order_costs_nothing_on_one_path_that_loses_nothing():
    scenario = network("DabU").vary(arrivals="poisson", rate_gbps=3.95, slots=500)
    assert run(scenario.vary(in_order=True)).delay_histogram == run(scenario).delay_histogram


def test_in_order_a_lost_block_holds_up_those_behind_it():
    """A bit leaves with the latest of those from the last four slots that were lost."""
    seen = delays(run(lossy("DU", 10, in_order=True)))
    expected = {6 - back: 0.1 * 0.9**back for back in range(5)} | {1: 0.9**5}
    assert seen == pytest.approx(expected, abs=0.015)


@pytest.mark.parametrize(("timer_ms", "longest_ms"), [(None, 10), (4, 4), (0, 0)])
def test_the_receiver_waits_for_dropped_bits_only_until_its_timer_ends(timer_ms, longest_ms):
    events = [{"at_ms": 20, "for_ms": 1, "node": "a", "failed": True}]
    summary = run(network("DaU").vary(in_order=True, reordering_timer_ms=timer_ms, events=events))
    assert summary.dropped_bits > 0
    assert summary.queued_bits == 1_000_000
    plain = run(network("DaU").vary(events=events))
    assert max(delays(summary)) == max(delays(plain)) + longest_ms


@pytest.mark.parametrize(
    ("scenario", "kind", "words"),
    [
        (split(in_order=True, delay_bound_ms=4), "reordering", "held bits back"),
        (split(delay_bound_ms=4), "bound", "3 hops take 6 ms"),
        (lossy("DU", 10, delay_bound_ms=4, slots=500), "retransmission", "lost blocks"),
    ],
)
def test_late_bits_are_put_down_to_their_part_of_the_delay(scenario, kind, words):
    mostly_quick = [0.99, 0.01, 1, 1]
    summary = run(scenario, mostly_quick if kind == "reordering" else None)
    assert summary.flows[0].late_cause_kind == kind
    assert words in summary.flows[0].late_cause


@pytest.mark.parametrize("plans", [False, True])
@pytest.mark.parametrize(
    ("symbols", "down", "up"), [([], 4, 1), ([10, 2, 2], 3 + 10 / 14, 1 + 2 / 14)]
)
def test_a_special_slot_is_divided_by_its_symbols(symbols, down, up, plans):
    scenario = network("DU", node={"U": {"max_power_dbm": 30}}).vary(rate_gbps=10, uplink_ratio=1)
    scenario = scenario.vary(tdd_pattern="DDDSU", special_slot=symbols, plans=plans)
    pattern = [[1, 0]] * 4 + [[0, 1]]
    controller = Planned(pattern) if plans else Scripted(lambda report: pattern[report.slot % 5])
    summary = Emulation(scenario, controller).run()
    assert_conserved(summary)
    assert [f.delivered_gbps for f in summary.flows] == pytest.approx([0.8 * down, 0.8 * up])
    assert summary.radiated_power_mean_w == pytest.approx((down + up) / 5)


def test_a_node_consumes_by_the_linear_model_sleeps_when_idle_and_nothing_once_failed():
    events = [{"at_ms": 50, "node": "c", "failed": True}]
    nodes = {"a": {"idle_power_w": 10, "power_slope": 4}}
    scenario = network("DaU", "DbU", "DcU", node=nodes, events=events)
    summary = run(scenario, [1, 1, 0, 0, 0, 0])
    radiated = {node.name: node.radiated_power_mean_w for node in summary.nodes}
    assert radiated == pytest.approx({"D": 0.25, "a": 0.99 * 0.25, "U": 0, "b": 0, "c": 0})
    consumed = {"D": 56 + 2.6 * 0.25, "a": 10 + 4 * radiated["a"], "U": 0, "b": 39, "c": 39 / 2}
    assert {n.name: n.consumed_power_mean_w for n in summary.nodes} == pytest.approx(consumed)
    assert summary.consumed_power_mean_w == pytest.approx(sum(consumed.values()))
