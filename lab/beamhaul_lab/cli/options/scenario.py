"""The options that choose a scenario and vary it, for every command that plays one."""

from typing import TYPE_CHECKING, Any

import typer

from beamhaul_lab.cli.options.settings import read_settings

if TYPE_CHECKING:
    from beamhaul_emulator import Scenario

DEFAULT_TIMEOUT_S = 10.0
DEFAULT_HOLD_S = 15.0

SCENARIO: dict[str, Any] = {
    "help": "A TOML file, or paper, uneven, blockage, paper-large, single-hop, iab, live or nr.",
    "metavar": "SCENARIO",
}
POLICY: dict[str, Any] = {"help": "The policy. Default: the scenario's.", "metavar": "NAME"}
SOLVER: dict[str, Any] = {"help": "The rate allocation's solver. Default: the scenario's."}
SLOTS: dict[str, Any] = {
    "help": "How many slots to play. Default: the scenario's.",
    "min": 1,
    "max": 10**12,
    "metavar": "N",
}
SEED: dict[str, Any] = {
    "help": "Fixes the channels and arrivals. Default: the scenario's.",
    "min": 0,
    "max": 2**64 - 1,
    "metavar": "N",
}
JSON: dict[str, Any] = {"help": "Print the results as one JSON object."}
TIMEOUT: dict[str, Any] = {
    "help": "How long the controller may take over one slot.",
    "metavar": "SECONDS",
}
HOLD: dict[str, Any] = {
    "help": "How long a run keeps to a safe plan when the controller is lost.",
    "metavar": "SECONDS",
}
PACED: dict[str, Any] = {"help": "Keep to the wall clock, and count the slots that end late."}
SPEED: dict[str, Any] = {
    "help": "Like --paced, at this multiple of real time: 0.1 is slow motion.",
    "metavar": "FACTOR",
}


def check_hold(seconds: float) -> None:
    if not 0 <= seconds <= 1e6:
        raise typer.BadParameter("give seconds from 0 to 1e6.", param_hint="'--hold'")


def speed_of(paced: bool, speed: float | None) -> float | None:
    """Return the run's seconds per second of the wall clock; None if it is not paced."""
    if speed is None:
        return 1.0 if paced else None
    if not 1e-6 <= speed <= 1e6:
        raise typer.BadParameter("give a factor from 1e-6 to 1e6.", param_hint="'--speed'")
    return speed


def check_seconds(flag: str, seconds: float) -> None:
    if not 0 < seconds <= 1e6:
        raise typer.BadParameter("give seconds above 0, at most 1e6.", param_hint=repr(flag))


def varied_scenario(
    name_or_path: str, settings: list[str] | None = None, **changes: object
) -> "Scenario":
    """Return the scenario with the texts of `--set`, and then the changes that are not None."""
    from beamhaul_emulator import load_scenario

    given = {key: value for key, value in changes.items() if value is not None}
    return load_scenario(name_or_path).vary(**read_settings(settings) | given)
