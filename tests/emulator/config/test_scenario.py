"""Scenario files: what loads, and how the rest is refused."""

import re

import numpy as np
import pytest

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator import builtin_scenarios, dump_scenario, load_scenario, parse_scenario
from beamhaul_emulator.config.fields import Spec
from beamhaul_emulator.config.traces import TraceSpec
from tests.paths import ROOT

SHORT = """\
slot_ms = 1.0

[radio]
bandwidth_mhz = 1000

[[nodes]]
name = "mbs"
role = "donor"

[[nodes]]
name = "café"
role = "ue"

[[links]]
from = "mbs"
to = "café"
snr_db = 20

[[flows]]
name = "video"
to = "café"
rate_gbps = 2

[[events]]
at_ms = 500
until_ms = 700
link = ["mbs", "café"]
loss_db = 30
"""
DOCS = ROOT / "docs" / "scenarios.md"


def test_short_file_gets_defaults_and_its_files_name():
    scenario = parse_scenario(SHORT, source_name="some/where/mine.toml")
    assert (scenario.name, scenario.format_version, scenario.slots) == ("mine", 1, 10_000)
    assert (scenario.nodes[0].max_power_dbm, scenario.nodes[1].antennas) == (43, 2)
    assert (scenario.radio.link_sharing, scenario.links[0].fading) == ("shared", False)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_file_saved_on_windows_loads_the_same(tmp_path, encoding):
    (tmp_path / "scenario.toml").write_bytes(SHORT.replace("\n", "\r\n").encode(encoding))
    assert load_scenario(tmp_path / "scenario.toml") == parse_scenario(SHORT)


def test_keys_and_tables_in_other_letter_case_load_the_same_and_names_keep_theirs():
    clean = 'name = "Mine"\n' + SHORT.replace("video", "Video")
    for case in (str.upper, str.title):
        text = re.sub(r"(?m)^\[*\w+", lambda key, case=case: case(key[0]), clean)
        assert parse_scenario(text) == parse_scenario(clean)
    assert parse_scenario(clean).flows[0].name == "Video"


def test_western_windows_code_page_is_read(tmp_path):
    (tmp_path / "old.toml").write_bytes(SHORT.encode("cp1252"))
    assert load_scenario(tmp_path / "old.toml").nodes == parse_scenario(SHORT).nodes


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slot_ms = 1.0", "format_version = 2\nnew = 1", "format_version: 2 is newer"),
        ("slot_ms = 1.0", "slot_ms = nan", "slot_ms: nan is not allowed; give a finite"),
        ("slot_ms = 1.0", "slot_ms = 1,0", "is not valid TOML: .*line 1"),
        ("slot_ms = 1.0", "slot_ms =\u00a01.0", "line 1.*no-break spaces"),
        ("slot_ms = 1.0", "slots = true", "slots: True is not allowed; give a whole number"),
        ("slot_ms = 1.0", "seed = -1", "seed: -1 is not allowed; give at least 0"),
        ("slot_ms = 1.0", "seed = " + "9" * 5000, "too long"),
        ("slot_ms = 1.0", "x = " + "[" * 5000, "too deeply nested"),
        ("slot_ms = 1.0", "tau = 0.1", r"tau: unknown key; it belongs in \[channel\]"),
        ("slot_ms = 1.0", '"a\\nb" = 1', "unknown key"),
        ("bandwidth_mhz", "bandwith_mhz", "radio.bandwith_mhz: .*did you mean 'bandwidth_mhz'"),
        ("bandwidth_mhz", "seed", "radio.seed: .*top of the file"),
        ("bandwidth_mhz = 1000", 'duplex = "semi"', "radio.duplex: .*'full' or 'half'"),
        ("bandwidth_mhz = 1000", 'interference = "sinr"', r"nodes\[0\].position_m: missing"),
        ("rate_gbps = 2", "rate = 2", r"flows\[0\].rate: .*did you mean 'rate_gbps'"),
        ("rate_gbps = 2", "", r"flows\[0\].rate_gbps: missing"),
        ("rate_gbps = 2", 'rate_gbps = "2"', "give a number, without quotes"),
        ("rate_gbps = 2", "rate_gbps = 2e9", "give at most 10000"),
        ("rate_gbps = 2", "rate_gbps = 2\npeak_rate_gbps = 1", "peak_rate_gbps: is below"),
        ("rate_gbps = 2", 'rate_gbps = 2\npaths = [["café", "mbs"]]', r"paths\[0\]: .*swap"),
        ("rate_gbps = 2", 'rate_gbps = 2\npaths = ["mbs", "café"]', r"paths\[0\]: .*a list"),
        ("snr_db = 20", "snr_db = 20\nSNR_dB = 2", r"links\[0\].SNR_dB: is also written snr_db"),
        ('[[nodes]]\nname = "café"', '[[Nodes]]\nname = "café"', "Nodes: is also written nodes"),
        ("rate_gbps = 2", "rate_gbps = 2\non_ms = 5", 'without arrivals = "bursty"'),
        ('role = "donor"', 'role = "donor"\nmax_serving = 1', "only a UE hands over"),
        ("snr_db = 20", "", r"links\[0\]: its strength is unknown"),
        ("snr_db = 20", "snr_db = 20\ndistance_m = 5", "both snr_db and distance_m"),
        ("snr_db = 20", "distance_m = [100, 50]", r"links\[0\].distance_m: give metres"),
        ("snr_db = 20", "distance_m = inf", r"links\[0\].distance_m: give metres"),
        ("snr_db = 20", "trace = { fil = 'x' }", r"links\[0\].trace.fil: .*'file'"),
        ('from = "mbs"', 'from = "MBS"', r"links\[0\].from: .*did you mean 'mbs'"),
        ('name = "café"', 'name = "mbs"', r"nodes\[1\].name: 'mbs' .*twice.*nodes\[0\]"),
        ('name = "video"', 'name = "a\\nb"', "control character"),
        ('role = "donor"', 'role = "relay"', "there is no donor"),
        (
            '"video"\nto = "café"\nrate_gbps = 2',
            '"video"\nto = "far"\nrate_gbps = 2\n[[nodes]]\nname = "far"\nrole = "ue"',
            "flow 'video' has no path from a donor to 'far'",
        ),
        ("until_ms = 700", "until_ms = 400", r"events\[0\]: until_ms must be later"),
        ("loss_db = 30", "rate_gbps = 3", r"events\[0\]: give exactly one change"),
    ],
    ids=lambda value: value[:24],
)
def test_fault_is_one_line_with_file_key_and_mend(old, new, message):
    with pytest.raises(InvalidInputError, match=rf"^my\.toml: .*{message}") as caught:
        parse_scenario(SHORT.replace(old, new), source_name="my.toml")
    assert "\n" not in str(caught.value)


def test_oversize_text_is_refused():
    with pytest.raises(LimitExceededError, match="larger than"):
        parse_scenario(SHORT + "#" * (17 << 20))


def test_unknown_name_suggests_a_builtin():
    with pytest.raises(InvalidInputError, match="did you mean 'uneven'"):
        load_scenario("unevn")


def test_folder_is_not_a_scenario(tmp_path):
    with pytest.raises(InvalidInputError, match="not a regular file"):
        load_scenario(tmp_path)


@pytest.mark.parametrize("name", builtin_scenarios())
def test_dump_loads_back(name):
    mcs = [{"min_snr_db": 1, "efficiency_bps_per_hz": 1e-5}]
    scenario = load_scenario(name).vary(description='two\n"lines" \\', mcs=mcs, seed=2**64 - 1)
    assert scenario.name == name
    assert parse_scenario(dump_scenario(scenario)) == scenario


def test_variant_reaches_each_table_and_leaves_the_original():
    paper = load_scenario("paper")
    varied = paper.vary(load_factor=0.5, epsilon=0.1, active_paths=np.int64(4), tau=0.3, nu=2)
    assert [(f.rate_gbps, f.epsilon, f.active_paths) for f in varied.flows] == [(4.5, 0.1, 4)] * 2
    assert (varied.channel.tau, varied.controller.nu) == (0.3, 2)
    assert paper == load_scenario("paper")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tau": 2}, "paper: channel.tau: 2 is not allowed"),
        ({"epsilom": 0.1}, "did you mean 'epsilon'"),
        ({"load_factor": 0}, "load_factor: give a number above 0"),
    ],
)
def test_variant_is_checked(change, message):
    with pytest.raises(InvalidInputError, match=message):
        load_scenario("paper").vary(**change)


def test_reference_names_every_key_and_its_examples_load():
    text = DOCS.read_text(encoding="utf-8")
    keys = {
        field.alias or name
        for model in Spec.__subclasses__()
        if model is not TraceSpec
        for name, field in model.model_fields.items()
    }
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`", text)} == set()
    first, *_, last = map(parse_scenario, re.findall(r"```toml\n(.*?)```", text, re.DOTALL))
    assert first.events and last.events
