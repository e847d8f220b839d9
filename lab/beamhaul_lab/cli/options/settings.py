"""`--set KEY=VALUE`: the option, and how its text is read."""

import json
import tomllib
from collections.abc import Sequence
from typing import Annotated

import typer

Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        help="Change the scenario, as in tau=0.3 or relays.antennas=16; repeatable.",
        metavar="KEY=VALUE",
    ),
]


def read_settings(texts: Sequence[str] | None) -> dict[str, object]:
    """Read each KEY=VALUE. The value is as in a scenario file, but a word needs no quotes."""
    return {key: _value(text) for key, text in map(_split, texts or ())}


def _split(text: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not (key and value) or key == "self":
        raise typer.BadParameter(
            f"{text!r}: write KEY=VALUE, such as tau=0.3.", param_hint="'--set'"
        )
    return key, value


def _value(text: str) -> object:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value)  # No key takes a date, so what looks like one is a word.
    except (ValueError, TypeError, RecursionError):
        return text
    return value
