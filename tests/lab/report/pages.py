"""A network with one known weak hop, another in rain, and the data inside a report."""

import base64
import json
import re

import numpy as np
import tomli_w

from beamhaul_emulator import Scenario, load_scenario
from tests.paths import ROOT

LIVE = {"decision_slots": 10, "report_delay_slots": 10}
HOPS = [("donor", "a"), ("a", "b"), ("b", "far"), ("donor", "c"), ("c", "near")]


def fork(*events: dict, rate_gbps=2.0, names=None, **top_level) -> str:
    """Flow `video` takes three hops to `far`, and `voice` two others to `near`."""

    def name(short):
        return (names or {}).get(short, short)

    roles = {"donor": "donor", "a": "relay", "b": "relay", "c": "relay", "far": "ue", "near": "ue"}
    return tomli_w.dumps(
        {
            "slots": 600,
            **top_level,
            "radio": {"bandwidth_mhz": 1000},
            "nodes": [{"name": name(node), "role": role} for node, role in roles.items()],
            "links": [{"from": name(a), "to": name(b), "snr_db": 25} for a, b in HOPS],
            "flows": [
                {"name": name("video"), "to": name("far"), "rate_gbps": rate_gbps},
                {"name": name("voice"), "to": name("near"), "rate_gbps": 0.5},
            ],
            "events": list(events),
        }
    )


def shower(speed_up: int = 100) -> Scenario:
    """The example of a rain cell, with its weather so many times faster."""
    example = load_scenario(ROOT / "examples/scenarios/rain.toml")
    (cell,) = example.to_dict()["events"]
    cell["at_ms"] /= speed_up
    cell["velocity_m_per_s"] = [speed_up * speed for speed in cell["velocity_m_per_s"]]
    return example.vary(events=[cell], slots=example.slots // speed_up)


def data_in(page: str) -> dict:
    """Return a report's JSON, with `values` shaped (tracks, frames)."""
    data = json.loads(re.search(r'<script id="data"[^>]*>(.*?)</script>', page)[1])
    frames = -(-data["slots"] // data["frame_slots"])
    data["values"] = np.frombuffer(base64.b64decode(data["values"]), "<f4").reshape(-1, frames)
    return data
