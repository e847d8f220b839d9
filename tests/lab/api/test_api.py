"""The Python API, and the policies that it takes as objects."""

import json
import re
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_controller import get_policy, policy_names
from beamhaul_lab import compare_policies, run_scenario, sweep_scenario
from tests.lab.processes import TIMEOUT_S, environment
from tests.paths import ROOT

pytestmark = pytest.mark.slow

SMALL = {"seeds": 2, "slots": 60, "jobs": 1}
STATIC, SHORTEST = get_policy("static"), get_policy("shortest")

SCRIPT = """
import importlib, pathlib, sys
import numpy as np
from beamhaul_controller import Policy, Selection, get_policy
from beamhaul_lab import compare_policies
import choice

class OnePath:
    def __init__(self, model, memory):
        self.active = np.zeros(len(model.layout.paths), dtype=bool)
        self.active[model.layout.wiring.flow_first_path[:-1] + choice.PATH] = True

    def select(self, state, elapsed_slots):
        return Selection(self.active, self.active.astype(float))

def play(jobs):
    mine = {"mine": Policy(OnePath, get_policy("paper").allocator)}
    return compare_policies("uneven", mine, seeds=2, slots=60, jobs=jobs).to_pandas()

before = play(2)
assert before.equals(play(1)) and not before.fallback_slots.any()
pathlib.Path("choice.py").write_text("PATH = 0 + 1")
importlib.reload(choice)
after = play(2)
assert after.equals(play(1)) and not after.equals(before)
"""


def python(code, folder):
    options = {"cwd": folder, "env": environment(), "timeout": 3 * TIMEOUT_S}
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr


def test_a_run_is_the_command_s_and_prints_briefly(command):
    result = run_scenario(
        "uneven", "static", seed=3, slots=60, settings={"tau": 0.2}, record_series=True
    )
    options = ("--policy=static", "--seed=3", "--slots=60", "--set=tau=0.2", "--in-process")
    flows = json.loads(command("run", "uneven", *options, "--json").out)["flows"]
    assert result.to_pandas().delay_mean_ms.tolist() == [flow["delay_mean_ms"] for flow in flows]
    assert result.series_to_pandas()["delivered_bits[flow1]"].sum() == flows[0]["delivered_bits"]
    summary = result.summary
    assert f"delay_mean_ms={summary.delay_mean_ms:.4g}" in repr(result)
    assert max(map(len, map(repr, (result, summary.flows[0], summary.delay_histogram)))) < 300


def test_a_comparison_is_the_command_s(command):
    results = compare_policies("uneven", ["static", "shortest"], settings={"seed": 4}, **SMALL)
    options = ("--policy=shortest", "--seeds=2", "--slots=60", "--set=seed=4", "--jobs=1")
    (entry,) = json.loads(command("compare", "uneven", *options, "--json").out)["policies"]
    runs = results.to_pandas().query("policy == 'shortest'")
    assert runs.seed.tolist() == [4, 5]
    assert runs.delay_mean_ms.tolist() == entry["delay_mean_ms"]["per_seed"]
    assert results.means().delay_mean_ms_high[1] == entry["delay_mean_ms"]["high"]


def test_a_policy_object_plays_under_its_own_name():
    table = compare_policies("uneven", ["static", {"mine": STATIC}, SHORTEST], **SMALL).means()
    assert table.policy.tolist() == ["static", "mine", "custom"]
    assert table.delay_mean_ms[0] == table.delay_mean_ms[1] != table.delay_mean_ms[2]
    assert run_scenario("uneven", {"mine": STATIC}, slots=5).summary.policy == "mine"
    assert "mine" not in policy_names()


def test_workers_play_a_policy_from_main_as_it_now_is(tmp_path):
    (tmp_path / "choice.py").write_text("PATH = 0")
    python(SCRIPT, tmp_path)


def test_the_cache_never_answers_for_another_policy_of_the_same_name(tmp_path, monkeypatch):
    monkeypatch.setattr("beamhaul_lab.sweep.folder.sweep_charts", lambda sweep: {})
    for name in ("static", "shortest"):
        policies = [name, {"mine": get_policy(name)}]
        results = sweep_scenario("uneven", {"tau": [0.1]}, policies, out=tmp_path, **SMALL)
        installed, mine = results.means().delay_mean_ms
        assert installed == mine
    assert len(list((tmp_path / "runs").iterdir())) == 4


def test_a_long_sweep_prints_briefly():
    values = {"nodes.antennas": np.arange(1, 21)}
    results = sweep_scenario("single-hop", values, "static", seeds=1, slots=3, jobs=1)
    assert results.to_pandas()["nodes.antennas"].tolist() == list(range(1, 21))
    assert "first 16 of 20 rows" in repr(results)
    assert len(repr(results)) < 2500


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"policies": {"paper": STATIC}}, "'paper' is taken"),
        ({"policies": [STATIC, SHORTEST]}, "'custom' is taken"),
        ({"policies": {"mine": STATIC.selector}}, "must name a beamhaul_controller.Policy"),
        ({"policies": "papr"}, "there is no 'papr'"),
        ({"policies": []}, "at least one"),
        ({"policies": replace(STATIC, selector=threading.Lock().acquire)}, "pass jobs=1"),
        ({"seeds": [1, 2]}, "seeds: give how many"),
        ({"jobs": 0}, "jobs"),
        ({"settings": {"policy": "paper"}}, "list the policies"),
        ({"settings": ["tau=0.3"]}, "give a dictionary"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InvalidInputError, match=message):
        compare_policies("paper", **arguments)


def test_the_manual_s_examples_run(capsys):
    for code in re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/experiments.md").read_text(), re.DOTALL
    ):
        exec(code, {})
    printed = capsys.readouterr().out
    assert "\nfirst " in printed
    assert "fallback" not in printed


def test_the_command_starts_without_the_api(tmp_path):
    python(
        "import sys, beamhaul_lab.cli; assert not {'numpy', 'pandas'} & {*sys.modules}", tmp_path
    )
