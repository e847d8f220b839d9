"""`beamhaul bound`."""

from typing import Annotated

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options import sweeping as sweeping_options
from beamhaul_lab.cli.options.settings import Settings, read_settings

_SLOTS = scenario_options.SLOTS | {
    "help": "The horizon. Solving takes a few seconds per 1,000 slots."
}


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    policy: Annotated[list[str] | None, typer.Option(**sweeping_options.POLICIES)] = None,
    seeds: Annotated[int, typer.Option(**sweeping_options.SEEDS)] = 4,
    slots: Annotated[int, typer.Option(**_SLOTS)] = 1000,
    settings: Settings = None,
    jobs: Annotated[int | None, typer.Option(**sweeping_options.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**sweeping_options.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
) -> None:
    """Find the least mean delay that any scheduler could reach, knowing the future.

    Each policy plays the same channels and arrivals, and is set beside that bound.
    """
    from beamhaul_lab.bound import distance

    changes = read_settings(settings)
    with sweeping_options.experiment(scenario, policy, seeds, slots, changes, jobs, dask) as asked:
        distances = distance.measure_distances(
            asked.scenario, asked.policies, asked.seeds, asked.executor
        )
    if as_json:
        print(distance.distances_json(distances), flush=True)
    else:
        distance.show_distances(distances)
