"""Write an uplink and a TDD pattern into a scenario's text, and keep its comments."""

import re
import tomllib
from typing import Any

from beamhaul_emulator import parse_scenario
from beamhaul_emulator.inputs.scenario_file import toml_value

_COMMENTS = {
    "links": "The same links the other way, for the uplink.",
    "flows": "The uplink: each flow again, the other way.",
}
_PATTERN = "One letter a slot: D and S carry the downlink, and U the uplink."
_SPECIAL, _USUAL_SYMBOLS = "The downlink, guard and uplink symbols of an S.", (10, 2, 2)


def with_directions(text: str, uplink_ratio: float | None, tdd_pattern: str | None) -> str:
    """Return the text of the scenario that `vary` makes with these two keys.

    A real radio also gets the usual special slot. The text has a `[radio]` table, and closes each
    list of inline tables at the start of a line.
    """
    changes = {"uplink_ratio": uplink_ratio, "tdd_pattern": tdd_pattern}
    if not (changes := {key: value for key, value in changes.items() if value is not None}):
        return text
    varied, written = parse_scenario(text, source_name="new").vary(**changes), tomllib.loads(text)
    data = varied.to_dict()
    for table in ("links", "flows", "events"):
        rows = written.get(table, [])
        # A mirrored row differs from the defaults only where its original does, and in these.
        keys = {"from", "extra_loss_db", *(key for row in rows for key in row)}
        if added := [_only(row, keys) for row in data[table][len(rows) :]]:
            text = _appended(text, table, added)
    if tdd_pattern is not None and (pattern := varied.radio.tdd_pattern):
        text = re.sub(r"^(tdd_pattern|special_slot) = .*\n", "", text, flags=re.MULTILINE)
        lines = f'tdd_pattern = "{pattern}"  # {_PATTERN}\n'
        is_real = varied.link_adaptation is not None and "S" in pattern
        if symbols := varied.radio.special_slot or _USUAL_SYMBOLS * is_real:
            lines += f"special_slot = {list(symbols)}  # {_SPECIAL}\n"
        text = text.replace("\n[radio]\n", f"\n[radio]\n{lines}", 1)
    return text


def _only(row: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    kept = {key: value for key, value in row.items() if key in keys and value != []}
    return {
        key: float(f"{value:.12g}") if isinstance(value, float) else value
        for key, value in kept.items()
        if (key, value) != ("extra_loss_db", 0)
    }


def _appended(text: str, table: str, rows: list[dict[str, Any]]) -> str:
    comment = f"# {_COMMENTS.get(table, 'The same for the uplink.')}\n"
    if (start := text.find(f"\n{table} = [\n")) >= 0:
        end = text.index("\n]\n", start) + 1
        lines = [comment, *(f"{toml_value(row)},\n" for row in rows)]
        return text[:end] + "".join(f"    {line}" for line in lines) + text[end:]
    blocks = (
        f"[[{table}]]\n" + "".join(f"{key} = {toml_value(value)}\n" for key, value in row.items())
        for row in rows
    )
    return f"{text}\n{comment}" + "\n".join(blocks)
