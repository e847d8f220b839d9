"""`beamhaul compare`."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import sweeping as sweeping_options
from beamhaul_lab.cli.options.figures import Formats, NoTitle, figure_options
from beamhaul_lab.cli.options.settings import Settings, read_settings


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    policy: Annotated[list[str] | None, typer.Option(**sweeping_options.POLICIES)] = None,
    seeds: Annotated[int, typer.Option(**sweeping_options.SEEDS)] = 8,
    slots: Annotated[int | None, typer.Option(**scenario_options.SLOTS)] = None,
    settings: Settings = None,
    jobs: Annotated[int | None, typer.Option(**sweeping_options.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**sweeping_options.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path | None, typer.Option(help="Save the JSON, plots and CSV files here.", metavar="DIR")
    ] = None,
    formats: Formats = None,
    no_title: NoTitle = False,
) -> None:
    """Play every policy on the same channels and arrivals, and compare them.

    Each figure is a mean over the seeds, with its 95% interval.
    """
    from beamhaul_lab.compare import comparison
    from beamhaul_lab.output import display, folder

    figures = figure_options(formats, no_title, out)
    changes = read_settings(settings)
    with sweeping_options.experiment(scenario, policy, seeds, slots, changes, jobs, dask) as asked:
        if out is not None:
            folder.prepare_folder(out)
        compared = comparison.compare(
            asked.scenario,
            asked.policies,
            asked.seeds,
            asked.executor,
            asked.changes,
        )

    if as_json:
        print(comparison.comparison_json(compared), flush=True)
    else:
        comparison.show_comparison(compared)
    if out is not None:
        comparison.save_comparison(compared, out, figures)
        display.note(f"Saved comparison.json, and plots with their CSV files, in {out}")
