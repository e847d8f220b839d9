"""The commands that take too long for `make test`. `make test-compatibility` runs them."""

import subprocess
import sys

import pytest

from tests.compatibility.facts import assert_none, broken_facts, released_facts
from tests.compatibility.processes import environment
from tests.compatibility.surfaces import outputs


@pytest.mark.parametrize("command", ["check", "compare", "bound", "reproduce", "bench"])
def test_the_released_output_holds(command):
    assert_none(broken_facts(released_facts(command), getattr(outputs, f"{command}_facts")()))


def test_the_kernels_are_cached_where_the_variable_says(tmp_path):
    code = "import beamhaul_emulator as e; e.realize(e.load_scenario('single-hop').vary(slots=1))"
    variables = environment(BEAMHAUL_CACHE_DIR=str(tmp_path))
    subprocess.run([sys.executable, "-c", code], env=variables, check=True)
    assert any(tmp_path.iterdir())
