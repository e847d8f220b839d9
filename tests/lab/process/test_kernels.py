"""A run's warm-up covers the kernels that the run needs, and leaves out the rest."""

import json
import subprocess
import sys

import pytest

from beamhaul_emulator import load_scenario
from beamhaul_lab.process import kernels
from tests.lab.processes import TIMEOUT_S

# Only a new process has no kernel loaded.
PLAY = """
import gc, json, sys
from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_lab.process.kernels import warm_up_here

def loaded():
    found = (o for o in gc.get_objects() if type(o).__name__ == "CPUDispatcher" and o.signatures)
    names = (f"{kernel.py_func.__module__}.{kernel.py_func.__name__}" for kernel in found)
    return sorted(name for name in names if name.startswith("beamhaul_controller"))

scenario = load_scenario(sys.argv[1]).vary(slots=200)
warm_up_here(scenario)
before = loaded()
Emulation(scenario, InProcessController()).run()
print(json.dumps([before, loaded()]))
"""


@pytest.mark.parametrize(
    ("name", "unused"), [("paper", ".planning."), ("live", ".learner."), ("nr", ".learner.")]
)
@pytest.mark.sampled
def test_no_slot_waits_for_a_kernel_and_no_other_policy_or_timing_is_loaded(name, unused):
    output = subprocess.check_output([sys.executable, "-c", PLAY, name], timeout=TIMEOUT_S)
    before, after = json.loads(output)
    assert before and before == after
    assert [kernel for kernel in before if unused in kernel] == []


def test_slow_decisions_without_plans_warm_up_both_timings(monkeypatch):
    asked = []
    monkeypatch.setattr(kernels, "warm_up", lambda *arguments, **_: asked.append(arguments))
    kernels.warm_up_here(load_scenario("paper").vary(decision_slots=4, plans=False))
    assert asked == [("paper", None)]
