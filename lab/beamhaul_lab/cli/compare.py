"""`beamhaul compare`."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli import _scenario, _sweeping


def command(
    scenario: Annotated[str, typer.Argument(**_scenario.SCENARIO)] = "paper",
    policy: Annotated[list[str] | None, typer.Option(**_sweeping.POLICIES)] = None,
    seeds: Annotated[int, typer.Option(**_sweeping.SEEDS)] = 8,
    slots: Annotated[int | None, typer.Option(**_scenario.SLOTS)] = None,
    settings: Annotated[list[str] | None, typer.Option("--set", **_sweeping.SET)] = None,
    jobs: Annotated[int | None, typer.Option(**_sweeping.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**_sweeping.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **_scenario.JSON)] = False,
    out: Annotated[
        Path | None, typer.Option(help="Save the JSON, plots and CSV files here.", metavar="DIR")
    ] = None,
) -> None:
    """Play every policy on the same channels and arrivals, and compare them.

    Each figure is a mean over the seeds, with its 95% interval.
    """
    from beamhaul_lab import _comparison, _display, _output

    with _sweeping.sweep(scenario, policy, seeds, slots, settings, jobs, dask) as plan:
        if out is not None:
            _output.prepare_folder(out)
        comparison = _comparison.compare(
            plan.scenario, plan.policies, plan.seeds, plan.executor, plan.changes
        )

    if as_json:
        print(_comparison.comparison_json(comparison), flush=True)
    else:
        _comparison.show_comparison(comparison)
    if out is not None:
        _comparison.save_comparison(comparison, out)
        _display.note(f"Saved comparison.json, and two plots with their CSV files, in {out}")
