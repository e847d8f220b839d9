"""Measured traces: their formats, their place on disk, and their effect on a link."""

from pathlib import Path

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, load_scenario, parse_scenario, realize
from tests.emulator.fakes import network
from tests.paths import SHARED_DATA

IMMERSE = SHARED_DATA / "immerse"


def text_with(file, period_ms=1, **keys):
    trace = {"file": "PLACE", "period_ms": period_ms, **keys}
    text = dump_scenario(network("DU", link={"DU": {"snr_db": 0, "trace": trace}}))
    return text.replace(str(Path("PLACE").absolute()), str(file))


def offsets_db(folder, content, slots=3, period_ms=1, **keys):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    scenario = parse_scenario(text_with("t.csv", period_ms, **keys), trace_folder=folder)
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
        "-80\n-90,5\n-79",
        "RSRP\n20\n9,5\n21",
        "rsrp,-80,-90.5,-79",
        "rsrp\n-\n-80\n-90.5\n-79",
        "0,-80\n1,-90.5\n2,-79",
        "Walk 3, Monday\n\nTIME (s),RSRP\n0,-80\n,\n0.1,-90.5\n0.2,-79\n",
        "sep=;\nWalk;;\nt;RSRP;note\n0,1;-80;\n0,2;-90,5;door shut\n0,3;-79;\n",
        ",rsrp\n0,-80\n1,-90.5\n2,-79\n",
        "# time rsrp\n0.0  -80\n0.1  -90.5\n# moved\n0.2  -79\n",
        "time|rsrp\n0|-80\n1|-90.5\ntime|rsrp\n2|-79",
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
        ("NaN\nN/A\n", "has no samples"),
        ("about -80\n-80\n-79", "line 1: 'about -80' is not a number"),
        ("80-\n-80\n-79", "line 1: '80-' is not a number"),
        ("-8O\n-80\n-79", "line 1: '-8O' is not a number"),
        ("-80\n1e999\n", "line 2: '1e999' is out of range"),
        ("-80\n-8000\n", "line 2: '-8000' is out of range"),
        ("0,20\n1,21\n", "line 1: '0,20' may be two columns or a decimal comma"),
        ("rsrp,beam\n-80,1\n-79,2\n", "has 2 columns of values; give column as one of 'rsrp', "),
        ("t,rsrp\n0,-80\n1,-79,5\n", "line 3: has more cells than the header's 2"),
    ],
)
def test_doubtful_trace_is_refused_with_its_line(tmp_path, content, message):
    with pytest.raises(InvalidInputError, match=rf"links\[0\].trace.file: t.csv: {message}"):
        offsets_db(tmp_path, content)


@pytest.mark.parametrize(
    "content",
    [
        "-80,,-90,-79,-80",
        "-80\nNaN\n-90\n-79\n-80",
        "t;rsrp\n0;-80\n1;\n2;-90\n3;-79\n4;-80",
        "#N/A\n-80\n-90\n-79\n-80",
    ],
)
def test_a_missing_sample_keeps_its_place_and_holds_its_neighbour(tmp_path, content):
    assert offsets_db(tmp_path, content, 5) == pytest.approx([0, 0, -10, 1, 0])
    with np.errstate(divide="ignore"):
        assert np.isneginf(offsets_db(tmp_path, content, 5, missing="outage")).sum() == 1
    with pytest.raises(InvalidInputError, match="is missing"):
        offsets_db(tmp_path, content, missing="error")


@pytest.mark.parametrize("column", ["SINR", "sinr ", 3])
def test_a_column_is_chosen_by_name_or_number(tmp_path, column):
    content = "time,rsrp,sinr\n0,-80,10\n1,-80,13\n2,-80,9"
    assert offsets_db(tmp_path, content, column=column) == pytest.approx([0, 3, -1])


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("time_s,x\n5.000,1\n5.002,2\n5.004,3\n5.010,7\n5.012,3", {}),
        ("Time (ms);x\n0;1\n2;2\n4;2\n4;4\n10;7\n12;3", {"same_time": "mean"}),
        ("time,x\n[ms],[dBm]\n0,1\n2,2\n4,3\n10,7\n12,3", {}),
        ("0 1\n2000 2\n4000 3\n10000 7\n12000 3", {"time_unit": "us"}),
        ("x,when\n1,0\n2,2\n3,4\n7,10\n3,12", {"time_column": "when", "time_unit": "ms"}),
        (
            "".join(f"9:59:59.{t:03},{x}\n" for t, x in [(0, 1), (2, 2), (4, 3), (10, 7), (12, 3)]),
            {},
        ),
    ],
)
def test_times_set_the_period_and_a_gap_holds(tmp_path, content, keys):
    expected = np.repeat([-2, -1, 0, 0, 0, 4, 0, -2], 2)
    assert offsets_db(tmp_path, content, 16, None, **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("1\n2", {}, "has no time column; give period_ms"),
        ("time,x\n0,1\n1,2", {}, "its times have no unit"),
        ("t_s,x\n0,1\n2,2\n1,3", {}, "line 4, column 't_s': '1' is not a time at or after"),
        ("t_s,rsrp\n0,1\n1,2", {"column": "rsrq"}, "column: there is none named 'rsrq'.*rsrp"),
        ("t_s,x\n0,1\n1,2", {"rnti": 1}, "has no column for rnti"),
    ],
)
def test_what_cannot_be_known_is_asked_for(tmp_path, content, keys, message):
    with pytest.raises(InvalidInputError, match=message):
        offsets_db(tmp_path, content, 3, None, **keys)


def rx_packet_trace(first_cell, downlink_blank):
    names = "time frame subF 1stSym symbol# cellId rnti ccId tbSize mcs rv SINR(dB) corrupt TBler"
    lines = ["\t".join([first_cell, *names.split()])]
    for i in range(3):
        for way, cell, rnti, sinr in [
            ("DL", 2, 1, 20 - i * i),
            ("UL", 2, 1, 5 + i),
            ("DL", 3, 7, 9),
        ]:
            blank = [" "] if way == "DL" and downlink_blank else []
            cells = [
                way,
                0.1 + i / 1e3,
                9,
                i,
                1,
                4,
                cell,
                rnti,
                0,
                999,
                28,
                0,
                sinr,
                *blank,
                i % 2,
                0,
            ]
            lines.append("\t".join(map(str, cells)))
    return "\n".join(lines)


@pytest.mark.parametrize("content", [rx_packet_trace("", True), rx_packet_trace("DL/UL", False)])
def test_ns3_rx_packet_trace_is_read_by_cell_and_user(tmp_path, content):
    def read(**keys):
        return offsets_db(tmp_path, content, 3, None, **keys)

    assert read(cell_id=2, rnti=1) == pytest.approx([1, 0, -3])
    assert read(direction="UL") == pytest.approx([-1, 0, 1])
    assert read(cell_id=2, column="corrupt") == pytest.approx([0, 1, 0])  # beyond the blank field
    with pytest.raises(InvalidInputError, match="give cell_id as one of the file's: 2, 3"):
        read()
    with pytest.raises(InvalidInputError, match="give rnti as one of the file's: 7"):
        read(cell_id=3, rnti=1)


def test_an_oversized_trace_is_refused_unread(tmp_path):
    with pytest.raises(InvalidInputError, match="larger than 32 MiB"):
        offsets_db(tmp_path, b"1," * (17 << 20))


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
