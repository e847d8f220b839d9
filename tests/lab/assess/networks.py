"""Networks to assess: small ones whose answers are known by hand, and random ones."""

import numpy as np

from beamhaul_emulator import Scenario
from beamhaul_lab import assess_scenario
from tests.lab.end_to_end.mixed import mixed_network

ROLES = {"d": "donor", "r": "relay", "u": "ue"}


def network(links, flows, nodes=None, **tables):
    """Links are {"a b": keys}, or Gb/s for a cable. Flows are {end: Gb/s or keys}."""
    rows = [
        dict(zip(("from", "to"), ends.split(), strict=True))
        | (keys if isinstance(keys, dict) else {"wired": True, "capacity_gbps": keys})
        for ends, keys in links.items()
    ]
    names = dict.fromkeys([*(name for ends in links for name in ends.split()), *(nodes or {})])
    own = [{"name": n, "role": ROLES[n[0]], **(nodes or {}).get(n, {})} for n in names]
    demands = [
        {"name": f"to-{end}", "to": end, "arrivals": "constant"}
        | (keys if isinstance(keys, dict) else {"rate_gbps": keys})
        for end, keys in flows.items()
    ]
    return Scenario.from_dict({"nodes": own, "links": rows, "flows": demands, **tables})


def single_hop(metres, margin_db, **channel):
    """A flow of 1 Gb/s needs 0 dB, so its link's SNR is its margin."""
    nodes = {"d": {"position_m": [0, 0]}, "u": {"position_m": [metres, 0]}}
    return network({"d u": {"snr_db": margin_db}}, {"u": 1}, nodes, channel=channel)


def assessed(scenario, **options):
    return assess_scenario(scenario, **{"play": 0, "jobs": 1} | options)


def by_name(records):
    return {" ".join(record.names): record for record in records}


def random_network(seed):
    """A network that mixes the radio's limits, with places, a second donor and listed paths."""
    rng, data = np.random.default_rng([seed, 7]), mixed_network(seed).to_dict()
    data["radio"]["link_sharing"] = "shared"  # A stream has a beam only on a candidate path.
    data["channel"]["los_decay_per_m"] = 0  # Nothing is left to chance on a new link either.
    has_uplink = any("from" in flow for flow in data["flows"])
    if rng.random() < 0.5:
        near = str(rng.choice([node["name"] for node in data["nodes"][1:]]))
        data["nodes"].append({"name": "d2", "role": "donor"})
        ways = [("d2", near), (near, "d2")][: 1 + has_uplink]
        data["links"] += [{"from": a, "to": b, "snr_db": 20} for a, b in ways]
    for node in data["nodes"] if rng.random() < 0.7 else ():
        node["position_m"] = rng.uniform(0, 150, 2).round().tolist()
    for flow in data["flows"]:
        if "to" in flow and rng.random() < 0.3:
            path = [flow["to"]]
            while path[0][0] != "d":
                path.insert(0, next(x["from"] for x in data["links"] if x["to"] == path[0]))
            flow["paths"] = [path]
    return Scenario.from_dict(data)
