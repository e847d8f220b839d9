"""The examples that need other programs. They are played whole, whatever the workbench's size."""

import csv
import subprocess
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from beamhaul import BeamhaulError
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.measurements.markdown import HEADINGS, label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench
from beamhaul_lab.process.spawn import SpawnedController

_FIGURES = ("delivered_gbps", "delay_mean_ms", "deadline_miss_ratio", "power_mean_w")
# `make figures ARGS=city` would otherwise hand its own ARGS down to the example.
_MAKE = ("make", "--silent", "--no-print-directory", "ARGS=")


def measure_ns3(_: Workbench) -> Parts:
    _output(*_MAKE, "-j2", "-C", "examples/ns3", f"BUILD={Path('build/examples/ns3').resolve()}")
    with SpawnedController() as controller:
        options = (
            "--program=build/examples/ns3/backhaul",
            f"--controller={controller.wait_for_address()}",
        )
        return {"table": _output(sys.executable, "examples/ns3/compare.py", "--plans", *options)}


def measure_namespaces(_: Workbench) -> Parts:
    _output(*_MAKE, ".venv/.installed-netns")
    return {"tables": _output(sys.executable, "examples/netns/compare.py")}


def measure_sionna(_: Workbench) -> Parts:
    return {"table": _output(*_MAKE, "compare-sionna")}


def measure_city(_: Workbench) -> Parts:
    city = Path("out/sionna")
    _output(*_MAKE, "example-sionna", f"CITY={city}")
    runs = runs_table(city / "sweep/sweep.csv", {"load_factor": "Load", "policy": "Policy"})
    return {"munich": city / "munich.png", "table": runs}


def measure_agent(_: Workbench) -> Parts:
    _output(*_MAKE, "example-gym", "AGENT=out/gym")
    return {"table": runs_table(Path("out/gym/runs.csv"), {"policy": "Policy"})}


def runs_table(file: Path, keys: dict[str, str]) -> str:
    """Return the means of a file in the form of `sweep.csv`, by the columns that `keys` names."""
    groups: dict[tuple[str, ...], list[dict[str, str]]] = defaultdict(list)
    with file.open(newline="", encoding="utf-8") as lines:
        for run in csv.DictReader(lines):
            if float(run["fallback_slots"]):
                raise BeamhaulError(f"{file}: {run['policy']} failed, and a fallback rule decided")
            groups[tuple(run[key] for key in keys)].append(run)

    def cell(runs: Sequence[dict[str, str]], figure: str) -> str:
        scale = 100 if figure.endswith("_ratio") else 1
        return estimate([scale * float(run[figure]) for run in runs]).text()

    rows = (
        [*key[:-1], label(key[-1]), *(cell(runs, figure) for figure in _FIGURES)]
        for key, runs in groups.items()
    )
    return table([*keys.values(), *(HEADINGS[figure] for figure in _FIGURES)], rows)


def _output(*command: str) -> str:
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    if done.returncode:
        raise BeamhaulError(f"`{' '.join(command)}` failed with status {done.returncode}")
    return done.stdout.strip()
