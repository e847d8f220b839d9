"""Turn validation failures into one line that names the file, the key and the fix."""

import re
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul.support.spelling import suggestion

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
    "dict_type": "give a table of keys and values",
    "model_type": "give a table of keys and values",
    "literal_error": "give {expected}",
    "greater_than": "give more than {gt}",
    "greater_than_equal": "give at least {ge}",
    "less_than_equal": "give at most {le}",
}


def shown(value: object) -> str:
    """Return a value as a message may quote it: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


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
        if home and key in keys_of(home):
            is_list = typing.get_origin(field.annotation) is tuple
            return f"it belongs in {'[[%s]]' if is_list else '[%s]'}" % name
    model = root
    for table in tables:
        model = _model_in(model.model_fields[table].annotation) or model
    return suggestion(key, keys_of(model))


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, typing.get_args(annotation))), None)
