"""`beamhaul sweep`."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import sweeping as sweeping_options
from beamhaul_lab.cli.options.figures import Formats, NoTitle, figure_options
from beamhaul_lab.cli.options.settings import SettingLists, read_setting_lists
from beamhaul_lab.output.phrases import printable


def _target(text: str) -> float | Literal["epsilon"]:
    if text.strip().lower() == "epsilon":
        return "epsilon"
    with contextlib.suppress(ValueError):
        if 0 <= float(text) < 1:
            return float(text)
    raise typer.BadParameter(
        "give a share from 0 to below 1, such as 0.01 for 1%, or epsilon.",
        param_hint="'--max-late'",
    )


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    settings: SettingLists = None,
    max_late: Annotated[
        str | None,
        typer.Option(
            help="Find the most load at which at most this share of bits is late, such as 0.01. "
            "With epsilon, each flow is held to its own.",
            metavar="SHARE",
        ),
    ] = None,
    policy: Annotated[list[str] | None, typer.Option(**sweeping_options.POLICIES)] = None,
    seeds: Annotated[int, typer.Option(**sweeping_options.SEEDS)] = 8,
    slots: Annotated[int | None, typer.Option(**scenario_options.SLOTS)] = None,
    jobs: Annotated[int | None, typer.Option(**sweeping_options.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**sweeping_options.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path, typer.Option(help="Save sweep.csv, the plots and finished runs here.", metavar="DIR")
    ] = Path("out/sweep"),
    formats: Formats = None,
    no_title: NoTitle = False,
) -> None:
    """Compare the policies at each value of one or two keys, or find the most load.

    The same command resumes an interrupted one.
    """
    figures = figure_options(formats, no_title, out)
    target = None if max_late is None else _target(max_late)
    lists = read_setting_lists(settings)
    swept = {key: values for key, values in lists.items() if len(values) > 1}
    if not swept and max_late is None:
        if not (keys := [key for key in lists if key != "seed"]):
            raise typer.BadParameter(
                "list a key's values, as in load_factor=0.5,1,2, or give --max-late.",
                param_hint="'--set'",
            )
        swept = {keys[0]: lists[keys[0]]}
    firsts = {key: values[0] for key, values in lists.items()}
    fixed = {key: value for key, value in firsts.items() if key not in swept}
    if slots is not None:
        fixed["slots"] = slots

    from beamhaul_lab.experiments.run_cache import open_cache
    from beamhaul_lab.output import display
    from beamhaul_lab.sweep.design import Design
    from beamhaul_lab.sweep.display import show_sweep
    from beamhaul_lab.sweep.folder import save_sweep
    from beamhaul_lab.sweep.play import play_sweep
    from beamhaul_lab.sweep.tables import sweep_json

    with sweeping_options.experiment(scenario, policy, seeds, slots, firsts, jobs, dask) as asked:
        design = Design(asked.base, fixed, swept, asked.policies, seeds, target)
        sweep = play_sweep(design, asked.executor, open_cache(out))

    if as_json:
        print(sweep_json(sweep), flush=True)
    else:
        show_sweep(sweep)
    save_sweep(sweep, out, figures)
    tables = "sweep.csv, max-load.csv" if sweep.limits else "sweep.csv"
    display.note(printable(f"Saved {tables}, sweep.json, and plots with their CSV files, in {out}"))
