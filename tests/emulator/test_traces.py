"""Measured traces: their formats, their place on disk, and their effect on a link."""

from pathlib import Path

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, load_scenario, parse_scenario, realize
from tests.emulator.fakes import network

IMMERSE = Path(__file__).parents[3] / "shared" / "data" / "immerse"


def text_with(file, period_ms=1):
    trace = {"file": "PLACE", "period_ms": period_ms}
    text = dump_scenario(network("DU", link={"DU": {"snr_db": 0, "trace": trace}}))
    return text.replace(str(Path("PLACE").absolute()), str(file))


def offsets_db(folder, content, slots=3, period_ms=1):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    scenario = parse_scenario(text_with("t.csv", period_ms), trace_folder=folder)
    return 10 * np.log10(realize(scenario, slots=slots).gain_per_w[:, 0])


@pytest.mark.parametrize(
    "content",
    [
        "-80,-90.5,-79",
        "-80, -90.5, -79,\n",
        "-80;-90,5;-79",
        "-80\t-90.5\t-79",
        "-80  -90,5 -79",
        "-80\n-90.5\n\n-79\n",
        "-80\r-9.05e1\r-79",
        "5G RSRP\r\n-80;\r\n-90,5;\r\n-79;\r\n",
        '# walk 1\n"rsrp"\n"\u221280"\n"-90.5"\n"-79"\n',
        "-80\r\n-90.5\r\n-79".encode("utf-16"),
        "-80,-90.5,-79".encode("utf-8-sig"),
    ],
)
def test_row_or_column_gives_offsets_from_the_median(tmp_path, content):
    assert offsets_db(tmp_path, content) == pytest.approx([0, -10.5, 1])


@pytest.mark.parametrize(
    ("period_ms", "expected"), [(2, [-1, -1, 0, 0, 5, 5, -1, -1, 0, 0]), (0.5, [-1, 5, 0] * 4)]
)
def test_trace_keeps_its_own_period_and_loops(tmp_path, period_ms, expected):
    assert offsets_db(tmp_path, "1,2,7", len(expected), period_ms) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no samples"),
        ("rsrp\n", "has no samples"),
        ("-80,,-79", "line 1, cell 2: '' is not a number"),
        ("NaN\n-80\n-79", "line 1: 'NaN' is not a number"),
        ("#DIV/0!\n-80\n-79", "line 1: '#DIV/0!' is not a number"),
        ("about -80\n-80\n-79", "line 1: 'about -80' has several values"),
        ("-8O\n-80\n-79", "line 1: '-8O' is not a number"),
        ("-80\n1e999\n", "line 2: '1e999' is out of range"),
        ("0,-80\n1,-79\n", "line 1: .*keep one row or one column"),
        ("0,20\n1,21\n", "line 1: .*keep one row or one column"),
        ("rsrp,beam\n-80,1\n-79,2\n", "line 2: .*keep one row or one column"),
    ],
)
def test_doubtful_trace_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InvalidInputError, match=rf"links\[0\].trace.file: t.csv: {message}"):
        offsets_db(tmp_path, content)


def test_trace_is_found_beside_its_scenario_and_from_a_dump_elsewhere(tmp_path):
    (tmp_path / "t.csv").write_text("1,2,7")
    (tmp_path / "s.toml").write_text(text_with("t.csv"))
    scenario = load_scenario(tmp_path / "s.toml")
    assert parse_scenario(dump_scenario(scenario), trace_folder=tmp_path / "other") == scenario


@pytest.mark.parametrize("file", ["../outside.csv", "../absent.csv", "link.csv", "{}/outside.csv"])
def test_confined_trace_cannot_leave_its_folder(tmp_path, file):
    folder = tmp_path / "traces"
    folder.mkdir()
    for path in (tmp_path / "outside.csv", folder / "inside.csv"):
        path.write_text("1,2")
    (folder / "link.csv").symlink_to(tmp_path / "outside.csv")
    assert parse_scenario(text_with("inside.csv"), trace_folder=folder, confine=True).links[0].trace
    with pytest.raises(InvalidInputError, match="outside the trace folder"):
        parse_scenario(text_with(file.format(tmp_path)), trace_folder=folder, confine=True)


def test_confined_scenario_without_a_folder_takes_no_trace():
    with pytest.raises(InvalidInputError, match="no trace folder"):
        parse_scenario(text_with("t.csv"), confine=True)


@pytest.mark.skipif(not IMMERSE.is_dir(), reason="../shared/data is absent")
def test_measured_pedestrian_trace_fades_the_link():
    path = IMMERSE / "pedestrian_track1_0_UE_A_5G_prx_rsrp.csv"
    rsrp_dbm = np.loadtxt(path, delimiter=",")
    gain = realize(parse_scenario(text_with(path)), slots=rsrp_dbm.size).gain_per_w[:, 0]
    assert 10 * np.log10(gain) == pytest.approx(rsrp_dbm - np.median(rsrp_dbm))
    assert gain.min() < 10**-1.5
