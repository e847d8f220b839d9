"""What `check` and `run` say of the files that they read."""

import json
import shutil
from pathlib import Path

import pytest

from beamhaul_emulator import dump_scenario, load_scenario
from beamhaul_lab.check.inputs import review_inputs
from beamhaul_lab.experiments.run_cache import run_key
from tests.emulator.fakes import network
from tests.lab.assess import networks
from tests.paths import ROOT

EXAMPLES = ROOT / "examples" / "scenarios"


def traced(path):
    path.write_text("Walk\ntime_ms,ue,loss\n0,1,90\n0,2,99\n5,1,-\n10,1,110\n")
    trace = {"file": str(path), "select": {"ue": 1}}
    events = [{"at_ms": at_ms, "node": "U", "failed": True} for at_ms in (99, 100)]
    return network("DU", link={"DU": {"snr_db": 20, "trace": trace}}, events=events)


@pytest.mark.parametrize("words", [("check",), ("run", "--in-process")])
def test_what_was_read_is_said_beside_the_json(command, tmp_path, words):
    Path("s.toml").write_text(dump_scenario(traced(tmp_path / "walk.csv")))
    result = command(*words, "s.toml", "--json")
    assert (
        "Read walk.csv for links[0]: table, column loss as a loss in dB, ue = 1; 3 rows kept, "
        "1 without a value, 2 skipped; 3 samples of 5 ms, 15 ms in all; "
        "gain -110 to -90 dB, median -90.\n"
        "Warning: the run ends at 100 ms, before events[1] at 100 ms;"
    ) in result.err
    found = json.loads(result.out)
    if "check" in words:
        assert (found["traces"][0]["duration_ms"], len(found["warnings"])) == (15, 1)


@pytest.mark.parametrize(("km", "height_m", "warned"), [(40, 0, 0), (50, 0, 1), (50, 400, 0)])
def test_a_link_past_the_horizon_is_warned_of(km, height_m, warned):
    node = {"D": {"position_m": [0, 0, height_m]}, "U": {"position_m": [km * 1e3, 0]}}
    warnings = review_inputs(network("DU", link={"DU": {}}, node=node)).warnings
    assert ["D > U (50 km)" in warning for warning in warnings] == [True] * warned


def test_a_cached_run_is_not_reused_once_its_trace_changes(tmp_path):
    before = run_key(scenario := traced(path := tmp_path / "walk.csv"))
    assert run_key(traced(path)) == before
    path.write_text(path.read_text().replace("110", "111"))
    assert run_key(scenario) != before


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_every_example_runs_with_nothing_but_its_folder(command, tmp_path, name):
    folder = shutil.copytree(EXAMPLES, tmp_path / "copy")
    inputs = review_inputs(load_scenario(folder / name))
    assert inputs.warnings == []
    assert all(Path(read.file).is_relative_to(folder.resolve()) for read in inputs.traces)
    result = command("run", folder / name, "--in-process", "--json", "--slots", 20)
    assert json.loads(result.out)["slots"] == 20


def test_a_link_outside_the_ranges_of_tr_38901_is_warned_of():
    places = {"d": [0, 0, 530], "r": [5, 0, 530], "u": [200, 0, 522]}
    nodes = {name: {"position_m": place} for name, place in places.items()}
    scenario = networks.network({"d r": {}, "r u": {}}, {"u": 1}, nodes)
    assert not review_inputs(scenario).warnings
    high, short = review_inputs(scenario.vary(path_loss="umi")).warnings
    assert "lower end of d > r (530 m) and r > u (522 m)" in high and "height_m" in high
    assert short.endswith("is extended to d > r (5 m)")
    assert review_inputs(scenario.vary(**{"path_loss": "umi", "nodes.height_m": 6})).warnings == [
        short
    ]
