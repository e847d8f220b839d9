"""`beamhaul bench`."""

import enum
import importlib
import json
import os
import platform
from typing import Annotated, Any

import typer

from beamhaul_lab.cli.options import scenario as scenario_options


class Benchmark(enum.StrEnum):
    """Each is a module of `beamhaul_lab.bench`."""

    STREAM = "stream"
    SOLVERS = "solvers"
    GROWTH = "growth"
    LIVE = "live"
    ISOLATION = "isolation"
    PACED = "paced"
    MEMORY = "memory"


def command(
    only: Annotated[
        list[Benchmark] | None,
        typer.Option(
            help="Run this one; repeatable. Default: all but memory, which takes minutes."
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="A fiftieth of the samples: enough to see that it works."),
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
) -> None:
    """Measure the speed of a slot, of the solvers, of large networks and of live control.

    Run it on an idle machine. Only the targets of live and paced go by the wall clock;
    the others are ratios within one run.
    """
    from beamhaul_controller import warm_up
    from beamhaul_lab.bench.table import show_figures
    from beamhaul_lab.bench.timing import QUICK_EFFORT
    from beamhaul_lab.output import display

    with display.note_if_slow("Starting up; the first run on a machine compiles the kernels."):
        warm_up()
    figures: dict[str, Any] = {"cores": os.cpu_count(), "python": platform.python_version()}
    for name in dict.fromkeys(only or [b for b in Benchmark if b != Benchmark.MEMORY]):
        display.note(f"Measuring {name}.")
        figures |= importlib.import_module(f"beamhaul_lab.bench.{name}").measure(
            QUICK_EFFORT if quick else 1
        )
    if as_json:
        print(json.dumps(figures, indent=2, allow_nan=False), flush=True)
    else:
        show_figures(figures)
