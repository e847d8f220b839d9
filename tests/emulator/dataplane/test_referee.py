"""What links carry, whatever a controller grants or claims."""

import math

import numpy as np
import pytest

from beamhaul import BeamhaulError
from beamhaul_emulator import Emulation
from tests.emulator.fakes import Scripted, network, run

HEAVY = {"rate_gbps": 50}


def corrections(summary):
    return {name: count for name, count in summary.corrections.items() if count}


@pytest.mark.parametrize("slot_ms", [0.125, 1])
def test_overloaded_link_delivers_shannons_rate(slot_ms):
    summary = run(network("DU", flows=[HEAVY], link={"DU": {"snr_db": 20}}, slot_ms=slot_ms))
    assert summary.delivered_gbps == pytest.approx(math.log2(101), rel=2e-6)
    assert corrections(summary) == {}


MCS = [
    {"min_snr_db": 0, "efficiency_bps_per_hz": 0.5},
    {"min_snr_db": 10, "efficiency_bps_per_hz": 3},
]


@pytest.mark.parametrize(
    ("radio", "power_w", "gbps"),
    [
        ({"max_efficiency_bps_per_hz": 2.5}, 1, 2.5),
        ({"overhead_ratio": 0.25}, 1, 3),
        ({"bandwidth_mhz": 400}, 1, 1.6),
        ({"mcs": MCS}, 10 / 15, 3),
        ({"mcs": MCS}, 9.99 / 15, 0.5),
        ({"mcs": MCS}, 0.99 / 15, 0),
        ({"mcs": MCS, "max_efficiency_bps_per_hz": 2, "overhead_ratio": 0.5}, 1, 1),
    ],
)
def test_radio_limits_set_the_rate(radio, power_w, gbps):
    assert run(network("DU", flows=[HEAVY], radio=radio), [power_w]).delivered_gbps == gbps


@pytest.mark.parametrize(
    ("sharing", "gbps"), [("shared", [0.8, 3.2]), ("streams", [2, math.log2(13)])]
)
def test_flows_on_one_link(sharing, gbps):
    summary = run(network("DU", flows=[HEAVY, HEAVY], radio={"link_sharing": sharing}), [0.2, 0.8])
    assert [flow.delivered_gbps for flow in summary.flows] == pytest.approx(gbps, rel=1e-6)


@pytest.mark.parametrize("power_w", [math.nan, math.inf, -math.inf, -1])
def test_senseless_power_counts_as_none(power_w):
    summary = run(network("DU", flows=[HEAVY, HEAVY]), [power_w, 1])
    assert [flow.delivered_gbps for flow in summary.flows] == [0, 4]
    assert corrections(summary) == {"invalid_power": 100}


@pytest.mark.parametrize("scale", [10, 1.7e308])
def test_node_over_its_limit_is_scaled_down(scale):
    summary = run(network("DU", flows=[HEAVY, HEAVY]), [scale, scale])
    assert [flow.delivered_gbps for flow in summary.flows] == [2, 2]
    assert summary.power_mean_w == 1
    assert corrections(summary) == {"power_limit": 100}


def test_half_duplex_relay_that_sends_hears_nothing():
    scenario = network("DaU", flows=[HEAVY], radio={"duplex": "half"})
    greedy = run(scenario, [1, 1])
    assert (greedy.delivered_bits, corrections(greedy)) == (0, {"half_duplex": 100})
    in_turns = run(scenario, lambda report: [1 - report.slot % 2, report.slot % 2])
    assert (in_turns.delivered_gbps, corrections(in_turns)) == (4 * 4 / (4 + 4), {})


def test_a_half_duplex_donor_that_sends_hears_nothing():
    scenario = network("DU", flows=[HEAVY]).vary(uplink_ratio=1, duplex="half")
    greedy = run(scenario, [1, 1])
    assert (greedy.delivered_bits, corrections(greedy)) == (0, {"half_duplex": 200})


def test_a_stream_is_silent_in_the_other_directions_slots():
    scenario = network("DU", flows=[HEAVY]).vary(uplink_ratio=1, tdd_pattern="ddsu")
    summary = run(scenario, [1, 1])
    assert [flow.delivered_gbps for flow in summary.flows] == [3, 1]
    assert corrections(summary) == {"tdd_pattern": 100}
    assert summary.power_mean_w == 1


def test_sender_with_too_many_beams_keeps_the_strongest():
    flows = [HEAVY, {**HEAVY, "to": "V"}]
    summary = run(network("DU", "DV", flows=flows, node={"D": {"max_beams": 1}}), [0.5, 1])
    assert [flow.delivered_gbps for flow in summary.flows] == [0, 4]
    assert corrections(summary) == {"max_beams": 100}


def test_receiver_with_too_many_beams_keeps_the_strongest():
    flows = [{**HEAVY, "paths": [[donor, "U"]]} for donor in "DE"]
    summary = run(network("DU", "EU", flows=flows, node={"U": {"max_beams": 1}}), [1, 0.5])
    assert [flow.delivered_gbps for flow in summary.flows] == [4, 0]


def test_peak_rate_caps_the_donor():
    scenario = network("DU", flows=[{"peak_rate_gbps": 1.25}])
    summary = run(scenario, lambda report: [report.slot >= 50])
    assert summary.delivered_bits == 50 * 1_250_000
    assert corrections(summary) == {"peak_rate": 50}


def test_short_donor_queue_divides_by_capacity_and_loses_no_bit():
    scenario = network("DaU", "DbU", "DcU", flows=[{"rate_gbps": 1.000001}], slots=1)
    summary = run(scenario, np.array([1, 0, 3, 0, 7, 0]) / 15)
    sent = [path.sent_bits for path in summary.flows[0].paths]
    assert sum(sent) == 1_000_001
    assert sent == pytest.approx(np.array([1, 2, 3]) * 1_000_001 / 6, abs=1)


def test_power_computed_for_a_backlog_carries_all_of_it():
    scenario = network("DU", flows=[{"arrivals": "poisson"}], slots=500)
    summary = run(scenario, lambda r: np.expm1(r.backlog_bits / 1e6 * math.log(2)) / r.gain_per_w)
    assert summary.delay_mean_ms == 1


@pytest.mark.parametrize("seed", range(6))
def test_no_grant_breaks_a_limit_or_loses_a_bit(seed):
    rng = np.random.default_rng(seed)
    scenario = network(
        *("DabU", "DbaU", "DU", "DaV", "DbV"),
        flows=[{"rate_gbps": 3, "arrivals": "poisson", "buffer_ms": 5}, {"to": "V"}],
        node={"a": {"max_beams": 1}},
        radio={"duplex": ("full", "half")[seed % 2]},
        events=[{"at_ms": 90, "for_ms": 20, "node": "ab"[seed % 2], "failed": True}],
        slots=300,
    )
    emulation = Emulation(
        scenario,
        Scripted(lambda _: rng.choice([0, 0, 0, 1e-5, 0.3, 7, -1, math.nan], 11)),
        record_series=True,
    )
    summary = emulation.run()
    for flow in summary.flows:
        assert flow.arrived_bits == flow.delivered_bits + flow.queued_bits + flow.dropped_bits
        assert flow.delay_histogram.total == flow.delivered_bits > 0
    assert max(emulation.series[f"power_w[{node}]"].max() for node in "Dab") == 1


def test_answer_of_the_wrong_length_is_an_error():
    with pytest.raises(BeamhaulError, match="does not fit the layout"):
        run(network("DaU"), [1])


def test_layout_of_another_network_is_an_error():
    class Lost(Scripted):
        def register(self, network, snapshot=None):
            super().register(network)
            return self.lay_out(((("D", "a"),),))

    with pytest.raises(BeamhaulError, match="layout does not fit"):
        Emulation(network("DaU"), Lost())
