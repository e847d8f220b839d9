"""The dashboard and the alerts, as far as they can be checked without Prometheus or Grafana."""

import contextlib
import itertools
import json
import re
import subprocess
import sys

import pytest
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from beamhaul.server.server import ServerSettings
from beamhaul_emulator import parse_scenario
from beamhaul_emulator.service.runs import Runs
from beamhaul_emulator.service.servicer import start_server
from tests.deploy.monitoring import (
    ALERTS,
    DASHBOARD,
    DASHBOARD_FILE,
    DATASOURCE,
    DEPLOY,
    PANELS,
    VARIABLES,
    interpolate,
    needs_emulator,
    read_yaml,
)
from tests.lab.scenarios import chain
from tests.wire.support import PATIENCE_S, scrape

TARGETS = [target for panel in PANELS.values() for target in panel["targets"]]
DASHBOARD_QUERIES = [t["expr"] for t in TARGETS] + [v["query"] for v in VARIABLES.values()]
METRIC = r"\b(?:beamhaul|process)_\w+"


@pytest.fixture
def exported(controller_server):
    """The label names of every series that the two services show after a short run."""
    runs = Runs(controller_server.address)
    with start_server(ServerSettings(metrics_port=0), runs) as server, contextlib.closing(runs):
        scenario = parse_scenario(chain(2, rate_gbps=1, slots=5)).vary(plans=True)
        assert runs.start(scenario).wait(PATIENCE_S)
        pages = [scrape(service.metrics_url) for service in (controller_server, server)]
    return {sample.name: set(sample.labels) for page in pages for sample in page.samples}


def test_the_committed_json_is_what_the_generator_prints():
    command = [sys.executable, "-m", "beamhaul_dashboard"]
    fresh = subprocess.check_output(command, cwd=DEPLOY / "grafana", text=True, timeout=PATIENCE_S)
    assert fresh == DASHBOARD_FILE.read_text(), "run 'make dashboard'"


def test_the_json_holds_nothing_that_the_sdks_schema_lacks():
    register_default_plugins()
    assert json.loads(json.dumps(Dashboard.from_json(DASHBOARD), cls=JSONEncoder)) == DASHBOARD


def test_every_metric_that_a_query_or_alert_names_is_exported(exported):
    named = set(re.findall(METRIC, " ".join([*DASHBOARD_QUERIES, *ALERTS.values()])))
    if sys.platform != "linux":  # The process's own figures come from /proc.
        named = {name for name in named if not name.startswith("process_")}
    assert named
    assert named - exported.keys() == set()


def test_every_selector_follows_the_variables_that_its_metric_has(exported):
    for target in TARGETS:
        for name, filters in re.findall(r"(beamhaul_\w+)(\{.*?`\})?", target["expr"]):
            followed = set(re.findall(r"(\w+)=~`\$\{\1:regex\}`", filters))
            assert followed == exported[name] & VARIABLES.keys(), name
    assert [query for query in DASHBOARD_QUERIES if "$" in interpolate(query)] == []


def test_panels_fit_the_grid_and_do_not_overlap():
    cells = []
    for panel in DASHBOARD["panels"]:
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(y, y + height), range(x, x + width))
    rows = 1 + max(y for y, _ in cells)
    assert sorted(cells) == list(itertools.product(range(rows), range(24)))
    assert len({panel["id"] for panel in DASHBOARD["panels"]}) == len(DASHBOARD["panels"])


def test_the_panels_that_need_the_emulator_say_so_here_and_in_the_manual():
    manual = (DEPLOY.parent / "docs/monitoring.md").read_text()
    for title, panel in PANELS.items():
        reads_emulator = any("beamhaul_emulator_" in t["expr"] for t in panel["targets"])
        assert needs_emulator(panel) == reads_emulator == (f"| {title} |" in manual), title


def test_every_alert_is_tested_firing_and_quiet_and_is_in_the_manual():
    tests = read_yaml("prometheus/alerts.test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    seen = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert seen == set(itertools.product(ALERTS, (True, False)))
    manual = (DEPLOY.parent / "docs/monitoring.md").read_text()
    assert [name for name in ALERTS if f"`{name}`" not in manual] == []


def test_the_dashboard_the_data_source_and_prometheus_agree():
    users = [*PANELS.values(), *TARGETS, *VARIABLES.values()]
    assert {user["datasource"]["uid"] for user in users} == {DATASOURCE["uid"]}
    config = read_yaml("prometheus/prometheus.yml")
    assert DATASOURCE["jsonData"]["timeInterval"] == config["global"]["scrape_interval"]
    jobs = set(re.findall(r'job="(.*?)"', " ".join([*DASHBOARD_QUERIES, *ALERTS.values()])))
    assert jobs and jobs <= {job["job_name"] for job in config["scrape_configs"]}


def test_no_timeline_has_a_colour_whose_alpha_grafana_would_overwrite():
    (mapping,) = PANELS["Active paths"]["fieldConfig"]["defaults"]["mappings"]
    assert re.fullmatch(r"#[0-9a-f]{8}", mapping["options"]["0"]["color"])
