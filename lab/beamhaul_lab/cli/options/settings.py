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
SettingLists = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        help="Values to sweep, as in load_factor=0.5,1,2, or one to hold; repeatable.",
        metavar="KEY=A,B,C",
    ),
]


def read_settings(texts: Sequence[str] | None) -> dict[str, object]:
    """Read each KEY=VALUE. The value is as in a scenario file, but a word needs no quotes."""
    return {key: _value(text) for key, text in map(_split, texts or ())}


def read_setting_lists(texts: Sequence[str] | None) -> dict[str, list[object]]:
    """Read each KEY=A,B,C. A comma within brackets or quotes is part of its value."""
    lists: dict[str, list[object]] = {}
    for key, text in map(_split, texts or ()):
        if key in lists:
            raise typer.BadParameter(
                f"{key!r} is given twice; list its values once, as A,B,C.", param_hint="'--set'"
            )
        values = _value(f"[{text}]")
        words = [word.strip() for word in text.split(",") if word.strip()]
        lists[key] = values if isinstance(values, list) else list(map(_value, words))
        if not lists[key]:
            raise typer.BadParameter(f"{key!r} has no value; give some.", param_hint="'--set'")
    return lists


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
