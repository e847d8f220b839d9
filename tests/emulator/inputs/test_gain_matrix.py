"""A gain matrix reads the same in every shape and unit, or is refused."""

import math

import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, load_scenario, parse_scenario, realize
from beamhaul_emulator.config.traces import GainMatrixSpec
from beamhaul_emulator.inputs.gain_matrix import read_gain_matrix

SQUARE = "loss_db,a,b,c\na,0,80,inf\nb,80,0,100\nc,inf,100,0\n"
SCENARIO = """
gain_matrix = "gains.csv"
nodes = [{name = "a", role = "donor"}, {name = "b", role = "relay"}, {name = "c", role = "ue"}]
links = [{from = "a", to = "b"}, {from = "b", to = "c", los = true}, {from = "a", to = "c", snr_db = 3}]
flows = [{name = "f", to = "c", rate_gbps = 1}]
"""  # noqa: E501


@pytest.fixture
def read(tmp_path):
    def gains_db(text, **keys):
        (tmp_path / "table.csv").write_text(text, "utf-8")
        matrix = read_gain_matrix(GainMatrixSpec(file=str(tmp_path / "table.csv"), **keys), "m")
        return matrix.between(["a", "b", "c"], "m")

    return gains_db


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (SQUARE, {}),
        (",c,a,b\nA,-inf,,-80\nb,-100,-80,\nc,,-999,-100\n", {}),
        ("Path loss (dB)\n\n;a;b;c\na;;80,0;\nb;;;100,0\nc;;;\n", {}),
        ('"a" "b" "c"\n"a" NA -80 NA\n"b" -80 NA -100\n"c" NA -100 NA\n', {}),
        ("gain,a,b,c\na,1\nb,1e-8,1\nc,0,1e-10,1\n", {}),
        ("from,to,distance_m,path_loss_db\n,,,(dB)\na,b,30,80\nb,c,70,100\n", {}),
        ("rx\ttx\tamplitude\nb\ta\t1e-4\nc\tb\t1e-5\n", {}),
        ("tx_site,rx_site,linear loss\na,b,1e8\nb,c,1e10\n", {}),
        ("from,to,value\na,b,80\nb,c,100\na,c,9999\n", {"unit": "loss_db"}),
        ("from,to,gain_28,gain_60\na,b,-70,-80\nb,c,-90,-100\n", {"column": "gain_60"}),
    ],
)
def test_every_shape_and_unit_gives_the_same_gains(read, text, keys):
    gains_db = read(text, **keys)
    assert gains_db[[0, 1, 1, 2], [1, 0, 2, 1]] == pytest.approx([-80, -80, -100, -100])
    assert not math.isfinite(gains_db[0, 2])


@pytest.mark.parametrize(("corner", "a_to_b"), [("", -80), ("tx\\rx", -80), ("rx\\tx", -90)])
def test_rows_send_unless_the_corner_says_otherwise(read, corner, a_to_b):
    assert read(f"{corner},a,b,c\na,,-80,\nb,-90,,\nc,,,\n")[0, 1] == a_to_b


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SQUARE.replace("loss_db", ""), 'such as 90 stand for; give unit = "loss_db"'),
        (SQUARE.replace("loss_db", "gain_db"), "does not show what"),
        ("from,to,value\na,b,1e-8\nb,c,1e-9\n", '"linear" for a power gain or "amplitude"'),
        ("from,to,rssi_dbm\na,b,-60\nb,c,-70\n", "'rssi_dbm' names no path gain"),
        (SQUARE.replace("inf", "0"), "line 2, column 'c': '0' is no path's loss"),
        (SQUARE.replace("b,80", "b,-80"), "line 3, column 'a': '-80' is no path's loss"),
        (SQUARE.replace("b,80", "b,#N/A"), "is a spreadsheet's error"),
        (SQUARE.replace("\nc,", "\ncc,"), "'cc' heads no column; did you mean 'c'"),
        (SQUARE.replace("a,0,80,inf", "a,80,inf"), "cut short"),
        (SQUARE.replace("c,inf,100,0\n", ""), "a column for 'c', but no row"),
        (
            "from,to,loss\na,b,80\nb,c,90\na,b,95\n",
            "line 4, column 'loss': '95' differs from line 2",
        ),
        ("from,to,loss\na,b,80\nB,c,90\n", "'B' is also written 'b'"),
        ("from,to,gain,loss\na,b,-80,80\n", "give column one of 'gain', 'loss'"),
        ("from,to,loss\na,b,80\n", "has no site named 'c'"),
        ("0,-80,-90\n-80,0,-100\n-90,-100,0\n", "names"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, complaint):
    with pytest.raises(InvalidInputError, match=complaint):
        read(text)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "gains.csv").write_text(SQUARE)
    (tmp_path / "s.toml").write_text(SCENARIO)
    return tmp_path


def test_links_play_as_if_they_stated_their_loss_and_so_does_a_saved_copy(folder):
    scenario = load_scenario(folder / "s.toml")
    losses = {"links.a:b.path_loss_db": 80, "links.b:c.path_loss_db": 100}
    expected = realize(scenario.vary(gain_matrix=None, **losses), slots=8).gain_per_w
    for same in (scenario, parse_scenario(dump_scenario(scenario))):
        assert (realize(same, slots=8).gain_per_w == expected).all()


def test_a_link_needs_its_gain_and_the_sites_cannot_move(folder):
    move = 'events = [{at_ms = 1, node = "c", position_m = [1, 1]}]'
    with pytest.raises(InvalidInputError, match="'c' moves, but gain_matrix"):
        parse_scenario(SCENARIO + move, trace_folder=folder)
    (folder / "gains.csv").write_text("from,to,loss\na,b,80\na,c,90\n")
    with pytest.raises(InvalidInputError, match=r"has nothing for links\[1\], from 'b' to 'c'"):
        load_scenario(folder / "s.toml")


def test_a_service_reads_the_matrix_only_inside_its_folder(folder):
    assert parse_scenario(SCENARIO, trace_folder=folder, confine=True).gain_matrix
    outside = SCENARIO.replace("gains.csv", "../gains.csv")
    with pytest.raises(InvalidInputError, match="outside the trace folder"):
        parse_scenario(outside, trace_folder=folder / "inner", confine=True)
    with pytest.raises(InvalidInputError, match="no trace folder"):
        parse_scenario(SCENARIO, confine=True)
