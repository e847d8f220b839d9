"""Turn validation failures into one line that names the file, the key and the fix."""

import difflib
import re
import typing
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamhaul import InvalidInputError, LimitExceededError

Model = TypeVar("Model", bound=BaseModel)

_ADVICE = {
    "finite_number": "give a finite number",
    "float_type": "give a number, without quotes or a unit",
    "int_type": "give a whole number, without quotes or a decimal point",
    "bool_type": "give true or false",
    "string_type": "give text in quotes",
    "string_too_short": "give at least one character",
    "string_too_long": "give at most {max_length} characters",
    "tuple_type": "give a list in square brackets (or, for tables, [[double brackets]])",
    "model_type": "give a table of keys and values",
    "literal_error": "give {expected}",
    "greater_than_equal": "give at least {ge}",
    "less_than_equal": "give at most {le}",
}

# The controller's field names that a scenario spells another way.
_SCENARIO_KEYS = {
    "policy": "controller.policy",
    "solver": "controller.solver",
    "tuning": "controller",
    "decision_slots": "controller.decision_slots",
    "report_delay_slots": "controller.report_delay_slots",
    "slot_s": "slot_ms",
    "bandwidth_hz": "bandwidth_mhz",
    "max_power_w": "max_power_dbm",
    "min_snr": "min_snr_db",
    "from_node": "from",
    "source": "from",
    "to_node": "to",
    "destination": "to",
    "mean_rate_bps": "rate_gbps",
    "peak_rate_bps": "peak_rate_gbps",
    "delay_bound_s": "delay_bound_ms",
    "violation_probability": "epsilon",
}


def shown(value: object) -> str:
    """Return a value as a message may quote it: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the nearest choice as a question or, failing that, a few to choose from."""
    by_case = {choice.lower(): choice for choice in choices}
    word = word.lower()[:128]
    near = [c for c in by_case if c == word or c.startswith(f"{word}_")]
    near = near if len(near) == 1 else difflib.get_close_matches(word, by_case, n=1)
    if near:
        return f"did you mean {by_case[near[0]]!r}?"
    names = list(by_case.values())
    return f"choose from {', '.join(names[:16])}{', ...' if len(names) > 16 else ''}"


def validated(model: type[Model], data: Mapping[str, Any], source_name: str) -> Model:
    """Build `model` from plain data, or raise InvalidInputError about the first fault."""
    try:
        return model.model_validate(dict(data))
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key also leaves one missing: the misspelling is the cause.
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    parts = (source_name, key_text(error["loc"]), _complaint(model, error))
    oversize = error["type"] == "too_long" and error["ctx"]["max_length"] > 3
    raise (LimitExceededError if oversize else InvalidInputError)(": ".join(filter(None, parts)))


def in_scenario_terms(error: InvalidInputError, scenario_name: str) -> InvalidInputError:
    """Reword a controller's refusal so that it names the scenario's key."""
    field, colon, rest = str(error).partition(": ")
    if colon and re.fullmatch(r"[\w.\[\]]+", field):
        parts = field.removeprefix("network.").split(".")
        field = ".".join(_SCENARIO_KEYS.get(part, part) for part in parts)
    return type(error)(f"{scenario_name}: {field}{colon}{rest}")


def key_text(location: tuple[int | str, ...]) -> str:
    """Return a key with the tables that it is in, such as `links[2].to`."""

    def step(part: int | str) -> str:
        if isinstance(part, int):
            return f"[{part}]"
        return f".{part}" if re.fullmatch(r"[\w-]{1,60}", part) else f".{shown(part)}"

    return "".join(map(step, location)).removeprefix(".")


def _complaint(model: type[BaseModel], error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key; {_where_it_belongs(model, error['loc'])}"
    if kind == "missing":
        return "missing; add it"
    if kind == "value_error":
        return str(context["error"])
    if kind == "too_short":
        return f"has {context['actual_length']} entries; give at least {context['min_length']}"
    if kind == "too_long":
        return f"has too many entries; give at most {context['max_length']}"
    numbers = {k: f"{v:g}" if isinstance(v, float) else v for k, v in context.items()}
    advice = _ADVICE[kind].format(**numbers) if kind in _ADVICE else error["msg"].lower()
    return f"{shown(error['input'])} is not allowed; {advice}"


def _where_it_belongs(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    *tables, key = (part for part in location if isinstance(part, str))
    if tables and key in root.model_fields:
        return "move it to the top of the file, above the first table"
    for name, field in root.model_fields.items():
        home = _model_in(field.annotation)
        if home and key in _keys(home):
            return f"it belongs in {'[%s]' if home is field.annotation else '[[%s]]'}" % name
    model = root
    for table in tables:
        model = _model_in(model.model_fields[table].annotation) or model
    return suggestion(key, _keys(model))


def _keys(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
