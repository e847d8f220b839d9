"""The example plug-in, found through its entry point by real processes."""

import json
import tomllib

import pytest

from tests.lab.processes import Service, beamhaul, checked_summary
from tests.paths import ROOT

pytestmark = pytest.mark.slow

EXAMPLE = ROOT / "examples" / "plugin"


@pytest.fixture
def installed(tmp_path):
    """The variables of a process in which the example is installed, beside a broken plug-in."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]
    ((group, points),) = project["entry-points"].items()
    record = tmp_path / "beamhaul_widest-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: 1.0\n")
    lines = [f"{name} = {value}" for name, value in (points | {"broken": "nowhere:X"}).items()]
    (record / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines]))
    return {"PYTHONPATH": f"{tmp_path}:{EXAMPLE}"}


def test_the_service_runs_a_plug_in_and_names_a_broken_one(installed):
    with Service.start("controller", "--port=0", "--no-metrics", **installed) as service:
        run = ("run", "blockage", "--slots=500", "--json", "--controller", service.address)
        summary = checked_summary(beamhaul(*run, "--policy=widest").stdout)
        refused = beamhaul(*run, "--policy=broken")
    assert (summary["policy"], summary["fallback_slots"]) == ("widest", 0)
    assert summary["delay_mean_ms"] < 4
    assert refused.returncode == 2
    assert "'broken' failed to load" in refused.stderr


def test_compare_lists_a_plug_in_unasked(installed, tmp_path):
    points = next(tmp_path.glob("*/entry_points.txt"))
    points.write_text(points.read_text().replace("broken = nowhere:X", ""))
    result = beamhaul("compare", "paper", "--slots=50", "--seeds=2", "--json", **installed)
    assert "widest" in [row["policy"] for row in json.loads(result.stdout)["policies"]]


@pytest.mark.parametrize("name", ["static", "shortest", "biased", "paper"])
def test_a_plug_in_keeps_a_name_that_the_first_release_left_free(installed, tmp_path, name):
    def play(policy):
        run = ("run", "blockage", "--slots=300", "--json", "--in-process", f"--policy={policy}")
        result = beamhaul(*run, **installed)
        return checked_summary(result.stdout)["delay_mean_ms"], result.stderr

    with next(tmp_path.glob("*/entry_points.txt")).open("a") as points:
        points.write(f"\n{name} = beamhaul_widest:POLICY")
    (expected_ms, _), (delay_ms, notice) = play("widest"), play(name)
    assert (delay_ms == expected_ms) == (name != "paper")
    assert notice.count("hides the built-in") == (name != "paper")
