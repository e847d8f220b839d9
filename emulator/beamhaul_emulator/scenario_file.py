"""Scenarios to and from TOML."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

import tomli_w

from beamhaul import InvalidInputError
from beamhaul_emulator._text import check_size, normalised, read_text
from beamhaul_emulator._traces import read_trace
from beamhaul_emulator._wording import suggestion
from beamhaul_emulator.scenario import Scenario

MAX_SCENARIO_BYTES = 16 << 20

_BUILTIN = resources.files("beamhaul_emulator") / "scenarios"
_TABLES = ("controller", "radio", "channel")
_LISTS_OF_TABLES = ("nodes", "links", "flows", "events")


def builtin_scenarios() -> tuple[str, ...]:
    """Return the names of the scenarios that come with Beamhaul."""
    files = (entry.name for entry in _BUILTIN.iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml")))


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """Return a built-in scenario, or read a file, whose traces are looked for beside it."""
    if name_or_path in builtin_scenarios():
        text = (_BUILTIN / f"{name_or_path}.toml").read_text(encoding="utf-8")
        return parse_scenario(text, source_name=str(name_or_path))
    path = Path(name_or_path)
    name = str(path) if str(path).isprintable() else repr(str(path))
    if not os.path.exists(path):
        mend = suggestion(path.stem, builtin_scenarios())
        raise InvalidInputError(f"{name}: no such file or built-in scenario; {mend}")
    text = read_text(path, MAX_SCENARIO_BYTES, name)
    return parse_scenario(text, source_name=name, trace_folder=path.parent)


def parse_scenario(
    text: str,
    *,
    source_name: str = "scenario",
    trace_folder: str | os.PathLike[str] | None = None,
    confine: bool = False,
) -> Scenario:
    """Check a scenario's text and its traces, whose paths become absolute.

    Errors start with `source_name`, whose stem also names a scenario that gives no name. Trace
    paths start from `trace_folder`, by default the current one. With `confine`, a trace must lie
    inside that folder once symbolic links are followed, and without a folder none is allowed.
    """
    check_size(len(text), MAX_SCENARIO_BYTES, source_name)
    try:
        data = tomllib.loads(normalised(text))
    except tomllib.TOMLDecodeError as error:
        raise InvalidInputError(
            f"{source_name}: is not valid TOML: {str(error)[:200]}; "
            'write key = value, with text in "straight quotes" and a point for decimals'
        ) from None
    except (RecursionError, ValueError):
        raise InvalidInputError(
            f"{source_name}: holds a value that is too long or too deeply nested; remove it"
        ) from None
    data.setdefault("name", Path(source_name).stem[:128] or "scenario")
    scenario = Scenario.from_dict(data, source_name)

    links = list(scenario.links)
    for i, link in enumerate(links):
        if link.trace is None:
            continue
        where = f"{source_name}: links[{i}].trace.file: {link.trace.file}"
        path = _locate(link.trace.file, trace_folder, confine, where)
        trace = link.trace.model_copy(update={"file": str(path)})
        read_trace(trace, where, "db")
        links[i] = link.model_copy(update={"trace": trace})
    return scenario.model_copy(update={"links": tuple(links)})


def dump_scenario(scenario: Scenario) -> str:
    """Return TOML that loads back to the same run, from any folder."""
    data = scenario.to_dict()
    for link in data["links"]:
        if "trace" in link:
            link["trace"]["file"] = os.path.abspath(link["trace"]["file"])
    tables = [(f"[{name}]\n", data.pop(name)) for name in _TABLES]
    tables += [(f"[[{name}]]\n", row) for name in _LISTS_OF_TABLES for row in data.pop(name)]
    return "\n".join(
        header + "".join(f"{key} = {_inline(value)}\n" for key, value in table.items())
        for header, table in [("", data), *tables]
    )


def _inline(value: Any) -> str:
    """Write a value as a person would: short lists on one line, lists of lists a row a line."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list) and any(isinstance(item, list | dict) for item in value):
        return "[\n" + "".join(f"    {_inline(item)},\n" for item in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _locate(file: str, folder: str | os.PathLike[str] | None, confine: bool, where: str) -> Path:
    if confine and folder is None:
        raise InvalidInputError(
            f"{where}: no trace folder is set; start the emulator with one, or remove the trace"
        )
    root = Path(os.path.realpath(folder or "."))
    path = Path(os.path.realpath(root / file))
    if confine and not path.is_relative_to(root):
        raise InvalidInputError(f"{where}: lies outside the trace folder; name a file inside it")
    return path
