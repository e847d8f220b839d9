"""The options of every command that draws."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FORMATS, FigureOptions

Formats = Annotated[
    list[str] | None,
    typer.Option(
        "--format",
        help="Save figures in this format; repeatable. Default: png.",
        metavar="|".join(FORMATS),
    ),
]
NoTitle = Annotated[bool, typer.Option("--no-title", help="Draw figures without their titles.")]


def figure_options(formats: list[str] | None, no_title: bool, out: Path | None) -> FigureOptions:
    """Check `--format` and `--no-title`, which mean nothing without a place for the figures."""
    chosen = [name.strip().lower() for text in formats or () for name in text.split(",")]
    if unknown := [name for name in chosen if name not in FORMATS]:
        raise typer.BadParameter(
            f"{unknown[0]!r}: choose from {', '.join(FORMATS)}.", param_hint="'--format'"
        )
    if out is None and (chosen or no_title):
        flag = "--format" if chosen else "--no-title"
        raise typer.BadParameter("add --out, to say where figures go.", param_hint=repr(flag))
    return FigureOptions(tuple(dict.fromkeys(chosen)) or DEFAULT_OPTIONS.formats, not no_title)
