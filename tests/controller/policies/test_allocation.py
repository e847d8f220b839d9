"""What the allocators grant, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Flow, McsLevel, Radio, Report, Tuning
from beamhaul_controller import NetworkController
from beamhaul_controller.policies import registry as policies
from tests.controller.networks import build, fan, play, random_report
from tests.controller.problems import random_network


def decide(network, backlog_bits, gain_per_w):
    report = Report(0, np.array(backlog_bits, float), np.array(gain_per_w, float))
    return NetworkController(network).step(report).power_allocation


@pytest.mark.parametrize("solver", ["exact", "sca"])
def test_no_power_is_spent_on_bits_that_do_not_exist(solver):
    network = build(["d a u"], [Flow("f", "u", 2e9)], solver=solver)
    granted = decide(network, [2e6, 0], [1000, 1000])
    assert granted.power_w == pytest.approx([(2**2 - 1) / 1000, 0], rel=1e-9)
    assert granted.rate_bps == pytest.approx([2e9, 0], rel=1e-9)
    assert granted.status == "met"


def test_the_donor_holds_back_what_would_put_a_relay_over_budget():
    # The relay's budget is 2 Gb/s x 0.05 x 10 ms, plus one slot: 3 Mb. It holds 1.5 and is cut off.
    granted = decide(build(["d a u"], [Flow("f", "u", 2e9)]), [2e6, 1.5e6], [1000, 0])
    assert granted.rate_bps == pytest.approx([1.5e9, 0], rel=1e-5)
    assert granted.status == "met"


def test_excess_that_cannot_be_avoided_is_spread_evenly_and_reported():
    granted = decide(build(["d a u"], [Flow("f", "u", 2e9)]), [9e6, 5e6], [1000, 0])
    # Both end 5 Mb over, but for the donor's weight of 1.01 against the penalty's 1,000 per 2 Mb.
    assert granted.rate_bps[0] == pytest.approx(3e9 + 1.01 / 1000 * 2e9 / 2, rel=1e-6)
    assert (granted.status, granted.relaxed_queues) == ("relaxed", (0, 1))


@pytest.mark.parametrize("policy", ["paper", "baseline1"])
@pytest.mark.parametrize(("sharing", "each"), [("shared", 2e9), ("streams", 1e9 * np.log2(8.5))])
def test_two_flows_on_one_link(policy, sharing, each):
    flows = [Flow("f", "u", 5e9), Flow("g", "u", 5e9)]
    network = build(["d u"], flows, radio=Radio(1e9, link_sharing=sharing), policy=policy)
    granted = decide(network, [1e8, 1e8], [15])
    assert granted.rate_bps == pytest.approx([each, each], rel=1e-4)
    assert granted.power_w.sum() == pytest.approx(1)


@pytest.mark.parametrize("policy", ["paper", "baseline1", "baseline3"])
def test_equally_good_splits_go_to_the_cheapest(policy):
    granted = decide(
        build(["d a u", "d b u"], [Flow("f", "u", 4e9)], policy=policy),
        [4e6, 0, 0],
        [400, 1, 100, 1],
    )
    assert granted.rate_bps[[0, 2]] == pytest.approx([3e9, 1e9], rel=1e-5)  # water-filling


def test_deselected_path_keeps_draining():
    core = NetworkController(fan())
    decision = core.step(Report(0, np.full(5, 1e6), np.full(8, 100.0)))
    rate = decision.power_allocation.rate_bps.reshape(4, 2)
    assert not rate[~decision.path_split.active, 0].any()
    assert rate[:, 1] == pytest.approx(1e9)


def test_a_peak_rate_limits_the_donor():
    network = build(["d u"], [Flow("f", "u", 1e9, peak_rate_bps=1.5e9)])
    assert decide(network, [1e8], [1000]).rate_bps == pytest.approx([1.5e9])


def test_the_virtual_queue_settles_at_nu_over_the_served_share():
    core = NetworkController(build(["d u"], [Flow("f", "u", 4e9)]))
    play(core, [3], 500)  # the link carries 2 Gb/s: half the mean rate
    assert core.observe().virtual_queue == pytest.approx([5 / 0.5], rel=1e-3)


def test_back_pressure_never_pushes_into_a_longer_queue():
    network = build(["d a b u"], [Flow("f", "u", 1e9)], policy="baseline1")
    assert decide(network, [0, 1e6, 2e6], [100] * 3).rate_bps == pytest.approx([0, 0, 2e9])


@pytest.mark.parametrize(("margin_db", "factor"), [(0, 1), (None, 10**0.2), (10, 10), (40, 50)])
def test_an_mcs_table_gets_the_least_power_that_carries_the_bits_and_its_margin(margin_db, factor):
    table = (McsLevel(2, 1), McsLevel(10, 2), McsLevel(100, 4), McsLevel(1000, 6))
    network = build(["d u"], [Flow("f", "u", 1e9)], radio=Radio(1e9, mcs=table))
    network = replace(network, tuning=Tuning(link_margin_db=margin_db))
    assert decide(network, [1.5e6], [500]).power_w == pytest.approx([factor * 10 / 500])
    assert decide(network, [1e8], [500]).rate_bps == pytest.approx([4e9])
    assert decide(network, [1e8], [1]).power_w == [0]


@pytest.mark.parametrize("policy", [name for name in policies.BUILT_IN if name != "static"])
@pytest.mark.parametrize(("gain_per_w", "snr"), [(2100, [1000, 1000]), (1500, [100, 1000])])
def test_two_beams_take_the_best_levels_that_their_power_allows(policy, gain_per_w, snr):
    table = (McsLevel(2, 1), McsLevel(10, 2), McsLevel(100, 4), McsLevel(1000, 6))
    flows = [Flow("f", "u1", 9e9), Flow("g", "u2", 9e9)]
    network = build(["d u1", "d u2"], flows, radio=Radio(1e9, mcs=table), policy=policy)
    granted = decide(network, [1e8, 1e8], [gain_per_w] * 2)
    reached = [
        max(r.min_snr for r in table if r.min_snr <= w * gain_per_w) for w in granted.power_w
    ]
    assert sorted(reached) == snr
    # What is left of the node's power goes to their margins.
    assert sorted(granted.power_w) == pytest.approx(np.array(snr) / sum(snr))


@pytest.mark.parametrize("seed", range(40))
def test_every_grant_obeys_every_limit(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng)
    table = tuple(McsLevel(3.0**k, 0.5 + k) for k in range(6)) if seed % 3 == 0 else ()
    radio = replace(network.radio, duplex=["full", "half"][seed % 2], mcs=table, overhead_ratio=0.2)
    beams = int(rng.integers(1, 4))
    nodes = tuple(replace(node, max_beams=beams) for node in network.nodes)
    policy = str(rng.choice(list(policies.BUILT_IN)))
    core = NetworkController(replace(network, radio=radio, nodes=nodes, policy=policy))
    wiring = core.layout.wiring
    for slot in range(30):
        report = random_report(core.layout, slot, rng)
        granted = core.step(report).power_allocation
        assert granted.status != "fallback"
        assert np.bincount(wiring.link_from[wiring.stream_link], granted.power_w).max() <= 1
        on = np.unique(wiring.stream_link[granted.power_w > 0])
        for ends in (wiring.link_from[on], wiring.link_to[on]):
            assert np.bincount(ends, minlength=1).max() <= beams
        if radio.duplex == "half":
            assert not set(wiring.link_from[on]) & set(wiring.link_to[on])
        if policy == "static":  # It reads neither backlogs nor gains.
            continue
        sent = np.bincount(wiring.stream_queue, granted.rate_bps * 1e-3)
        assert (sent <= report.backlog_bits + 1e-6).all()
        beam = (
            wiring.stream_link
            if radio.link_sharing == "shared"
            else np.arange(len(granted.power_w))
        )
        snr = np.bincount(beam, granted.power_w * report.gain_per_w[wiring.stream_link])
        efficiency = np.log2(1 + snr)
        if table:
            efficiency = sum((snr >= 3.0**k) * (1 if k else 0.5) for k in range(6))
        efficiency = np.minimum(efficiency, radio.max_efficiency_bps_per_hz or np.inf)
        assert (np.bincount(beam, granted.rate_bps) <= 0.8e9 * efficiency + 1e-2).all()
