"""Scenarios to and from TOML."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import key_text
from beamhaul_emulator.config.schema import SETTINGS, FlowSpec, LinkSpec, Scenario
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.gain_matrix import site_gains_db
from beamhaul_emulator.inputs.log import Kind
from beamhaul_emulator.inputs.text import check_size, normalised, read_text
from beamhaul_emulator.inputs.traces import read_trace

MAX_SCENARIO_BYTES = 16 << 20

_BUILTIN = resources.files("beamhaul_emulator") / "scenarios"
_MOST_FAULTS = 5
_LISTS_OF_TABLES = ("nodes", "links", "flows", "events")

_Traced = TypeVar("_Traced", LinkSpec, FlowSpec)


def builtin_scenarios() -> tuple[str, ...]:
    """Return the names of the scenarios that come with Beamhaul."""
    files = (entry.name for entry in _BUILTIN.iterdir())
    return tuple(sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml")))


def builtin_text(name: str) -> str:
    """Return the file of a scenario that comes with Beamhaul."""
    if name not in builtin_scenarios():
        advice = suggestion(name, builtin_scenarios())
        raise InvalidInputError(f"{name[:128]!r}: no such built-in scenario; {advice}")
    return (_BUILTIN / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(name_or_path: str | os.PathLike[str]) -> Scenario:
    """Return a built-in scenario, or read a file, whose other files are looked for beside it."""
    if name_or_path in builtin_scenarios():
        return parse_scenario(builtin_text(str(name_or_path)), source_name=str(name_or_path))
    path = Path(name_or_path)
    name = str(path) if str(path).isprintable() else repr(str(path))
    if not os.path.exists(path):
        advice = suggestion(path.stem, builtin_scenarios())
        raise InvalidInputError(f"{name}: no such file or built-in scenario; {advice}")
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
    inside that folder once symbolic links are followed, and without a folder none is allowed. All
    this holds for a gain matrix too.
    """
    check_size(len(text), MAX_SCENARIO_BYTES, source_name)
    try:
        data = _keys_in_lower_case(tomllib.loads(normalised(text)), source_name)
    except tomllib.TOMLDecodeError as error:
        advice = 'write key = value, with text in "straight quotes" and a point for decimals'
        if "\u00a0" in text:
            advice += ", and replace the file's no-break spaces with plain ones"
        raise InvalidInputError(
            f"{source_name}: is not valid TOML: {str(error)[:200]}; {advice}"
        ) from None
    except InvalidInputError:
        raise
    except (RecursionError, ValueError):
        raise InvalidInputError(
            f"{source_name}: holds a value that is too long or too deeply nested; remove it"
        ) from None
    data.setdefault("name", Path(source_name).stem[:128] or "scenario")
    scenario = Scenario.from_dict(data, source_name)
    faults: dict[tuple[TraceSpec, Kind], InvalidInputError] = {}

    def located(row: _Traced, key: str, kind: Kind) -> _Traced:
        if row.trace is None:
            return row
        where = f"{key}.trace.file: {row.trace.file}"
        path = _locate(row.trace.file, trace_folder, confine, f"{source_name}: {where}")
        trace = row.trace.model_copy(update={"file": str(path)})
        if (trace, kind) not in faults and len(faults) < _MOST_FAULTS:
            try:
                is_capacity = read_trace(trace, where, kind).unit == "packet_times"
                if is_capacity and scenario.radio.mcs and not getattr(row, "wired", True):
                    raise InvalidInputError(
                        f"{where}: is a capacity, which MCS levels cannot follow; give the link "
                        "wired = true, or remove mcs and link_adaptation"
                    )
            except InvalidInputError as error:
                faults[trace, kind] = error
        return row.model_copy(update={"trace": trace})

    links = tuple(located(row, f"links[{i}]", "db") for i, row in enumerate(scenario.links))
    flows = tuple(located(row, f"flows[{i}]", "load") for i, row in enumerate(scenario.flows))
    if errors := list(faults.values()):
        raise type(errors[0])(f"{source_name}: " + ". Also ".join(map(str, errors)))
    if (matrix := scenario.gain_matrix) is not None:
        where = f"{source_name}: gain_matrix: {matrix.file}"
        path = _locate(matrix.file, trace_folder, confine, where)
        matrix = matrix.model_copy(update={"file": str(path)})
        site_gains_db(scenario.model_copy(update={"gain_matrix": matrix}), where)
    return scenario.model_copy(update={"links": links, "flows": flows, "gain_matrix": matrix})


def dump_scenario(scenario: Scenario) -> str:
    """Return TOML that loads back to the same run, from any folder."""
    data = scenario.to_dict()
    for row in (*data["links"], *data["flows"]):
        if "trace" in row:
            row["trace"]["file"] = os.path.abspath(row["trace"]["file"])
    if "gain_matrix" in data:
        data["gain_matrix"]["file"] = os.path.abspath(data["gain_matrix"]["file"])
    tables = [(f"[{name}]\n", data.pop(name)) for name in SETTINGS if name in data]
    tables += [(f"[[{name}]]\n", row) for name in _LISTS_OF_TABLES for row in data.pop(name)]
    return "\n".join(
        header + "".join(f"{key} = {toml_value(value)}\n" for key, value in table.items())
        for header, table in [("", data), *tables]
    )


def _keys_in_lower_case(value: Any, source_name: str, *place: int | str) -> Any:
    """Users' names are values, never keys, so they keep their case."""
    if isinstance(value, list):
        return [_keys_in_lower_case(item, source_name, *place, i) for i, item in enumerate(value)]
    if not isinstance(value, dict):
        return value
    spelt: dict[str, str] = {}
    for key in value:
        if (first := spelt.setdefault(key.lower(), key)) != key:
            raise InvalidInputError(
                f"{source_name}: {key_text((*place, key))}: is also written {key_text((first,))}; "
                "spell it one way"
            )
    return {k: _keys_in_lower_case(value[key], source_name, *place, k) for k, key in spelt.items()}


def toml_value(value: Any) -> str:
    """Write a value as a person would: short lists on one line, lists of lists a row a line."""
    if isinstance(value, dict):
        keys = (tomli_w.dumps({key: 0}).removesuffix("0\n") for key in value)
        pairs = zip(keys, map(toml_value, value.values()), strict=True)
        return "{ " + ", ".join(key + item for key, item in pairs) + " }"
    if isinstance(value, list) and any(isinstance(item, list | dict) for item in value):
        return "[\n" + "".join(f"    {toml_value(item)},\n" for item in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")


def _locate(file: str, folder: str | os.PathLike[str] | None, confine: bool, where: str) -> Path:
    if confine and folder is None:
        raise InvalidInputError(
            f"{where}: no trace folder is set; start the emulator with one, or name no file"
        )
    root = Path(os.path.realpath(folder or "."))
    path = Path(os.path.realpath(root / file))
    if confine and not path.is_relative_to(root):
        raise InvalidInputError(f"{where}: lies outside the trace folder; name a file inside it")
    return path
