"""`beamhaul bound`."""

from typing import Annotated

import typer

from beamhaul_lab.cli import _scenario, _sweeping

_SLOTS = _scenario.SLOTS | {"help": "The horizon. Solving takes a few seconds per 1,000 slots."}


def command(
    scenario: Annotated[str, typer.Argument(**_scenario.SCENARIO)] = "paper",
    policy: Annotated[list[str] | None, typer.Option(**_sweeping.POLICIES)] = None,
    seeds: Annotated[int, typer.Option(**_sweeping.SEEDS)] = 4,
    slots: Annotated[int, typer.Option(**_SLOTS)] = 1000,
    settings: Annotated[list[str] | None, typer.Option("--set", **_sweeping.SET)] = None,
    jobs: Annotated[int | None, typer.Option(**_sweeping.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**_sweeping.DASK)] = None,
    as_json: Annotated[bool, typer.Option("--json", **_scenario.JSON)] = False,
) -> None:
    """Find the least mean delay that any scheduler could reach, knowing the future.

    Each policy plays the same channels and arrivals, and is set beside that bound.
    """
    from beamhaul_lab import _distance

    with _sweeping.sweep(scenario, policy, seeds, slots, settings, jobs, dask) as plan:
        distances = _distance.measure_distances(
            plan.scenario, plan.policies, plan.seeds, plan.executor
        )
    if as_json:
        print(_distance.distances_json(distances), flush=True)
    else:
        _distance.show_distances(distances)
