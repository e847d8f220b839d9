"""The options of every command that plays many runs."""

import contextlib
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import typer

from beamhaul_lab.cli.options import scenario as scenario_options

if TYPE_CHECKING:
    from beamhaul_emulator import Scenario
    from beamhaul_lab.experiments.executors import Executor

MAX_SEEDS = 10_000

POLICIES: dict[str, Any] = {
    "help": "A policy to play; repeat it for more. Default: all.",
    "metavar": "NAME",
}
SEEDS: dict[str, Any] = {
    "help": "How many seeds, from the scenario's on.",
    "min": 1,
    "max": MAX_SEEDS,
    "metavar": "N",
}
JOBS: dict[str, Any] = {
    "help": "How many processes to use. Default: one per core.",
    "min": 1,
    "max": 1024,
    "metavar": "N",
}
DASK: dict[str, Any] = {
    "help": "Play the runs on the Dask cluster whose scheduler is here.",
    "metavar": "ADDRESS",
}


class Experiment(NamedTuple):
    """What to play, and where. `changes` are those of `--set`, which made `scenario` of `base`."""

    base: "Scenario"
    scenario: "Scenario"
    changes: dict[str, object]
    policies: list[str]
    seeds: range
    executor: "Executor"


@contextlib.contextmanager
def experiment(
    scenario: str,
    policy: list[str] | None,
    seeds: int,
    slots: int | None,
    changes: dict[str, object],
    jobs: int | None,
    dask: str | None,
    all_by_default: bool = True,
) -> Iterator[Experiment]:
    """Check the options and connect. Inside, what a plug-in prints stays off standard output."""
    from beamhaul import InvalidInputError
    from beamhaul_controller import get_policy, policy_names
    from beamhaul_lab.experiments.executors import Executor

    if changes.keys() & {"policy", "controller.policy"}:
        raise typer.BadParameter("choose policies with --policy.", param_hint="'--set'")
    executor = Executor(jobs, dask)
    base = scenario_options.varied_scenario(scenario)
    played = base.vary(**changes | ({} if slots is None else {"slots": slots}))
    if played.seed + seeds > 2**64:
        raise InvalidInputError(
            "--seeds: the last seed would pass 2^64 - 1; start from a lower one"
        )
    policies = list(dict.fromkeys(policy or (policy_names() if all_by_default else ())))

    with contextlib.redirect_stdout(sys.stderr):
        for name in policies:
            try:
                get_policy(name)
            except InvalidInputError as error:
                raise InvalidInputError(f"--{error}") from None
        with executor:
            yield Experiment(
                base, played, changes, policies, range(played.seed, played.seed + seeds), executor
            )
