"""`beamhaul sweep`."""

import csv
import json
import math
from pathlib import Path

import pytest

from beamhaul_lab.cli.options.settings import read_setting_lists
from beamhaul_lab.experiments import cases
from beamhaul_lab.sweep.load_search import LEAST_FACTOR, MOST_FACTOR, TOLERANCE, LoadSearch
from tests.lab.scenarios import chain, diamond

pytestmark = pytest.mark.slow

SMALL = ("--policy=static", "--seeds=2", "--slots=60", "--jobs=1")


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("beamhaul_lab.sweep.folder.sweep_charts", lambda sweep: {})


def rows(path="out/sweep/sweep.csv"):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_point_equals_compare_s_for_the_same_settings(command, no_plots):
    common = ("uneven", *SMALL, "--policy=paper", "--set=seed=7", "--set=tau=0.2", "--json")
    swept = command("sweep", *common, "--set=load_factor=0.5,1.5", "--set=relays.antennas=4,16")
    compared = command("compare", *common, "--set=load_factor=1.5", "--set=relays.antennas=4")
    points, table = json.loads(swept.out)["points"], rows()
    assert len({row["delay_mean_ms"] for row in table}) == len(table) == 2 * 2 * 2 * 2
    for entry in json.loads(compared.out)["policies"]:
        own = [p for p in points if p["policy"] == entry["policy"]]
        (point,) = (p for p in own if p["values"] == {"load_factor": 1.5, "relays.antennas": 4})
        runs = [row for row in table if [*row.values()][:3] == ["1.5", "4", entry["policy"]]]
        assert [row["seed"] for row in runs] == ["7", "8"]
        for key in (key for key in entry if isinstance(entry[key], dict) and "mean" in entry[key]):
            assert point[key] == entry[key]
            assert [float(row[key]) for row in runs] == entry[key]["per_seed"]


def test_an_interrupted_sweep_resumes(command, no_plots, monkeypatch):
    played, measure = [], cases.measure

    def interrupted_once(scenario, **options):
        played.append(scenario)
        if len(played) == 4:
            raise SystemExit(130)
        return measure(scenario, **options)

    monkeypatch.setattr(cases, "measure", interrupted_once)
    sweep = ("sweep", *SMALL, "--set=tau=0,0.1,0.2")
    assert command(*sweep).status == 130
    assert "Reusing 3 finished runs; 3 are left" in command(*sweep).err
    assert len(played) == 4 + 3
    command(*sweep, "--out=fresh")
    assert rows() == rows("fresh/sweep.csv")


def test_an_edited_trace_is_played_again(command, no_plots):
    Path("s.toml").write_text(diamond("trace.csv"))
    tables = []
    for samples in ("0\n1\n", "0\n-30\n-30\n"):
        Path("trace.csv").write_text(samples)
        assert command("sweep", "s.toml", *SMALL, "--set=load_factor=1").status == 0
        tables.append(rows())
    assert tables[0] != tables[1]


def test_names_stay_text_and_figures_take_the_asked_form(command):
    Path("s.toml").write_text(chain(3, 1.0, name=r"[/x] $\nope$"))
    options = ("--policy=static", "--seeds=1", "--slots=2", "--jobs=1", "--format=svg")
    result = command("sweep", "s.toml", *options, '--set=description="=1,2","[/b]"', "--no-title")
    assert result.out.startswith(r"[/x] $\nope$: 1 seed of 2 slots")
    assert "[/b]" in result.out
    assert [row["description"] for row in rows()] == ["'=1,2", "[/b]"]
    assert rows()[0]["delay_mean_ms"] == ""
    assert "nope" not in Path("out/sweep/late.svg").read_text()
    assert not list(Path("out/sweep").glob("*.png"))


@pytest.mark.parametrize("buffer_ms", [4, 1e5], ids=["dropped", "stuck"])
def test_the_most_load_is_the_link_s_capacity(command, no_plots, buffer_ms):
    """With the short buffer every delivered bit is on time, so only the lost ones can tell."""
    Path("s.toml").write_text(chain(1, 2.0))
    options = ("--policy=static", "--seeds=1", "--slots=1000", "--jobs=1", "--max-late=0.01")
    settings = ("--set=links.snr_db=0,20", f"--set=buffer_ms={buffer_ms}")
    assert command("sweep", "s.toml", *options, *settings).status == 0
    for row, snr in zip(rows("out/sweep/max-load.csv"), (1, 100), strict=True):
        met, missed = float(row["max_load_factor"]), float(row["missed_load_factor"])
        assert 2.0 * met == pytest.approx(math.log2(1 + snr), rel=0.025)
        assert met < missed <= met * (1 + TOLERANCE)
        assert float(row["deadline_miss_ratio"]) <= 0.01


def test_a_network_that_delivers_nothing_in_time_carries_no_load(command):
    Path("s.toml").write_text(chain(3, 1.0))
    options = ("--policy=static", "--seeds=1", "--slots=40", "--jobs=1", "--max-late=0.1")
    result = command("sweep", "s.toml", *options, "--set=delay_bound_ms=2")
    assert ["static", "none"] in [line.split()[:2] for line in result.out.splitlines()]
    assert rows("out/sweep/max-load.csv")[0]["max_load_factor"] == ""
    assert Path("out/sweep/max-load-factor.png").stat().st_size


@pytest.mark.parametrize("limit", [0, 0.003, 0.99, 1, 1.01, 700, math.inf])
def test_the_search_brackets_any_limit_in_a_few_steps(limit):
    search = LoadSearch()
    for _ in range(17):
        if factor := search.next_factor():
            search.record(factor, factor <= limit)
    assert search.next_factor() is None
    if 0 < limit < math.inf:
        assert search.met <= limit < search.missed <= search.met * (1 + TOLERANCE)
    else:
        assert search == (LoadSearch(met=MOST_FACTOR) if limit else LoadSearch(None, LEAST_FACTOR))


def test_a_comma_within_brackets_is_part_of_its_value():
    texts = ["duplex=full, half", "links.distance_m=[50,100],70", "ues.position_m=[1,2]", "nu=1,"]
    assert list(read_setting_lists(texts).values()) == [
        ["full", "half"],
        [[50, 100], 70],
        [[1, 2]],
        [1],
    ]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ([], "--max-late"),
        (["--set=tua=0,0.3"], "did you mean 'tau'"),
        (["--set=tau=0,7"], "7 is not allowed"),
        (["--set=tau=0,0.0"], "twice"),
        (["--set=tau=0", "--set=tau=1"], "twice"),
        (["--set=tau=,"], "no value"),
        (["--set=tau=0,1", "--set=nu=1,2", "--set=weight=1,2"], "at most two keys"),
        (["--set=seed=1,2"], "how many seeds"),
        (["--set=policy=paper,static"], "--policy"),
        (["--set=slots=5,6", "--slots=7"], "both swept and fixed"),
        (["--set=tau=0,1", "--seeds=10000"], "160,000 runs"),
        (["--max-late=5"], "--max-late"),
        (["--max-late=nan"], "--max-late"),
        (["--max-late=0.1", "--set=load_factor=1,2"], "load_factor"),
        (["--max-late=0.1", "--slots=15"], "at least 200"),
        (["--set=tau=0,1", "--out=file/folder"], "--out"),
    ],
)
def test_bad_input_is_one_line_before_any_run(command, options, named):
    Path("file").touch()
    result = command("sweep", *options)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert named in result.err
    assert not Path("out").exists()
