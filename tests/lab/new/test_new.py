import re
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from beamhaul_emulator import builtin_scenarios, load_scenario, parse_scenario
from beamhaul_lab.check.findings import examine
from beamhaul_lab.experiments.measure import measure
from beamhaul_lab.new.deployment import LAYOUTS, deploy
from beamhaul_lab.new.templates import generated_scenario

pytestmark = pytest.mark.slow

layouts, seeds = st.sampled_from(sorted(LAYOUTS)), st.integers(0, 2**63 - 1)


@settings(max_examples=25, deadline=None)
@given(layouts, st.integers(1, 40), st.integers(0, 300), st.integers(1, 300), seeds)
def test_a_deployment_of_any_size_is_connected(layout, donors, relays, ues, seed):
    deployment = deploy(layout, donors, relays, ues, seed)
    assert len(deployment.backhaul) == donors + relays and nx.is_connected(deployment.backhaul)
    assert len(set(deployment.donors)) == donors
    assert len(deployment.serving) == ues and all(deployment.serving)


@settings(max_examples=6, deadline=None)
@given(layouts, st.none() | st.integers(1, 4), st.integers(0, 20), st.integers(1, 20), seeds)
@example("grid", None, 0, 1, 0)
@example("random", None, 90, 99, 1)
def test_every_ue_is_reached_and_the_load_fits(layout, donors, relays, ues, seed):
    scenario = parse_scenario(generated_scenario(layout, donors, relays, ues, seed))
    findings = examine(scenario, "new")
    roles = {node.name: node.role for node in scenario.nodes}
    assert list(roles.values()).count("relay") == relays
    reached = {path[-1] for paths in findings.layout.flow_paths for path in paths}
    assert len(reached) == ues and {roles[name] for name in reached} == {"ue"}
    assert 2.49 < findings.bottlenecks[0].load_factor < 2.8


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_generated_scenario_runs_as_it_is_and_with_its_event(command, layout):
    assert command("new", "--layout", layout).status == 0
    figures = measure(load_scenario("scenario.toml").vary(slots=2000)).figures
    assert figures["delivered_gbps"] > 0.97 * figures["offered_gbps"]
    text, event = Path("scenario.toml").read_text().split("# [[events]]")
    assert parse_scenario(text + "[[events]]" + re.sub("(?m)^# ", "", event)).events


def test_the_first_line_makes_the_same_file_again_and_another_seed_does_not(command):
    command("new", "--layout", "random", "--relays", 3, "--ues", 2, "--seed", 5)
    text = Path("scenario.toml").read_text()
    again = text.splitlines()[0].partition("beamhaul ")[2].split()
    command(*again, "--out", "same.toml")
    command(*again, "--seed", 6, "--out", "other.toml")
    assert Path("same.toml").read_text() == text
    assert load_scenario("other.toml").nodes != load_scenario("same.toml").nodes


@pytest.mark.parametrize("name", builtin_scenarios())
def test_a_copy_is_the_built_in_under_its_files_name(command, name):
    assert command("new", name, "--out", "mine.toml").status == 0
    assert load_scenario("mine.toml") == load_scenario(name).vary(name="mine")


def test_a_file_is_replaced_only_with_force(command):
    Path("scenario.toml").write_text("mine")
    refused = command("new", "iab")
    assert refused.status == 2 and "--force" in refused.err
    assert Path("scenario.toml").read_text() == "mine"
    assert command("new", "iab", "--force").status == 0
    assert load_scenario("scenario.toml").nodes


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["unevn"], "uneven"),
        (["iab", "--relays", 3], "--relays"),
        (["--ues", 0], "--ues"),
        (["--relays", 10**6], "--relays"),
        (["--out", "."], "is a folder"),
    ],
)
def test_bad_input_is_refused_in_one_line_and_writes_nothing(command, arguments, cause):
    result = command("new", *arguments)
    assert result.status == 2 and cause in result.err and result.err.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize("name", builtin_scenarios())
def test_a_copy_with_an_uplink_is_the_variant_of_the_built_in(command, name):
    assert command("new", name, "--uplink-ratio=0.25", "--tdd-pattern=ddd su").status == 0
    expected = load_scenario(name).vary(uplink_ratio=0.25, tdd_pattern="DDDSU")
    assert load_scenario("scenario.toml").vary(name=name) == expected


def test_a_generated_load_fits_with_its_uplink_and_pattern():
    scenario = parse_scenario(generated_scenario("grid", None, 2, 2, 0, 0.5, "DDDU"))
    assert [flow.from_node for flow in scenario.flows] == [None, None, "ue1", "ue2"]
    assert 2.49 < examine(scenario, "new").bottlenecks[0].load_factor < 2.8


def test_it_writes_a_real_radio_unless_told_not_to(command):
    assert command("new", "--tdd-pattern=DDDSU", "--out=real.toml").status == 0
    assert command("new", "--tdd-pattern=DDDSU", "--ideal-radio", "--out=ideal.toml").status == 0
    real, ideal, nr = map(load_scenario, ("real.toml", "ideal.toml", "nr"))
    assert (real.radio, real.link_adaptation) == (nr.radio, nr.link_adaptation)
    assert ideal.radio == load_scenario("live").vary(tdd_pattern="DDDSU").radio
    assert (ideal.link_adaptation, ideal.channel.fading_coherence_ms) == (None, 0)
