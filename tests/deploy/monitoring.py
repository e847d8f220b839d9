"""The committed monitoring files, and their queries as Grafana would send them."""

import json
import re
from collections.abc import Sequence

import yaml

from tests.paths import ROOT

DEPLOY = ROOT / "deploy"
DASHBOARD_FILE = DEPLOY / "grafana/dashboards/beamhaul.json"


def read_yaml(name: str) -> dict:
    return yaml.safe_load((DEPLOY / name).read_text())


DASHBOARD = json.loads(DASHBOARD_FILE.read_text())
PANELS = {panel["title"]: panel for panel in DASHBOARD["panels"] if panel["type"] != "row"}
VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}
ALERTS = {
    rule["alert"]: rule["expr"]
    for group in read_yaml("prometheus/alerts.yml")["groups"]
    for rule in group["rules"]
}
(DATASOURCE,) = read_yaml("grafana/provisioning/datasources/prometheus.yml")["datasources"]
SCRAPE_S = int(DATASOURCE["jsonData"]["timeInterval"].removesuffix("s"))
# The least that Grafana makes of $__rate_interval.
WINDOW_S = 4 * SCRAPE_S


def needs_emulator(panel: dict) -> bool:
    return panel["description"].endswith("Needs Beamhaul's emulator.")


def interpolate(query: str, **chosen: Sequence[str]) -> str:
    """Fill in the variables by Grafana's regex format. One that is not `chosen` stands at All."""

    def value(match: re.Match) -> str:
        if match[1] not in chosen:
            return VARIABLES[match[1]]["allValue"]
        names = [re.sub(r"[][(){}\\/|.?*+^$]", r"\\\g<0>", name) for name in chosen[match[1]]]
        return names[0] if len(names) == 1 else f"({'|'.join(names)})"

    return re.sub(r"\$\{(\w+):regex\}", value, query.replace("$__rate_interval", f"{WINDOW_S}s"))
