"""`beamhaul assess`, and what it saves."""

import json

import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario
from tests.lab.assess.networks import assessed, network, random_network, single_hop

EVENT = {"link": ["d", "u"], "loss_db": 400}


@pytest.fixture
def saved(tmp_path):
    def save(scenario):
        (tmp_path / "s.toml").write_text(dump_scenario(scenario))
        return "s.toml"

    return save


def test_json_has_the_three_answers_and_a_folder_keeps_the_runs(command, saved, tmp_path):
    arguments = "assess", saved(single_hop(1000, 8)), "--rain-001", 42, "--slots", 50, "--jobs", 1
    result = command(*arguments, "--json", "--out", "out")
    found = json.loads(result.out)
    assert [
        (f["kind"], f["names"], f["cut_off"], f["max_load_factor"]) for f in found["failures"]
    ] == [
        ("node", ["d"], ["to-u"], 0),
        ("link", ["d", "u"], ["to-u"], 0),
    ]
    assert [(u["kind"], u["names"]) for u in found["upgrades"]] == [
        ("link", ["d", "u"]),
        ("power", ["d"]),
    ]
    assert found["upgrades"][0]["changes"] == {
        "links": [{"from": "d", "to": "u", "extra_loss_db": -6}]
    }
    assert [(x["flow"], 0.99 < x["ratio"] < 0.99999) for x in found["availability"]] == [
        ("to-u", True)
    ]
    assert json.loads((tmp_path / "out/assessment.json").read_text()) == found
    again = command(*arguments, "--out", "out")
    assert "Reusing 6 finished runs; 0 are left" in again.err
    assert "2 are single points of failure: d and the link d - u" in again.out


def test_a_page_alone_is_saved_under_its_own_name(command, saved, tmp_path):
    result = command(
        "assess", saved(single_hop(100, 20)), "--no-play", "--json", "--out", "a/p.html"
    )
    assert "availability" not in json.loads(result.out)
    assert [path.name for path in (tmp_path / "a").iterdir()] == ["p.html"]


@pytest.mark.parametrize("name", ["check", "assess"])
def test_events_that_are_left_out_are_named_at_the_top(command, saved, name):
    flags, scenario = ["--no-play"] * (name == "assess"), single_hop(100, 20)
    lines = command(name, saved(scenario.vary(events=[EVENT])), *flags).out.splitlines()
    assert lines[1] == "This leaves out the scenario's 1 event; `beamhaul run` plays it."
    assert json.loads(command(name, "s.toml", "--json", *flags).out)["events_left_out"] == 1
    assert "leaves out" not in command(name, saved(scenario), *flags).out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--rain-001", 0], "--rain-001: give mm/h above 0"),
        (["--rain-001", "nan"], "--rain-001: give mm/h above 0"),
        (["--play", 2, "--play-all"], "give only one"),
        (["--policy", "nobody"], "nobody"),
        (["--set", "warm_up_ms=1e6"], "leaves nothing"),
        (["--out", "s.toml/page.html"], "--out: cannot write"),
    ],
)
def test_bad_input_is_refused_before_any_work(command, saved, flags, words):
    result = command("assess", saved(single_hop(100, 20)), *flags)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert words in result.err


@pytest.mark.parametrize(
    "options", [{"play": -1}, {"play": "some"}, {"rain_001": "wet"}, {"seeds": 0}]
)
def test_bad_arguments_are_refused_by_name(options):
    with pytest.raises(InvalidInputError, match=next(iter(options))):
        assessed(single_hop(100, 20), **options)


def test_names_stay_text():
    name = "r[bold]</script>"
    assert f"{name}  " in repr(assessed(network({f"d {name}": 2, f"{name} u": 2}, {"u": 1})))


def test_several_threads_find_what_one_does():
    assert assessed(random_network(3), jobs=4).to_dict() == assessed(random_network(3)).to_dict()
