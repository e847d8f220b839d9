"""Flags, variables, JSON keys, columns and metrics against the released ones.

The commands that take long are in slow_commands.py.
"""

import json

import pytest

from tests.compatibility.facts import assert_none, broken_facts, released_facts
from tests.compatibility.surfaces.commands import command_facts, help_facts
from tests.compatibility.surfaces.outputs import folder_facts, json_facts, run_facts
from tests.compatibility.surfaces.services import metric_facts, service_facts

pytestmark = pytest.mark.slow

HELP = """Usage: beamhaul serve [OPTIONS]

Options:
  --port PORT           The port.  [env var:
                        BEAMHAUL_PORT; default: 50051]
  --solver <exact|sca>  The solver.
  --json                Print JSON.
"""
JSON = '{"slots": 3, "flows": [{"delay_ms": 1.5}]}'
METRICS = '# TYPE beamhaul_backlog gauge\nbeamhaul_backlog{flow="f"} 1\n'
SERIES = "slot,backlog_bits[video:west]\n"


@pytest.fixture
def breaks_after(tmp_path):
    def series(text):
        (tmp_path / "series.csv").write_text(text)
        return folder_facts("run", tmp_path)

    readers = {
        HELP: lambda text: help_facts("serve", text),
        JSON: lambda text: json_facts("$", json.loads(text)),
        METRICS: metric_facts,
        SERIES: series,
    }

    def compare(old, new):
        ((text, read),) = (pair for pair in readers.items() if old in pair[0])
        return broken_facts(set(read(text)), set(read(text.replace(old, new))))

    return compare


@pytest.mark.parametrize(
    ("surface", "read"),
    [("commands", command_facts), ("run", run_facts), ("services", service_facts)],
)
def test_the_released_surface_holds(surface, read):
    assert_none(broken_facts(released_facts(surface), read()))


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("--json", "--text", "no longer true: serve --json"),
        ("--json  ", "--json N", "no longer true: serve --json is a switch"),
        ("BEAMHAUL_PORT", "PORT", "no longer true: serve --port reads BEAMHAUL_PORT"),
        ("50051", "50052", "no longer true: serve --port defaults to 50051"),
        ("exact|sca", "exact|fast", "no longer true: serve --solver may be sca"),
        ("The solver.", "The solver.  [required]", "new demand: serve requires --solver"),
        ("delay_ms", "delay_s", "no longer true: $.flows[].delay_ms"),
        ('"slots": 3', '"slots": "3"', "no longer true: $.slots is a number"),
        ("beamhaul_backlog", "beamhaul_queue", "no longer true: metric beamhaul_backlog{flow}"),
        ("gauge", "counter", "no longer true: metric beamhaul_backlog is a gauge"),
        ('flow="f"', 'flow="f",node="n"', "no longer true: metric beamhaul_backlog{flow}"),
        ("_bits[", "[", "no longer true: run --out series.csv column backlog_bits[*:*]"),
    ],
)
def test_a_breaking_edit_is_caught(breaks_after, old, new, expected):
    assert expected in breaks_after(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Print JSON.", "Print it as JSON.\n  --quiet  Print less."),
        ("exact|sca", "exact|fast|sca"),
        ('"slots": 3', '"slots": 4.5, "seed": 0'),
        ("} 1\n", "} 2\nbeamhaul_new 1\n"),
        ("video:west]", "voice:east],held"),
    ],
)
def test_an_addition_or_another_value_passes(breaks_after, old, new):
    assert breaks_after(old, new) == []
