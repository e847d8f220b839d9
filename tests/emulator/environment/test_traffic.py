"""Bursty and trace-driven arrivals."""

import numpy as np
import pytest
import tomli_w

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, parse_scenario, realize
from tests.emulator.fakes import network


def arrivals(flow, **top):
    return realize(network("DU", flows=[flow], **top)).arrived_bits[:, 0]


def test_bursts_keep_the_mean_rate_and_last_for_exponential_times():
    bits = arrivals({"arrivals": "bursty", "on_ms": 20, "off_ms": 60}, slots=120_000)
    assert bits.mean() == pytest.approx(1e6, rel=0.08)
    assert np.median(bits[bits > 0]) == pytest.approx(4e6, rel=0.02)
    assert not (bits % 12_000).any()
    spells = np.split(bits, np.flatnonzero(np.diff(bits > 0)) + 1)
    on_ms = [spell.sum() / 4e6 for spell in spells if spell[0]]
    assert (np.mean(on_ms), np.std(on_ms)) == pytest.approx((20, 20), rel=0.1)
    assert np.mean([len(spell) for spell in spells if not spell[0]]) == pytest.approx(60, rel=0.1)


def test_bursts_much_shorter_than_a_slot_average_out():
    bits = arrivals({"arrivals": "bursty", "on_ms": 0.01, "off_ms": 0.03}, slot_ms=10, slots=300)
    assert bits.mean() == pytest.approx(1e7, rel=0.01)
    assert bits.std() < 1e6


@pytest.mark.parametrize(
    ("period_ms", "megabits"),
    [(1, [0, 1, 3, 0]), (2, [0, 0, 1, 1, 3, 3, 0, 0]), (0.5, [0.5, 1.5]), (0.125, [1])],
)
def test_a_trace_shapes_the_rate_and_loops(tmp_path, period_ms, megabits):
    (tmp_path / "load.csv").write_text("Mb/s\n0\n70\n210\n0\n")
    trace = {"file": str(tmp_path / "load.csv"), "period_ms": period_ms}
    assert (arrivals({"trace": trace}, slots=600) / 1e6).tolist() == np.resize(
        megabits, 600
    ).tolist()
    packets = arrivals({"trace": trace, "arrivals": "poisson"}, slots=4000)
    assert packets.reshape(-1, len(megabits)).mean(axis=0) / 1e6 == pytest.approx(
        megabits, rel=0.02
    )


def test_a_traced_trickle_loses_no_fraction_of_a_bit(tmp_path):
    (tmp_path / "load.csv").write_text("1\n2\n")
    trace = {"file": str(tmp_path / "load.csv"), "period_ms": 1}
    assert arrivals({"trace": trace, "rate_gbps": 1e-8}, slots=2000).sum() == 20


def test_a_flows_trace_is_found_beside_its_scenario_and_confined_like_a_links(tmp_path):
    (tmp_path / "load.csv").write_text("1\n2\n")
    flow = {"trace": {"file": "load.csv", "period_ms": 1}}
    text = tomli_w.dumps(network("DU", flows=[flow]).to_dict())
    scenario = parse_scenario(text, trace_folder=tmp_path)
    assert parse_scenario(dump_scenario(scenario)) == scenario
    with pytest.raises(InvalidInputError, match=r"flows\[0\].trace.file: .*outside"):
        parse_scenario(dump_scenario(scenario), trace_folder=tmp_path / "inner", confine=True)
