"""`beamhaul reproduce`: its report, its store of runs, and the networks that it builds."""

import base64
import csv
import json
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from beamhaul_emulator import load_scenario, parse_scenario
from beamhaul_lab.experiments import cases, run_cache
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.experiments.policies import study_policies
from beamhaul_lab.measurements.topics.claims import tables
from beamhaul_lab.plotting.canvas import render
from beamhaul_lab.plotting.topology import node_places, topology_drawing
from beamhaul_lab.reproduce import study
from beamhaul_lab.reproduce.figure import StudyDesign
from beamhaul_lab.reproduce.figures import FIGURES
from beamhaul_lab.reproduce.figures.sca_iterations import chains
from beamhaul_lab.reproduce.figures.utility_vs_nu import optimal_rates_gbps
from beamhaul_lab.reproduce.report import write_report
from beamhaul_lab.reproduce.summary import summary_lines
from tests.lab.scenarios import chain

pytestmark = pytest.mark.slow

ONE_FIGURE = ("reproduce", "--figure=learner-convergence", "--seeds=2", "--slots=100", "--jobs=1")
PLAN = StudyDesign(seeds=2, slots=20, policies=study_policies())


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.links, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    return tmp_path_factory.mktemp("study") / "runs"


@pytest.fixture(scope="module")
def results(runs):
    return study.run_study(PLAN, list(FIGURES), Executor(jobs=1), runs)


@pytest.fixture(scope="module")
def folder(runs, results):
    write_report(results, folder := runs.parent)
    return folder


def test_the_report_holds_every_figure_and_claim_and_needs_no_other_file(folder):
    page = Page(folder / "report.html")
    assert all(link.startswith(("data:", "#")) for link in page.links)
    images = {base64.b64decode(link.partition(",")[2]) for link in page.links if "png" in link}
    assert images == {(folder / f"{name}.png").read_bytes() for name in (*FIGURES, "topology")}
    claims = json.loads((folder / "claims.json").read_text(encoding="utf-8"))["claims"]
    assert {claim["figure"] for claim in claims} == FIGURES.keys()
    for claim in claims:
        for finding in claim["findings"].values():
            assert f"{finding['verdict']} {finding['ours']}{finding['reason']}" in page.text


def test_a_point_is_what_compare_gives_at_twice_its_rate_per_flow(folder, command):
    options = ("--policy=baseline2", "--seeds=2", "--slots=20", "--jobs=1", "--json")
    result = command("compare", "uneven", "--set=rate_gbps=7", *options)
    delay_ms = json.loads(result.out)["policies"][0]["delay_mean_ms"]["mean"]
    with open(folder / "delay-vs-load.csv", encoding="utf-8") as file:
        points = {(r["panel"], r["series"], r["x"]): r["mean"] for r in csv.DictReader(file)}
    assert float(points["Network: uneven", "baseline2", "3.5"]) == pytest.approx(delay_ms / 3, 1e-5)


def test_the_docs_tables_hold_every_claim(results):
    parts = tables(results)
    assert "2 seeds of 20 slots" in parts["verdicts"]
    assert "is 92.9% below `baseline3`'s" in parts["table"]
    assert parts["table"].count("\n") == len(results.claims) + 1


def test_five_lines_sum_up_the_verdicts_and_say_when_the_run_is_short(folder, results):
    lines, page = summary_lines(results), Page(folder / "report.html").text
    assert len(lines) == 5
    assert all(line in page[page.rindex("The paper's claims") :] for line in lines)
    assert tables(results)["verdicts"].replace("`", "").startswith("- " + "\n- ".join(lines))
    held = sum(claim.findings["paper"].verdict == "holds" for _, claim in results.claims)
    assert lines[1].startswith(f"All claims ({len(results.claims)}). On paper: holds for {held},")

    assert "short run" in lines[0]
    assert json.loads((folder / "claims.json").read_text(encoding="utf-8"))["short"]
    full = replace(results, design=replace(PLAN, seeds=8, slots=10_000))
    assert summary_lines(full)[0] == "From 8 seeds of 10,000 slots."


def test_the_rivals_are_not_played(command):
    options = ("--figure=ccdf-small-array", "--seeds=2", "--slots=100", "--jobs=1", "--out=a")
    assert command("reproduce", *options).status == 0
    with open("a/ccdf-small-array.csv", encoding="utf-8") as file:
        played = {row["series"] for row in csv.DictReader(file)}
    assert played == {"paper", "baseline1", "baseline2", "baseline3", "adaptive"}


def test_an_interrupted_run_resumes_and_replays_what_is_damaged(command, monkeypatch):
    played, measure = [], cases.measure

    def interrupted_once(scenario, **options):
        played.append(scenario)
        if len(played) == 7:
            raise SystemExit(130)
        return measure(scenario, **options)

    monkeypatch.setattr(cases, "measure", interrupted_once)
    assert command(*ONE_FIGURE, "--out=a").status == 130
    cut, altered, newer, *sound = Path("a/runs").iterdir()
    assert len(sound) == 3
    cut.write_text(cut.read_text()[:100])
    altered.write_text(altered.read_text().replace('"delay_mean_ms": ', '"delay_mean_ms": 1'))
    newer.write_text(newer.read_text().replace('"format_version": 1', '"format_version": 2'))

    assert "Reusing 3 finished runs" in command(*ONE_FIGURE, "--out=a").err
    assert len(played) == 7 + 16 - 3
    command(*ONE_FIGURE, "--out=b")
    assert Path("a/report.html").read_bytes() == Path("b/report.html").read_bytes()


def test_whatever_decides_a_run_is_in_its_key(monkeypatch):
    scenario = load_scenario("paper")
    changes = ({}, {"seed": 1}, {"slots": 5}, {"policy": "baseline1"}, {"tau": 0.1})
    keys = {run_cache.run_key(scenario.vary(**change)) for change in changes}
    monkeypatch.setattr(run_cache, "code_version", lambda policy: "edited")
    assert len(keys | {run_cache.run_key(scenario)}) == 6


def test_figures_share_their_runs(folder, results):
    asked = sum(len(figure.cases(PLAN)) for figure in FIGURES.values()) * PLAN.seeds
    assert len(list((folder / "runs").iterdir())) == results.runs < 0.7 * asked


def test_an_unknown_figure_is_refused_before_anything_is_written(command):
    result = command("reproduce", "--figure", "delay")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "delay-vs-load" in result.err
    assert not Path("out").exists()


def test_the_closed_form_optimum_is_the_best_split_of_the_donors_power():
    share = np.linspace(0, 1, 100_001)[1:-1]
    rates_gbps = np.log2(1 + np.array([1000 * share, 10**0.5 * (1 - share)]))
    best = rates_gbps[:, np.log(rates_gbps).sum(axis=0).argmax()]
    assert optimal_rates_gbps() == pytest.approx(best, rel=1e-4)


def test_two_overloaded_links_show_the_trade_off_of_theorem_1(tmp_path):
    design = StudyDesign(seeds=2, slots=3000, policies=["paper"])
    results = study.run_study(design, ["utility-vs-nu"], Executor(jobs=1), tmp_path)
    assert [claim.findings["paper"].verdict for _, claim in results.claims] == ["holds"] * 3


def test_chains_of_three_hops_are_the_papers_network():
    ours, paper = chains(3), load_scenario("paper")
    assert (set(ours.nodes), set(ours.links)) == (set(paper.nodes), set(paper.links))
    assert ours.flows == paper.flows
    assert {len(path) - 1 for flow in chains(5).flows for path in flow.paths} == {5}


def test_every_single_hop_case_is_offered_the_same_traffic_as_the_relays():
    played = FIGURES["throughput"].cases(PLAN).values()
    assert {sum(flow.rate_gbps for flow in case.flows) for case in played} == {18}
    assert {len(case.flows) for case in played if case.name == "single-hop"} == {2, 4}


def test_a_topology_is_drawn_by_hops_or_at_its_positions():
    scenario = parse_scenario(chain(2, 1.0, name=r"$\nope$").replace("relay1", "$^$"))
    assert [x for x, _ in node_places(scenario).values()] == [0, 1, 2]
    nodes = scenario.to_dict()["nodes"]
    mapped = scenario.vary(nodes=[n | {"position_m": [9, 40 * i, 5]} for i, n in enumerate(nodes)])
    assert node_places(mapped) == {"donor": (9, 0), "$^$": (9, 40), "ue": (9, 80)}
    assert render(topology_drawing(scenario)) != render(topology_drawing(mapped))
