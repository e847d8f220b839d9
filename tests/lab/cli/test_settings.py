"""`--set`, on the commands that take one scenario."""

import json
from pathlib import Path

import pytest

from beamhaul_emulator import dump_scenario, load_scenario
from beamhaul_lab.cli.options.settings import read_settings
from tests.lab.scenarios import chain


def test_values_are_read_as_in_a_file_and_words_need_no_quotes():
    texts = ["tau = 0.3", "duplex=half", "name=2026-01-01", "nodes.a.b c.position_m=[1, 2]"]
    assert read_settings([*texts, "description=a.b=c"]) == {
        "tau": 0.3,
        "duplex": "half",
        "name": "2026-01-01",
        "nodes.a.b c.position_m": [1, 2],
        "description": "a.b=c",
    }


def test_run_plays_what_the_edited_file_would(command):
    edited = load_scenario("paper").vary(**{"relays.max_power_dbm": 10})
    Path("edited.toml").write_text(dump_scenario(edited))
    options = ("--slots=50", "--in-process", "--json")
    by_flag, by_file, plain = (
        json.loads(command("run", *given, *options).out)["power_mean_w"]
        for given in (["--set=relays.max_power_dbm=10", "--set=slots=9"], ["edited.toml"], [])
    )
    assert by_flag == by_file != plain


def test_check_sees_the_changed_link(command):
    Path("s.toml").write_text(chain(2, 1.0))
    result = command("check", "s.toml", "--set", "links.relay1:ue.snr_db=7", "--json")
    assert [link["snr_db"] for link in json.loads(result.out)["links"]] == pytest.approx([20, 7])


@pytest.mark.parametrize("given", [["run", "--in-process"], ["check"], ["compare"]])
def test_a_wrong_name_is_one_line(command, given):
    result = command(*given, "--set", "nodes.mbz.antennas=4")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "did you mean 'mbs'?" in result.err
