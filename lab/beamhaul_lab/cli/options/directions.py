"""The flags that give a new scenario an uplink and a TDD pattern."""

from typing import Annotated

import typer


def _ratio(value: float | None) -> float | None:
    if value is not None and not 1e-6 <= value <= 1e3:
        raise typer.BadParameter("give 1e-06 to 1000.")
    return value


def _pattern(value: str | None) -> str | None:
    if value is None:
        return None
    from beamhaul.rules.directions import MAX_TDD_SLOTS, TDD_LETTERS

    pattern = "".join(value.split()).upper()
    if not (0 < len(pattern) <= MAX_TDD_SLOTS and set(pattern) <= set(TDD_LETTERS)):
        raise typer.BadParameter(f"give 1 to {MAX_TDD_SLOTS} of D, S and U, as in DDDSU.")
    return pattern


UplinkRatio = Annotated[
    float | None,
    typer.Option(
        help="Add an uplink flow for each flow, at this many times its rate.",
        metavar="RATIO",
        callback=_ratio,
    ),
]
TddPattern = Annotated[
    str | None,
    typer.Option(
        help="The slots of each direction, such as DDDSU. Default: by their load.",
        metavar="LETTERS",
        callback=_pattern,
    ),
]
