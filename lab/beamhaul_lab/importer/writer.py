"""A scenario as a person would write it: a comment on top, then a node, link or flow a line."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from beamhaul_emulator.inputs.scenario_file import toml_value
from beamhaul_lab.output.phrases import printable


def scenario_text(
    origin: str, notes: Iterable[str], keys: Mapping[str, Any], data: Mapping[str, Any]
) -> str:
    """Return TOML for the top-level keys, lists of tables, and tables that are not empty."""
    comment = _commented(origin, "# ", "# ")
    for note in notes:
        comment += _commented(note, "# - ", "#   ")
    blocks = [comment, _assignments(keys)] if keys else [comment]
    blocks += [_assignments({key: rows}) for key, rows in data.items() if isinstance(rows, list)]
    tables = {key: table for key, table in data.items() if isinstance(table, dict) and table}
    blocks += [f"[{key}]\n{_assignments(table)}" for key, table in tables.items()]
    return "\n".join(blocks)


def _commented(text: str, first: str, later: str) -> str:
    lines = textwrap.wrap(
        printable(text), 100, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )
    return "".join(f"{line}\n" for line in lines)


def _assignments(table: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {toml_value(_plain(value))}\n" for key, value in table.items())


def _plain(value: Any) -> Any:
    """Write 20.0 as 20."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
