"""Each format that is known by its content, however it was saved or damaged."""

import gzip
import random
import warnings

import numpy as np
import pytest

from beamhaul import InvalidInputError
from tests.emulator.inputs import logs
from tests.emulator.inputs.logs import KNOWN, read

SAVED = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "gzipped": lambda text: gzip.compress(text.encode()),
    "titled": lambda text: f"Essai près du café\n\n{text}\n\n".encode("cp1252"),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", KNOWN)
def test_a_format_is_known_by_its_content(tmp_path, name, saved):
    text, kind, keys, found, period_ms, samples = KNOWN[name]
    trace = read(tmp_path, SAVED[saved](text), kind, **keys)
    assert (trace.format, trace.period_ms, trace.warnings) == (found, period_ms, ())
    assert trace.samples == pytest.approx(samples)


@pytest.mark.parametrize("name", [n for n in KNOWN if n.startswith(("lena", "mmwave", "lte"))])
def test_a_log_survives_a_german_spreadsheet(tmp_path, name):
    text, kind, keys, _, _, samples = KNOWN[name]
    text = text.replace("\t", ";").replace(".", ",").upper()
    assert read(tmp_path, text, kind, **keys).samples == pytest.approx(samples)


def test_a_spreadsheets_total_is_no_packet(tmp_path):
    trace = read(tmp_path, logs.WIRESHARK + "Total,0.0033,,,,1760,\n", "load")
    assert (list(trace.samples), trace.rows_skipped) == ([1560, 0, 200], 1)


def test_all_that_parts_a_logs_links_is_asked_for_at_once(tmp_path):
    text = logs.LENA_SINR + logs.tabbed("0.4045 5 8 1 0 30", "0.4055 5 8 1 0 31")
    with pytest.raises(InvalidInputError, match=r"cell_id .* 4, 5; .* rnti .* 3, 8; .*BWPId"):
        read(tmp_path, text)
    trace = read(tmp_path, text, cell_id=5)
    assert (list(trace.samples), trace.rows_kept, trace.rows_skipped) == ([30, 31], 2, 4)
    assert list(read(tmp_path, text, select={"streamid": 1}, period_ms=1).samples) == [-20]


@pytest.mark.parametrize(
    ("text", "kind", "keys", "message"),
    [
        ('{"rsrp": [1, 2]}', "db", {}, "is JSON, but not iperf3's"),
        ("[-80, -81]\n", "db", {}, "is JSON"),
        ("<?xml version='1.0'?>\n<a>1</a>", "db", {}, "is XML"),
        ("[  5]   0.00-1.00   sec  1 MBytes  9 Mbits/sec\n", "load", {}, "iperf3 with --json"),
        ('t,"a\nb"\n0,1\n1,2', "db", {"column": "z"}, r"none named 'z'.*a\\nb"),
        (logs.IPERF3, "db", {}, "give it to a flow"),
        (logs.IPERF3[:200], "load", {}, "cut short"),
        (f"{logs.IPERF3}\n{logs.IPERF3}", "load", {}, "several iperf3 tests"),
        ('{"intervals": [], "error": "busy"}', "load", {}, "failed: 'busy'"),
        (logs.OMNET, "db", {}, r"vector = .* 4 \(N.ue 1 sinr:vector\), 7 "),
        (logs.Q_D, "db", {}, "give period_ms"),
        (logs.Q_D + "2\n1e-8\n", "db", {}, "line 18: is not a Q-D time step"),
        ("0\n0\n1\n4\n4\n9\n", "load", {"period_ms": 2}, 'unit = "packet_times"'),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, text, kind, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        read(tmp_path, text, kind, **keys)


def damaged(text, rng):
    junk = [*'\n\t,;" -.:#%{[0e\0\u2212\u0663\u00b2', "1e308", "-inf", "nan", "9" * 30, "null", ""]
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        patch = rng.choice([*junk, text[rng.randrange(len(text) + 1) :][:40]])
        text = text[:start] + patch + text[start + rng.choice([0, 1, 1, 5, 60, 999]) :]
    return text


def fuzz(folder, name, rounds):
    rng, (text, kind, keys, *_) = random.Random(name), KNOWN[name]
    others = [{"period_ms": 1}, {"column": 2}, {"same_time": "first"}, {"select": {"1": 0}}]
    others += [{"missing": "outage"}, {"missing": "error"}, {"time_column": 2, "time_unit": "ns"}]
    others += [
        {"unit": u} for u in (["linear_loss"] if kind == "db" else ["bytes", "packet_times"])
    ]
    for _ in range(rounds):
        content, given = damaged(text, rng), keys | rng.choice([{}] * 6 + others)
        try:
            with warnings.catch_warnings(action="error"):
                trace = read(folder, content, kind, **given)
        except InvalidInputError as error:
            trace, message = None, str(error)
        if trace is None:
            assert message.startswith("t: "), content
            assert message.isprintable(), content
        else:
            assert trace.period_ms > 0, content
            assert np.isfinite([trace.low, trace.median, trace.high]).all(), content


@pytest.mark.parametrize("name", KNOWN)
def test_a_damaged_file_ends_in_a_result_or_one_line(tmp_path, name):
    fuzz(tmp_path, name, 60)
