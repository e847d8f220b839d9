"""Random meshes with several donors, in which links and nodes are cut while light flows run."""

import networkx as nx
import numpy as np

from beamhaul_emulator import Scenario

POLICIES = ("adaptive", "paper", "baseline1", "baseline2", "baseline3", "shortest", "biased")
CUT_SLOT = 203


def mesh(seed):
    """Every link carries over 4 Gb/s, so any route has room for all of the flows together."""
    rng = np.random.default_rng(seed)
    donors = [f"d{i}" for i in range(rng.integers(1, 4))]
    relays = [f"r{i}" for i in range(rng.integers(3, 9))]
    ues = [f"u{i}" for i in range(rng.integers(1, 4))]
    stations, pairs = list(donors), []
    for name in relays + ues:
        count = min(rng.integers(2, 5), len(stations))
        pairs += [(str(other), name) for other in rng.choice(stations, count, replace=False)]
        stations += [name] * (name in relays)
    links = [
        {"from": a, "to": b, "snr_db": float(snr_db)}
        for pair, snr_db in zip(pairs, rng.integers(14, 30, len(pairs)), strict=True)
        for a, b in (pair, pair[::-1])
    ]
    flows = [
        {"name": f"{end}-{ue}", end: ue, "rate_gbps": 0.02, "arrivals": "constant"}
        | {"candidate_paths": int(rng.choice([1, 2, 4]))}
        for ue in ues
        for end in ("to", "from")[: rng.integers(1, 3)]
    ]
    roles, beams = {"d": "donor", "r": "relay", "u": "ue"}, [None, 1, 2][rng.integers(3)]
    nodes = [{"name": name, "role": roles[name[0]], "max_beams": beams} for name in stations + ues]
    radio = {"duplex": str(rng.choice(["full", "half"]))}
    radio["tdd_pattern"] = [None, None, "DDDU"][rng.integers(3)]
    interval = int(rng.choice([1, 10, 20, 40]))
    controller = {"policy": POLICIES[seed % len(POLICIES)], "decision_slots": interval}
    controller["report_delay_slots"] = int(rng.choice([0, 1, 2])) * (interval // 2)
    tables = {"nodes": nodes, "links": links, "flows": flows, "radio": radio}
    stranded_bits = str(rng.choice(["drop", "reroute"]))
    return Scenario.from_dict(tables | {"controller": controller, "stranded_bits": stranded_bits})


def cuts(layout, seed):
    """Return events that cut most of the held paths, and the flows' fewest hops after them."""
    rng, events = np.random.default_rng([seed, 1]), []
    graph = nx.DiGraph(layout.links)
    for path in layout.paths:
        hop = rng.integers(len(path) - 1)
        link, node = path[hop : hop + 2], path[hop + (path[hop][0] == "u")]
        if rng.random() < 0.15 and node in graph:
            events.append({"node": node, "failed": True})
            graph.remove_node(node)
        elif rng.random() < 0.7 and graph.has_edge(*link):
            events.append({"link": link, "loss_db": float(rng.choice([70, 400]))})
            graph.remove_edge(*link)
    hops = {}
    for flow in layout.flows:
        end, ue = flow.split("-")
        own = graph.subgraph(n for n in graph if n[0] != "u" or n == ue)
        reach = nx.single_source_shortest_path_length(own.reverse() if end == "to" else own, ue)
        if to_donors := [count for name, count in reach.items() if name[0] == "d"]:
            hops[flow] = min(to_donors)
    return events, hops
