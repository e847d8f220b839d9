"""A page with its data, Plotly and our scripts in one file that needs no network."""

import json
from collections.abc import Iterable, Mapping
from importlib.resources import files
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from beamhaul_emulator import Scenario
from beamhaul_lab.plotting.topology import node_places


def document(body: str, scripts: Iterable[str], data: Mapping[str, Any]) -> str:
    """Join these assets. Users' names are only in the JSON, and the scripts show them as text."""
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    return Template(_asset("document.html")).substitute(
        style=_asset("page.css"),
        body=_asset(body),
        plotly=get_plotlyjs(),
        data=text.replace("<", "\\u003c"),
        scripts="\n".join(map(_asset, ("common.js", "places.js", *scripts))),
    )


def map_data(scenario: Scenario) -> dict[str, Any]:
    """Return what a map needs to place the nodes."""
    places = node_places(scenario)
    return {
        "is_mapped": all(node.position_m for node in scenario.nodes),
        "nodes": [
            {"name": n.name, "role": n.role, "place": places[n.name]} for n in scenario.nodes
        ],
    }


def _asset(name: str) -> str:
    return (files("beamhaul_lab.report") / "assets" / name).read_text(encoding="utf-8")
