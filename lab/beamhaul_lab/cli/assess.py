"""`beamhaul assess`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import sweeping as sweeping_options
from beamhaul_lab.cli.options.settings import Settings, read_settings

_PLAYED = 4


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    rain_001: Annotated[
        float | None,
        typer.Option(
            "--rain-001",
            help="Give each flow's availability, where rain exceeds this for 0.01% of the year.",
            metavar="MM_PER_H",
        ),
    ] = None,
    play: Annotated[
        int | None,
        typer.Option(
            help=f"How many of the worst failures to play. Default: {_PLAYED}.", min=0, metavar="N"
        ),
    ] = None,
    play_all: Annotated[bool, typer.Option("--play-all", help="Play every failure.")] = False,
    no_play: Annotated[bool, typer.Option("--no-play", help="Play none, as --play 0.")] = False,
    policy: Annotated[str | None, typer.Option(**scenario_options.POLICY)] = None,
    seed: Annotated[int | None, typer.Option(**scenario_options.SEED)] = None,
    seeds: Annotated[int, typer.Option(**sweeping_options.SEEDS)] = 2,
    slots: Annotated[int | None, typer.Option(**scenario_options.SLOTS)] = None,
    settings: Settings = None,
    jobs: Annotated[int | None, typer.Option(**sweeping_options.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**sweeping_options.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Save the page in this file, or with the JSON and the runs in this folder.",
            metavar="FILE.html|DIR",
        ),
    ] = None,
) -> None:
    """Find what one failure does, which upgrade adds most load, and the availability in rain."""
    from rich.console import Console

    from beamhaul_lab.assess.assessment import assess
    from beamhaul_lab.assess.display import show_assessment
    from beamhaul_lab.assess.page import prepare_out, save_assessment
    from beamhaul_lab.assess.playing import Playing
    from beamhaul_lab.assess.rain import check_rain
    from beamhaul_lab.output.display import note
    from beamhaul_lab.output.phrases import listed, printable

    if (play is not None) + play_all + no_play > 1:
        raise typer.BadParameter("give only one of --play, --play-all and --no-play.")
    count = None if play_all else 0 if no_play else _PLAYED if play is None else play
    changes = read_settings(settings) | ({} if seed is None else {"seed": seed})
    stated = [changes.pop(key, None) for key in ("policy", "controller.policy")]
    named = [str(name) for name in (policy, *stated) if name is not None][:1]
    with sweeping_options.experiment(
        scenario, named, seeds, slots, changes, jobs, dask, all_by_default=False
    ) as asked:
        assessed = asked.scenario.vary(policy=asked.policies[0]) if named else asked.scenario
        if rain_001 is not None:
            check_rain(assessed, rain_001, "--rain-001")
        playing = Playing(count, asked.seeds, asked.executor, prepare_out(out) if out else None)
        findings = assess(assessed, scenario, playing, rain_001)

    if as_json:
        print(json.dumps(findings.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        show_assessment(findings, Console(markup=False, emoji=False, highlight=False))
    if out is not None:
        note(printable(f"Saved {listed(list(map(str, save_assessment(findings, out))))}"))
