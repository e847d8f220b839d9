"""`make figures`: the regions that it rewrites, and what it says of the runs."""

import json
import shutil
from pathlib import Path

import pytest

from beamhaul import BeamhaulError, InvalidInputError
from beamhaul_emulator import load_scenario
from beamhaul_lab.experiments.measure import Outcome
from beamhaul_lab.experiments.statistics import Estimate, Sample
from beamhaul_lab.measurements.__main__ import renew
from beamhaul_lab.measurements.pages import Pages
from beamhaul_lab.measurements.topics import TOPICS, interval, programs, real_radio
from beamhaul_lab.measurements.workbench import POLICIES, UNSEEN_NETWORKS, live
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from tests.paths import ROOT


def region(name, body=""):
    return f"<!-- measured: {name} -->\n{body}<!-- end -->\n"


def sample(delay_ms, power_w):
    figures = {"delay_mean_ms": delay_ms, "power_mean_w": power_w}
    return Sample([Outcome(figures, [], [], [], [], [])] * 2)


@pytest.fixture
def page(tmp_path):
    (tmp_path / "docs").mkdir()
    return tmp_path / "docs" / "page.md"


def test_only_the_topics_regions_change(page, tmp_path):
    other = region("b/table", "Kept.\n")
    page.write_text(
        f"Above.\n{region('a/table', 'Stale.' + chr(10))}{other}{region('a/plot')}Below.\n"
    )
    series = Series(policy_style("static"), [Estimate(1, 0.1)], [2], notes=["x"])
    chart = Chart("Title", [Panel("", "scatter", "x", "y", [series])])
    for _ in range(2):
        Pages(tmp_path).write("a", {"table": r"New \1.", "plot": chart})
    table, plot = "\nNew \\1.\n\n", "\n![Title](images/plot.png)\n\n"
    assert (
        page.read_text()
        == f"Above.\n{region('a/table', table)}{other}{region('a/plot', plot)}Below.\n"
    )
    assert (tmp_path / "docs/images/plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("<!-- measured: a/x -->\nProse.\n" + region("b/x"), "a/x lacks its"),
        (region("a/y"), "a/x is on no page"),
        (region("a/x") + region("a/y"), "a/y is on a page, but is not measured"),
        ("Prose.", "has a region of a"),
    ],
)
def test_a_page_that_does_not_match_is_left_alone(page, tmp_path, text, fault):
    page.write_text(text)
    with pytest.raises(InvalidInputError, match=fault):
        Pages(tmp_path).write("a", {"x": "New."})
    assert page.read_text() == text


def test_the_docs_and_the_table_name_the_same_topics():
    assert {topic for topic, _, _ in Pages(ROOT).regions()} == TOPICS.keys()


@pytest.mark.slow
def test_a_preview_gives_what_compare_does_and_leaves_the_docs_alone(command, capsys):
    shutil.copytree(ROOT / "docs", "docs")
    shutil.copy(ROOT / "README.md", ".")
    renew(["active-paths", "--quick", "--jobs=1"])
    renew(["active-paths", "--quick", "--jobs=1"])
    assert "Reusing 12 finished runs; 0 are left" in capsys.readouterr().err
    assert Path("docs/live.md").read_bytes() == (ROOT / "docs/live.md").read_bytes()

    settings = ("--set=decision_slots=10", "--set=report_delay_slots=10", "--set=active_paths=4")
    options = ("--policy=static", "--seeds=2", "--slots=500", "--jobs=1", "--json")
    compared = json.loads(command("compare", "blockage", *settings, *options).out)
    delay = compared["policies"][0]["delay_mean_ms"]
    text = Estimate(delay["mean"], delay["high"] - delay["mean"]).text()
    assert f"| | `static` | {text} |" in Path("out/figures/preview/docs/live.md").read_text()


def test_iab_under_live_timing_is_the_live_scenario():
    built_in = load_scenario("live")
    ours = live("iab", "adaptive", name=built_in.name, description=built_in.description)
    assert ours.to_dict() == built_in.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("name", UNSEEN_NETWORKS)
def test_an_unseen_networks_load_fits_with_room(command, name):
    found = json.loads(command("check", ROOT / "examples/scenarios" / name, "--json").out)
    assert found["max_load_factor"] > 3.5


def test_every_loss_to_a_rival_is_listed():
    samples = {("n", "adaptive", 10): sample(4, 10), ("n", "static", 10): sample(5, 1)}
    assert interval.losses(samples).startswith("No rival")
    samples["n", "shortest", 10] = sample(2, 30)
    text = interval.losses(samples)
    assert "| 10 | `shortest` | 0.500 ± 0.000 | 3.00 ± 0.00 |" in text
    assert "In none of them" in text
    samples["n", "biased", 10] = sample(3.99, 9.99)
    text = interval.losses(samples)
    assert "in 2 cases" in text
    assert text.endswith("less power in these cases: `biased` on `n` at 10 ms.")


def test_the_headline_shows_the_strongest_of_all_other_policies_even_where_it_wins():
    loads = {(street, policy): 0.0 for street in "ab" for policy in POLICIES}
    loads |= {("a", "adaptive"): 3, ("a", "baseline2"): 2, ("a", "biased"): 1, ("a", "paper"): 1}
    loads |= {("b", "adaptive"): 0.25, ("b", "shortest"): 0.5}
    assert real_radio.load_tables(loads, {"a": 4, "b": 5})["headline"].splitlines()[2:] == [
        "| a | 600 | 400 (`baseline2`) | 200 | 800 |",
        "| b | 50 | 100 (`shortest`) | none | 1000 |",
    ]


def test_an_examples_runs_become_means_unless_a_policy_failed(tmp_path):
    file = tmp_path / "runs.csv"
    head = "policy,delivered_gbps,delay_mean_ms,deadline_miss_ratio,power_mean_w,fallback_slots\n"
    file.write_text(f"{head}ppo,1,2,0.05,4,0\nppo,1,4,0.05,4,0\n")
    row = programs.runs_table(file, {"policy": "Policy"}).splitlines()[2]
    # Student's t with one degree of freedom is 12.7.
    assert row == "| `ppo` | 1.00 ± 0.00 | 3.0 ± 12.7 | 5.00 ± 0.00 | 4.00 ± 0.00 |"
    file.write_text(f"{head}ppo,1,2,0.05,4,1\n")
    with pytest.raises(BeamhaulError, match="ppo failed"):
        programs.runs_table(file, {"policy": "Policy"})


def test_a_finished_picture_is_copied_beside_the_pages(page, tmp_path):
    page.write_text(region("a/city"))
    (tmp_path / "drawn.png").write_bytes(b"picture")
    Pages(tmp_path).write("a", {"city": tmp_path / "drawn.png"})
    assert "![City](images/city.png)" in page.read_text()
    assert (tmp_path / "docs/images/city.png").read_bytes() == b"picture"
