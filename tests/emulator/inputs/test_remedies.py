"""Take each remedy from the words of its message, follow it, and check the samples."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator.config.traces import TraceSpec
from tests.emulator.inputs.logs import read
from tests.emulator.inputs.test_guesses import table

TWICE, USERS = (
    "time_ms,x\n0,-80\n0,-90\n1,-70\n",
    "time_ms,ue,x\n0,1,-80\n0,2,-90\n1,1,-70\n1,2,-60",
)
PAIRS = "time_ms,x\n0,100\n0,200\n2,300\n2,400\n"
UNEVEN = "time_ms,x\n" + "".join(f"{t},100\n" for t in (0, 1, 3, 7, 8, 11, 13, 18, 19))
RISING, MARKED = "1\n1\n2\n4\n5\n7\n", table("rsrp", -80, -200, -82)
LENA = "Time CellId RNTI SINR(dB)\n0 1 1 5\n0 1 2 6\n0 2 1 9\n1 1 1 7\n1 1 2 8\n1 2 1 3\n"


def case(text, remedy, samples, keys=None, kind="db", given=""):
    """`remedy` is as the message has it. `keys` are the user's, where that leaves a choice."""
    return pytest.param(text, kind, given, remedy, keys or remedy, samples, id=remedy)


CASES = [
    case("-80\n-90\n", "give period_ms", [-80, -90], "period_ms = 1"),
    case(
        "clk,x\n0,-80\n2,-90\n4,-70\n",
        "name one in time_column",
        [-80, -90, -70],
        'time_column = "clk", time_unit = "s"',
        given='column = "x"',
    ),
    case("time,x\n0,-80\n1,-90\n", 'time_unit = "s"', [-80, -90]),
    case("time,x\n0,-80\nnoon,-90\n", "correct it, or give period_ms", [-80, -90], "period_ms = 1"),
    case("time_ms,a,b\n0,1,2\n1,3,4\n", "give column as one of 'a', 'b'", [2, 4], 'column = "b"'),
    case("0,20\n1,30\n", "column = 2", [20, 30], given="period_ms = 1"),
    case(TWICE, 'same_time = "mean"', [-85, -70]),
    case(TWICE, '"first"', [-80, -70], 'same_time = "first"'),
    case(TWICE, '"last"', [-90, -70], 'same_time = "last"'),
    case(USERS, "select = { ue = 1 }", [-80, -70], given='column = "x"'),
    case(LENA, "give rnti as one of the file's: 1, 2", [6, 8], "cell_id = 1, rnti = 2"),
    case(PAIRS, 'unit = "bytes"', [300, 0, 700], kind="load"),
    case(
        PAIRS,
        'unit = "rate" and same_time = "sum"',
        [300, 700],
        'unit = "rate", same_time = "sum"',
        "load",
    ),
    case(PAIRS, 'unit = "bytes"', [300, 0, 700], kind="load", given='same_time = "sum"'),
    case(
        UNEVEN,
        'unit = "bytes"',
        100 * np.isin(range(20), (0, 1, 3, 7, 8, 11, 13, 18, 19)),
        kind="load",
    ),
    case(UNEVEN, '"rate" if each holds', [100] * 11, 'unit = "rate"', "load"),
    case(
        RISING, 'unit = "packet_times"', [2, 1, 0, 1, 1, 0, 1], kind="load", given="period_ms = 1"
    ),
    case(
        RISING,
        '"rate" if they are rates',
        [1, 1, 2, 4, 5, 7],
        'unit = "rate"',
        "load",
        "period_ms = 1",
    ),
    case("2\n4\n", 'unit = "packet_times"', [0, 1, 0, 1]),
    case("2\n", 'unit = "packet_times"', [0, 1]),
    case(MARKED, 'missing = "outage"', [-80, -np.inf, -82]),
    case(MARKED, "missing_values = []", [-80, -200, -82]),
    case(MARKED.replace("rsrp", "x"), "missing_values = [-200]", [-80, -80, -82]),
    case(
        table("x", -80, "n.s.", -82),
        "list it in missing_values",
        [-80, -80, -82],
        'missing_values = ["n.s."]',
    ),
    case(
        table("x", -80, 7, -82, -81),
        "list it in missing_values",
        [-80, -80, -82, -81],
        "missing_values = [7]",
    ),
    case(table("x", -80, "", -82), 'missing = "hold"', [-80, -80, -82], given='missing = "error"'),
    case(table("x", 1000, 100), 'unit = "linear"', [30, 20]),
    case(table("x", 1e-4, 1e-5), '"amplitude"', [-80, -100], 'unit = "amplitude"'),
    case(table("x", -3, -4), 'unit = "db"', [-3, -4], given='unit = "linear"'),
    case(table("loss", -10, 12), 'unit = "loss_db"', [10, -12]),
    case(table("x", 90, 100), 'unit = "loss_db"', [-90, -100], given='level = "path_loss"'),
    case(
        "time_ms,x\n0,-80\n1,-81\n4,-82\n5,-83\n",
        "remove period_ms",
        [-80, -81, -81, -81, -82, -83],
        "period_ms = false",
        given="period_ms = 1",
    ),
]


@pytest.mark.parametrize(("text", "kind", "given", "remedy", "keys", "samples"), CASES)
def test_a_remedy_works(tmp_path, text, kind, given, remedy, keys, samples):
    first, then = (tomllib.loads(f"t = {{ {written} }}")["t"] for written in (given, keys))
    try:
        said = " ".join(read(tmp_path, text, kind, **first).warnings)
    except InvalidInputError as error:
        said = str(error)
    assert remedy in said
    followed = {key: value for key, value in (first | then).items() if value is not False}
    assert read(tmp_path, text, kind, **followed).samples == pytest.approx(samples)


def test_every_key_of_a_trace_is_some_remedy():
    """`direction` is followed in the test of iperf3's two directions."""
    followed = set(re.findall(r"(\w+) = ", Path(__file__).read_text()))
    assert set(TraceSpec.model_fields) - followed == {"file", "direction"}
