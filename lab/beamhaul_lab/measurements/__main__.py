"""`make figures`: run it in the repository's root."""

import argparse
import sys
from pathlib import Path

from beamhaul import BeamhaulError, InvalidInputError
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.measurements.pages import Pages
from beamhaul_lab.measurements.topics import ON_REQUEST, TOPICS
from beamhaul_lab.measurements.workbench import SEEDS, Workbench
from beamhaul_lab.output import display
from beamhaul_lab.process.signals import exit_on_signals

_RUNS = Path("out/figures/runs")
_PREVIEW = Path("out/figures/preview")


def renew(arguments: list[str]) -> None:
    """Measure the topics that the arguments name, and write each as soon as it is done."""
    usual = [name for name in TOPICS if name not in ON_REQUEST]
    parser = argparse.ArgumentParser("make figures", description=__doc__, exit_on_error=False)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"Of {', '.join(TOPICS)}. Default: all but {', '.join(ON_REQUEST)}.",
    )
    parser.add_argument(
        "--quick", action="store_true", help=f"Two seeds of short runs, written to {_PREVIEW}."
    )
    parser.add_argument("--seeds", type=int, help=f"Only the first seeds, written to {_PREVIEW}.")
    parser.add_argument("--jobs", type=int, help="How many processes. Default: one per core.")
    options = parser.parse_intermixed_args(arguments)
    names = options.names or usual
    if unknown := [name for name in names if name not in TOPICS]:
        raise InvalidInputError(f"there is no {unknown[0]!r}; choose from {', '.join(TOPICS)}")
    if options.seeds is not None and not 2 <= options.seeds <= SEEDS:
        raise InvalidInputError(f"--seeds: give 2 to {SEEDS}")
    if options.jobs is not None and options.jobs < 1:
        raise InvalidInputError("--jobs: give 1 or more")

    seeds = options.seeds or (2 if options.quick else SEEDS)
    pages = Pages(Path())
    for name in names:
        pages.regions_of(name)
    if options.quick or seeds != SEEDS:
        pages = pages.copied_to(_PREVIEW)
    workbench = Workbench(Executor(options.jobs), _RUNS, seeds, options.quick)
    for name in names:
        display.note(f"Measuring {name}.")
        written = pages.write(name, TOPICS[name](workbench))
        display.note(f"Wrote {', '.join(map(str, written))}.")


if __name__ == "__main__":
    exit_on_signals()
    try:
        renew(sys.argv[1:])
    except (BeamhaulError, OSError, argparse.ArgumentError) as error:
        sys.exit(f"make figures: {error}")
