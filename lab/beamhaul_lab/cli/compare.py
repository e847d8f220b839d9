"""`beamhaul compare`."""

import contextlib
import sys
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli import _scenario, _sweeping


def command(
    scenario: Annotated[str, typer.Argument(**_scenario.SCENARIO)] = "paper",
    policy: Annotated[
        list[str] | None,
        typer.Option(help="A policy to play; repeat it for more. Default: all.", metavar="NAME"),
    ] = None,
    seeds: Annotated[
        int,
        typer.Option(
            help="How many seeds, from the scenario's on.",
            min=1,
            max=_sweeping.MAX_SEEDS,
            metavar="N",
        ),
    ] = 8,
    slots: Annotated[int | None, typer.Option(**_scenario.SLOTS)] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", help="Change the scenario, as in tau=0.3; repeatable.", metavar="KEY=VALUE"
        ),
    ] = None,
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
    from beamhaul import InvalidInputError
    from beamhaul_controller import get_policy, policy_names
    from beamhaul_lab import _comparison, _display, _output
    from beamhaul_lab._sweep import Executor

    changes = dict(map(_setting, settings or ()))
    executor = Executor(jobs, dask)
    played = _scenario.varied_scenario(scenario)
    played = played.vary(**changes | ({} if slots is None else {"slots": slots}))
    if played.seed + seeds > 2**64:
        raise InvalidInputError(
            "--seeds: the last seed would pass 2^64 - 1; start from a lower one"
        )
    policies = list(dict.fromkeys(policy or policy_names()))

    # Standard output is the result's, whatever a plug-in prints.
    with contextlib.redirect_stdout(sys.stderr):
        for name in policies:
            try:
                get_policy(name)
            except InvalidInputError as error:
                raise InvalidInputError(f"--{error}") from None
        if out is not None:
            _output.prepare_folder(out)
        with executor:
            played_seeds = range(played.seed, played.seed + seeds)
            comparison = _comparison.compare(played, policies, played_seeds, executor, changes)

    if as_json:
        print(_comparison.comparison_json(comparison), flush=True)
    else:
        _comparison.show_comparison(comparison)
    if out is not None:
        _comparison.save_comparison(comparison, out)
        _display.note(f"Saved comparison.json, and two plots with their CSV files, in {out}")


def _setting(text: str) -> tuple[str, object]:
    """Read KEY=VALUE. The value is as in a scenario file, but a word needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key.isidentifier() and equals and value) or key == "self":
        raise typer.BadParameter(
            f"{text!r}: write KEY=VALUE, such as tau=0.3.", param_hint="'--set'"
        )
    if key == "policy":
        raise typer.BadParameter("choose policies with --policy.", param_hint="'--set'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value
