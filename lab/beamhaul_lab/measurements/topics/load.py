"""Delay against load, on random meshes of half-duplex radios with one beam each."""

import itertools

import networkx as nx
import numpy as np

from beamhaul_controller import plan_layout
from beamhaul_emulator import Scenario
from beamhaul_lab.check.capacity import Capacity
from beamhaul_lab.check.links import draw_channels
from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.experiments.statistics import Sample, estimate
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style

_STATIONS = (15, 30, 45)
_LOADS = (20, 50, 70, 80, 90, 95)  # per cent
_POLICIES = (OURS, "paper", *RIVALS)
_NEIGHBOURS = 6  # of a station, on average
_KEPT_UP = 0.99  # a run that delivers less of what arrives has queues that grow


def random_mesh(stations: int, seed: int) -> Scenario:
    """Return stations strewn over a square, with flows at the most load that `check` allows.

    One in ten is a donor, and one in three gets a flow. SNR falls with the square of the distance.
    """
    rng, reach = np.random.default_rng(seed), np.sqrt(_NEIGHBOURS / (np.pi * stations))
    while True:
        places = rng.random((stations, 2))
        graph = nx.random_geometric_graph(stations, reach, pos=dict(enumerate(places)))
        if nx.is_connected(graph):
            break
    donors, links = -(-stations // 10), []
    for a, b in graph.to_directed().edges:
        nearness = min(reach / np.linalg.norm(places[a] - places[b]), 5.0)
        if b >= donors:
            links.append({"from": f"n{a}", "to": f"n{b}", "snr_db": 12 + 20 * np.log10(nearness)})
    flows = [
        {"name": f"f{n}", "to": f"n{n}", "rate_gbps": rng.uniform(0.3, 1.0), "delay_bound_ms": 50}
        for n in range(stations - stations // 3, stations)
    ]
    nodes = [
        {"name": f"n{n}", "role": "donor" if n < donors else "relay", "max_beams": 1}
        for n in range(stations)
    ]
    tables = {"radio": {"duplex": "half"}, "nodes": nodes, "links": links, "flows": flows}
    scenario = Scenario.from_dict(tables | {"slots": 4000, "slot_ms": 1}).vary(buffer_ms=2000)
    channels = draw_channels(scenario)
    limit = Capacity(channels, plan_layout(channels.network)).bottlenecks()[0].load_factor
    return scenario.vary(load_factor=limit)


def measure(workbench: Workbench) -> Parts:
    timing = {"decision_slots": 10, "report_delay_slots": 10}
    meshes = {stations: random_mesh(stations, seed=stations) for stations in _STATIONS}
    samples = workbench.play(
        {
            (stations, policy, load): meshes[stations].vary(
                policy=policy, load_factor=load / 100, **timing
            )
            for stations, policy, load in itertools.product(_STATIONS, _POLICIES, _LOADS)
        }
    )

    def panel(stations: int) -> Panel:
        delays = {
            policy: [estimate(samples[stations, policy, load]["delay_mean_ms"]) for load in _LOADS]
            for policy in _POLICIES
        }
        series = [Series(policy_style(policy), delays[policy], _LOADS) for policy in _POLICIES]
        axes = "Load (% of the limit)", "Mean delay (ms)"
        return Panel(f"{stations} stations", "points", *axes, series, log_y=True)

    rows = (
        [f"{stations}", label(policy), *(_cell(samples[stations, policy, x]) for x in _LOADS)]
        for stations in _STATIONS
        for policy in _POLICIES
    )
    return {
        "load": Chart("Mean delay against load", [panel(stations) for stations in _STATIONS]),
        "table": table(["Stations", "Policy", *(f"{load}%" for load in _LOADS)], rows),
    }


def _cell(sample: Sample) -> str:
    delay = estimate(sample["delay_mean_ms"]).text()
    delivered = sample["delivered_gbps"].sum() / sample["offered_gbps"].sum()
    return delay if delivered >= _KEPT_UP else f"{delay} ({delivered:.0%})"
