"""The whole dashboard: its variables, and its sections laid out on Grafana's grid."""

import itertools
import json

from grafana_foundation_sdk.builders import dashboard, stat
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from beamhaul_dashboard.panels import DATASOURCE
from beamhaul_dashboard.promql import NETWORKS
from beamhaul_dashboard.sections import sections

_GRID_WIDTH = 24


def render() -> str:
    page = (
        dashboard.Dashboard("Beamhaul")
        .uid("beamhaul")
        .description("Delay, backlog, paths, throughput and power of a mmWave backhaul.")
        .tags(["beamhaul"])
        .time("now-5m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(_variable("network", "beamhaul_controller_network_info"))
        .with_variable(_variable("flow", NETWORKS.series("delay_bound_seconds")))
    )
    ids = itertools.count(1)
    for title, section in sections().items():
        page.with_row(dashboard.Row(title).id(next(ids)))
        for line in section:
            for panel in line:
                height = 4 if isinstance(panel, stat.Panel) else 8
                page.with_panel(panel.id(next(ids)).span(_GRID_WIDTH // len(line)).height(height))
    return json.dumps(page.build(), cls=JSONEncoder, indent=2, sort_keys=True)


def _variable(label: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(DATASOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".*")
        .current(model.VariableOption(text=["All"], value=["$__all"]))
    )
