"""Draw the city with the traffic on its links, beside each policy's delay.

Usage: python draw_city.py FOLDER

It reads what `compare` has saved in the folder, and writes `munich.png` there.
"""

import csv
import json
import sys
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from beamhaul_emulator import load_scenario

CREDIT = "Buildings \N{COPYRIGHT SIGN} OpenStreetMap contributors, ODbL"
MARKERS = {"donor": ("s", "#D55E00", 9), "relay": ("o", "#222222", 6), "ue": ("^", "#009E73", 7)}
LINK_COLOUR, POINTS_PER_GBPS = "#0072B2", 10
POLICY_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#777777")


def carried_gbps(summary_file: Path) -> dict[frozenset[str], float]:
    """Return the traffic between each two sites, both directions together."""
    summary, bits = json.loads(summary_file.read_text()), Counter[frozenset[str]]()
    for flow in summary["flows"]:
        for path in flow["paths"]:
            for hop in pairwise(path["nodes"]):
                bits[frozenset(hop)] += path["sent_bits"]
    return {
        pair: sent / (summary["slots"] * summary["slot_ms"] * 1e6) for pair, sent in bits.items()
    }


def draw_map(axes: Axes, folder: Path) -> None:
    """Draw the buildings, the sites, and each link as wide as its traffic."""
    buildings = np.load(folder / "buildings.npz")
    x_m, y_m, heights_m = buildings["x_m"], buildings["y_m"], buildings["heights_m"]
    axes.contourf(x_m, y_m, heights_m, [0.5, np.inf], colors="#D9D9D9")
    scenario = load_scenario(folder / "munich.toml")
    places = {node.name: (node.position_m or ())[:2] for node in scenario.nodes}
    carried = carried_gbps(folder / "run" / "summary.json")
    for pair in sorted({tuple(sorted(link.ends)) for link in scenario.links}):
        x, y = np.transpose([places[name] for name in pair])
        axes.plot(x, y, color="#555555", linewidth=0.6, linestyle=":")
        width = POINTS_PER_GBPS * carried.get(frozenset(pair), 0)
        axes.plot(x, y, color=LINK_COLOUR, linewidth=width, solid_capstyle="round")
    for role, (marker, colour, size) in MARKERS.items():
        x, y = np.transpose([places[node.name] for node in scenario.nodes if node.role == role])
        label = "UE" if role == "ue" else role.capitalize()
        axes.plot(x, y, marker, color=colour, markersize=size, markeredgecolor="white", label=label)
    axes.plot([], [], color="#555555", linewidth=0.6, linestyle=":", label="Link")
    axes.plot([], [], color=LINK_COLOUR, linewidth=POINTS_PER_GBPS / 4, label="0.25 Gb/s")
    axes.legend(loc="lower left")
    axes.text(1, 1.01, CREDIT, transform=axes.transAxes, ha="right", size=8)
    axes.set(aspect="equal", xlabel="East (m)", ylabel="North (m)")
    axes.set_title("Traffic under adaptive", loc="left")


def draw_delays(axes: Axes, sweep_file: Path) -> None:
    """Draw each policy's mean delay against the load, with a dot for each seed."""
    delays_ms: dict[str, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
    with sweep_file.open(newline="") as table:
        for run in csv.DictReader(table):
            delays_ms[run["policy"]][float(run["load_factor"])].append(float(run["delay_mean_ms"]))
    for i, (policy, by_load) in enumerate(delays_ms.items()):
        colour = POLICY_COLOURS[i % len(POLICY_COLOURS)]
        loads, seeds = list(by_load), np.array(list(by_load.values()))
        axes.plot(loads, seeds.mean(axis=1), color=colour, label=policy)
        axes.plot(loads, seeds, ".", color=colour, alpha=0.5)
        axes.set_xticks(loads)
    axes.set(yscale="log", xlabel="Load, as a multiple of the map's", ylabel="Mean delay (ms)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.set_title("Delay under live timing", loc="left")
    axes.legend(frameon=False)


def main(folder: Path) -> None:
    """Write the picture."""
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    city, delays = figure.subplots(1, 2, width_ratios=(2, 1))
    draw_map(city, folder)
    draw_delays(delays, folder / "sweep" / "sweep.csv")
    figure.savefig(folder / "munich.png", dpi=120)
    print(f"Drew {folder / 'munich.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
