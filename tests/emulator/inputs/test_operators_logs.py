"""Logs as phones, simulators and test tools really write them."""

import json

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, dump_scenario, parse_scenario
from tests.emulator.fakes import network
from tests.emulator.inputs.logs import read
from tests.emulator.inputs.test_guesses import table


@pytest.mark.parametrize(
    ("text", "gains_db"),
    [
        (table("RSRP", -90, -200, -92), [-90, -90, -92]),
        (table("rsrp", 0, 0, 0, 0, -80, -81), [-80] * 5 + [-81]),
        (table("rx_power_dbm", -60, -999, 255, -62), [-60, -60, -60, -62]),
        (table("SINR", 12, 99, 0, -1), [12, 12, 0, -1]),
        (table("RSRP", -62, -99, -128, -61), [-62, -99, -128, -61]),
        (table("level", 0, -35, 0, -38), [0, -35, 0, -38]),
        (table("blockage_db", 0, -60, 0), [0, -60, 0]),
        (table("snr", "12 dB", "-3.5dB", 4), [12, -3.5, 4]),
        ("0 ms;-80,5 dBm\n1 ms;-81 dBm\n0.002 s;-82 dBm", [-80.5, -81, -82]),
        ("-80 dBm\n-81 dBm\n", [-80, -81]),
    ],
)
def test_a_marker_is_no_reading_and_a_unit_is_no_fault(tmp_path, text, gains_db):
    keys = {} if "ms" in text else {"period_ms": 1}
    assert read(tmp_path, text, **keys).samples == pytest.approx(gains_db)


def test_the_rows_of_a_detached_ue_have_no_reading(tmp_path):
    text = "time_ms;dl_snr;is_attached\n0;0.0;0.0\n1;14;1.0\n2;0.0;1.0\n3;0.0;0.0\n"
    trace = read(tmp_path, text, column="dl_snr", missing="outage")
    assert trace.samples.tolist() == [-np.inf, 14, 0, -np.inf]


def test_rates_in_unlike_units_are_compared_and_a_bare_one_among_them_refused(tmp_path):
    samples = read(tmp_path, table("rate", "500 Mbps", 0, "1.5 Gbit/s"), "load").samples
    assert samples / samples[0] == pytest.approx([1, 0, 3])
    with pytest.raises(InvalidInputError, match=r"line 3.*give all of them a unit or none"):
        read(tmp_path, table("rate", "500 Mbps", 2), "load")


@pytest.mark.parametrize(
    "times",
    [
        ["10:00:00.1 CEST", "10:00:01.1 CEST", "10:00:02.1 CEST"],
        ["2030-10-27 02:59:59 CEST", "2030-10-27 02:00:00 CET", "2030-10-27 02:00:01 CET"],
        ["3/10/2030 1:59:59 AM PST", "3/10/2030 3:00:00 AM PDT", "3/10/2030 3:00:01 AM PDT"],
        [f"2030-01-01T10:00:0{s}+01:00[Europe/Rome]" for s in range(3)],
        [f"2030-01-01 10:00:0{s} GMT+2" for s in range(3)],
    ],
)
def test_a_time_may_name_its_zone(tmp_path, times):
    trace = read(tmp_path, "time,x\n" + "".join(f"{t},{i}\n" for i, t in enumerate(times)))
    assert (trace.samples.tolist(), trace.period_ms) == ([0, 1, 2], 1000)


def test_a_first_row_with_a_bad_time_is_not_taken_for_the_header(tmp_path):
    with pytest.raises(InvalidInputError, match="line 2, column 'time': 'noon' is not a time"):
        read(tmp_path, "time,rsrp\nnoon,-80\n10:00:01,-81\n10:00:02,-82\n")


def clocked(seconds):
    return "time_s,x\n" + "".join(f"{1.7e9 + s},{i}\n" for i, s in enumerate(seconds))


def test_after_a_clock_steps_back_the_later_rows_count(tmp_path):
    trace = read(tmp_path, clocked([0, 1, 2, 3, 2, 3, 4]))
    assert trace.samples.tolist() == [0, 1, 4, 5, 6]
    assert "its clock steps back once, by up to 1 s" in trace.warnings[0]


@pytest.mark.parametrize("seconds", [[0, 1, 2, 0, 1, 2], [0, 1, 9, 2], [0, 2, 1, 4, 3, 6, 5, 8, 7]])
def test_times_that_start_again_or_jump_about_are_refused(tmp_path, seconds):
    with pytest.raises(InvalidInputError, match="is not a time at or after the one above"):
        read(tmp_path, clocked(seconds))


@pytest.mark.parametrize("order", ["Time direction", "DL/UL time"])
def test_a_block_that_is_sent_again_is_no_new_traffic(tmp_path, order):
    step = 1 if order[0] == "T" else -1
    rows = [" ".join([f"0.00{i}", "DL"][::step]) + f" 1 1 900 {i % 2} {20 + i}" for i in range(5)]
    text = "\n".join([f"{order} cellId rnti tbSize rv SINR(dB)", *rows]).replace(" ", "\t")
    assert read(tmp_path, text, "load").samples.tolist() == [900, 0, 900, 0, 900]
    assert len(read(tmp_path, text).samples) == 5


def iperf(step, reverse_key=None):
    def total(i, bps):
        jitter = 4e-5 * (i % 3)
        return json.dumps(
            {"start": i * step + jitter, "end": (i + 1) * step, "bits_per_second": bps}
        )

    back = (
        (lambda i: f', "{reverse_key}": {total(i, 10 * i + 10)}') if reverse_key else lambda i: ""
    )
    intervals = (f'{{"sum": {total(i, i + 1)}{back(i)}}}' for i in range(6))
    return f'{{"intervals": [{", ".join(intervals)}]}}'


@pytest.mark.parametrize("step", [1, 0.125, 0.0625, 0.1])
def test_iperf_keeps_its_interval(tmp_path, step):
    trace = read(tmp_path, iperf(step), "load")
    assert (trace.period_ms, trace.samples.tolist()) == (1000 * step, [1, 2, 3, 4, 5, 6])


@pytest.mark.parametrize("key", ["sum_bidir_reverse", "sum"])
def test_iperf_both_ways_asks_which(tmp_path, key):
    with pytest.raises(InvalidInputError, match="give direction as one of the file's: dl, ul"):
        read(tmp_path, iperf(1, key), "load")
    firsts = [
        read(tmp_path, iperf(1, key), "load", direction=way).samples[0] for way in ("ul", "dl")
    ]
    assert firsts == [1, 10]


@pytest.mark.parametrize("keys", [{}, {"same_time": "sum"}])
def test_packets_that_come_in_bursts_keep_them(tmp_path, keys):
    text = "".join(f"Tx {t} {size}\n" for t in (0, 4, 8) for size in (900, 700, 400))
    trace = read(tmp_path, text, "load", column=3, time_column=2, time_unit="ms", **keys)
    assert trace.samples.tolist() == [2000, 0, 0, 0] * 2 + [2000]


def with_mahimahi(tmp_path, times_ms, link, **changes):
    (tmp_path / "up").write_text("".join(f"{t}\n" for t in times_ms))
    scenario = network("DU").vary(rate_gbps=1, slots=400, arrivals="constant", **changes)
    row = {"from": "D", "to": "U", "trace": {"file": str(tmp_path / "up")}, **link}
    return parse_scenario(dump_scenario(scenario.vary(links=[row])))


# Ten packets in every fifth millisecond of ten: 12 Mb/s on average, with silence at the start.
BURSTS = [5] * 4 + [10] * 6


@pytest.mark.parametrize(
    ("link", "mbps"),
    [({"snr_db": 30}, 12), ({"wired": True}, 12), ({"wired": True, "capacity_gbps": 0.05}, 9.8)],
)
def test_a_mahimahi_trace_is_a_links_capacity_and_loops_at_its_last_time(tmp_path, link, mbps):
    scenario = with_mahimahi(tmp_path, BURSTS, link, policy="shortest")
    assert Emulation(scenario, InProcessController()).run().delivered_gbps == pytest.approx(
        mbps / 1e3, rel=0.02
    )


def test_mcs_levels_cannot_follow_a_capacity_but_a_cable_can(tmp_path):
    with pytest.raises(InvalidInputError, match="give the link wired = true"):
        with_mahimahi(tmp_path, BURSTS, {"snr_db": 30}, mcs="nr-256qam")
    assert with_mahimahi(tmp_path, BURSTS, {"wired": True}, mcs="nr-256qam").links[0].wired
