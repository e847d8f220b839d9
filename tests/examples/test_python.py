"""The Python examples, run as a user runs them, against a real controller."""

import re
import subprocess
import sys

import pytest

from tests.lab.processes import TIMEOUT_S
from tests.paths import ROOT

EXAMPLES = ROOT / "examples/python"


def output(name: str, address: str) -> str:
    command = [sys.executable, EXAMPLES / name, address]
    return subprocess.check_output(command, text=True, timeout=TIMEOUT_S)


def test_the_loop_conserves_bits_and_leaves_the_cut_path(controller_process):
    text = output("own_loop.py", controller_process.address)
    through_a, through_b, queued = map(float, re.findall(r"([\d.]+) Mb", text))
    assert through_a + through_b + queued == pytest.approx(400, abs=0.15)
    # The paths are alike for the first 200 Mb. Then only b works.
    assert through_a == pytest.approx(100, abs=10)
    assert queued < 10


def test_the_live_loop_conserves_bits_and_takes_the_route_that_is_left(controller_process):
    text = output("live_loop.py", controller_process.address)
    amounts = list(map(float, re.findall(r"([\d.]+) Mb", text)))
    through_a, through_b, through_c, in_core, at_relays = amounts
    assert sum(amounts) == pytest.approx(1000, abs=0.25)
    # A megabit arrives in each slot. Relay a lasts for 300 of them, and b for 600.
    assert "the paths are now" in text
    assert 0 < through_a <= 300 and through_a + through_b <= 600
    assert through_c > 390
    assert in_core + at_relays < 10


def test_the_asyncio_loops_each_get_shannons_power(controller_process):
    # 2 b/s/Hz takes an SNR of 3. At a gain of 1, the full watt carries half of the 200 Mb.
    assert output("own_loop_asyncio.py", controller_process.address).splitlines() == [
        "gain 100: 0.030 W, 0.0 Mb queued",
        "gain 10: 0.300 W, 0.0 Mb queued",
        "gain 1: 1.000 W, 100.0 Mb queued",
    ]
