"""What is guessed of a plain table, what is refused, and the keys that settle it."""

import tracemalloc

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, parse_scenario, realize
from tests.emulator.fakes import network
from tests.emulator.inputs.logs import read


def table(name, *values):
    return f"time_ms,{name}\n" + "".join(f"{t},{value}\n" for t, value in enumerate(values))


@pytest.mark.parametrize(
    ("text", "keys", "gains_db"),
    [
        (table("PathLoss", 90, 110), {}, [-90, -110]),
        ("Time (ms) Path loss (dB)\n0 90\n1 110", {}, [-90, -110]),
        (table("path_loss_db", -90, -110), {}, [-90, -110]),
        (table("Rain attenuation (dB)", -0.2, 12), {}, [0.2, -12]),
        (table("PL [dB]", 90, 110), {"unit": "db"}, [90, 110]),
        (table("x", 90, 110), {"unit": "loss_db"}, [-90, -110]),
        (table("power_mW", 1e-6, 0), {}, [-60, -np.inf]),
        (table("snr_linear", 100, 1), {"unit": "linear"}, [20, 0]),
        (table("x", 100, 1), {"unit": "amplitude"}, [40, 0]),
        (table("x", 100, 1), {"unit": "linear_loss"}, [-20, 0]),
        (table("rsrp", -80, 2147483647, -90), {}, [-80, -80, -90]),
        (table("x", "n.s.", -80, "0.0", -90), {"missing_values": [0, "N.S."]}, [-80] * 3 + [-90]),
    ],
)
def test_a_column_becomes_a_gain_in_db(tmp_path, text, keys, gains_db):
    assert read(tmp_path, text, **keys).samples == pytest.approx(gains_db)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (table("rsrp", 3e-9, 1e-11), "db", 'looks linear.*unit = "linear"'),
        (table("gain (linear)", 30, 1), "db", "looks linear"),
        (table("loss", -9, 10), "db", "both signs"),
        (table("x", 1, "a", 2, "b", "c"), "db", r"line 3.*missing_values.*2 more, on line 5, 6\)"),
        (table("x", 1, 999, -999), "db", r"line 3.*out of range.*1 more, on line 4\)"),
        ("t_s,ue,x\n0,a,1\n0,b,2\n1,a,1\n1,b,2", "db", "share a time .* select = { ue = 'a' }"),
        ("t,x\n01/02/2030 23:59:59,1\n02/02/2030 00:00:00,2", "db", "day or the month first"),
        ("t_ms,x\n" + "".join(f"{t**3},{60 + t}\n" for t in range(12)), "load", "packets or rates"),
    ],
)
def test_two_readings_that_differ_are_refused(tmp_path, text, kind, message):
    with pytest.raises(InvalidInputError, match=message):
        read(tmp_path, text, kind)


@pytest.mark.parametrize(("rule", "value"), [("mean", 3), ("first", 2), ("last", 4), ("sum", 6)])
def test_rows_that_share_a_time_are_joined_as_asked(tmp_path, rule, value):
    text = "t_s,rate\n0,1\n1,2\n1,4\n1,NaN\n2,5"
    assert list(read(tmp_path, text, "load", same_time=rule).samples) == [1, value, 5]


def test_rows_are_chosen_by_a_columns_number(tmp_path):
    text = "0 7 10\n1 7 11\n0 8.0 20\n1 8.0 25\n"
    assert list(read(tmp_path, text, select={"2": 8}, time_unit="s").samples) == [20, 25]


def test_bytes_at_even_times_are_rates(tmp_path):
    trace = read(tmp_path, "time_s,bytes\n0,500\n1,900\n2,100\n", "load")
    assert (trace.period_ms, list(trace.samples)) == (1000, [500, 900, 100])


def test_rows_of_mostly_words_are_not_titles(tmp_path):
    text = "who,mode,rsrp,a,b\n" + "ann,5G,-99,-,-\n" * 2 + "ann,5G,-80,1,2\n"
    for rows in (text, text.replace("1,2", "-,-")):
        assert list(read(tmp_path, rows, column="rsrp", period_ms=1).samples) == [-99, -99, -80]


@pytest.mark.parametrize(
    "times",
    [
        ("2030/12/31 23:59:59", "2031/01/01 00:00:01"),
        ("31.12.2030 23:59:59,5", "01.01.2031 00:00:01,5"),
        ("12/31/30 11:59:59 PM", "1/1/31 12:00:01 AM"),
        ("03/04/2030 10:00:00", "03/04/2030 10:00:02"),
        ("31-Dec-2030 23:59:59", "Jan 1, 2031 00:00:01"),
        ("2030-06-01T12:00:00+05:30", "2030-06-01T06:30:02Z"),
        ("23:59:59", "00:00:01"),
    ],
)
def test_dates_may_be_spelt_in_any_ordinary_way(tmp_path, times):
    trace = read(tmp_path, "Zeit;x\n{};1\n{};2\n".format(*times))
    assert (trace.period_ms, list(trace.samples)) == (2000, [1, 2])


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (table("x", 3, 3, 3), {}, "is flat"),
        (table("x", -80, 0, -81, -80), {}, "far above the rest, up to 80 dB"),
        (table("x", *range(9)), {}, "never falls"),
        (table("x", 1, "-", "-", "-", 2), {}, "3 of its 5 rows have no value"),
        ("t_s,imsi,x\n0,1,5\n1,2,9\n2,1,6", {"column": "x"}, "several links; give select = { imsi"),
        ("t_s,x\n0,5\n0,9\n1,6", {"period_ms": 1}, "times repeat"),
    ],
)
def test_what_is_implausible_is_warned_of(tmp_path, text, keys, warning):
    (found,) = read(tmp_path, text, **keys).warnings
    assert warning in found


def traced(folder, text, link=None, **keys):
    (folder / "t.csv").write_text(text)
    trace = {"file": str(folder / "t.csv"), **keys}
    return parse_scenario(
        dump_scenario(network("DU", link={"DU": {"trace": trace, **(link or {})}}))
    )


def test_a_trace_can_give_its_links_snr_outright(tmp_path):
    text = "t_ms,Cell (id),sinr\n0,1,17\n0,2,0\n1,1,4\n2,1,9\n"
    scenario = traced(tmp_path, text, level="snr", select={"Cell (id)": 1})
    assert 10 * np.log10(realize(scenario, slots=3).gain_per_w[:, 0]) == pytest.approx([17, 4, 9])


def test_a_trace_can_give_its_links_path_loss_outright(tmp_path):
    scenario = traced(tmp_path, table("loss", 95, 120, 90), {"fading": False}, level="path_loss")
    fixed = network("DU", link={"DU": {"path_loss_db": 120, "fading": False}})
    gains = [realize(each, slots=2).gain_per_w[1, 0] for each in (scenario, fixed)]
    assert gains[0] == pytest.approx(gains[1])


@pytest.mark.parametrize(
    ("link", "keys", "message"),
    [
        ({}, {"level": "snr"}, "-90 dB, does not fit"),
        ({"snr_db": 9}, {"level": "snr"}, "has both snr_db and trace.level"),
        ({"snr_db": 9}, {"unit": "bytes"}, "unit is a flow's"),
    ],
)
def test_keys_that_do_not_fit_are_refused(tmp_path, link, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        traced(tmp_path, table("rsrp", -90, -90), link, **keys)


def test_every_faulty_trace_is_named_at_once(tmp_path):
    links = {hop: {"snr_db": 0, "trace": {"file": str(tmp_path / hop)}} for hop in ("Dr", "rU")}
    with pytest.raises(InvalidInputError, match=r"links\[0\].*cannot be read.*links\[1\]"):
        parse_scenario(dump_scenario(network("DrU", link=links)))


def test_a_long_row_is_read_whole(tmp_path):
    values = np.arange(45_000) % 7 - 80
    assert np.array_equal(read(tmp_path, ",".join(map(str, values)), period_ms=1).samples, values)


def test_rows_are_not_kept_in_memory(tmp_path):
    def peak_bytes(rows):
        text = "t_ms,note,x\n" + "".join(f"{i},{'walking' * 9},-8{i % 7}\n" for i in range(rows))
        tracemalloc.start()
        try:
            read(tmp_path, text)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert (peak_bytes(18_000) - peak_bytes(6_000)) / 12_000 < 250
