"""The public Python names, read from the live objects so that only their public paths count."""

import importlib
import inspect
import pkgutil
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

import beamhaul

_PACKAGES = ("beamhaul", "beamhaul_controller", "beamhaul_emulator", "beamhaul_lab")
_OPERATORS = {
    f"__{name}__" for name in ("add", "aenter", "aexit", "call", "enter", "exit", "getitem", "len")
} | {"__iter__"}
_STANDARD_BASES = (Exception, ValueError, tuple, Mapping, BaseModel)


def python_facts() -> set[str]:
    from beamhaul_controller import policy_names
    from beamhaul_emulator import builtin_scenarios

    return {
        *describe(_public_objects()),
        *(f"policy {name}" for name in policy_names()),
        *(f"built-in scenario {name}" for name in builtin_scenarios()),
    }


def describe(objects: Mapping[str, Any]) -> Iterator[str]:
    """Yield the facts of some objects, given by their public paths."""
    classes = {path: value for path, value in objects.items() if inspect.isclass(value)}
    for path, value in objects.items():
        yield path
        if path in classes:
            yield from _class(path, value, classes)
        elif inspect.isfunction(value):
            yield from _function(path, value)
        else:
            yield from _choices(path, value)


def _public_objects() -> dict[str, Any]:
    found = pkgutil.iter_modules(beamhaul.__path__, "beamhaul.")
    names = (*_PACKAGES, *(module.name for module in found if "._" not in module.name))
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, names)
        for name in getattr(module, "__all__", ())
    }


def _class(path: str, cls: type, classes: Mapping[str, type]) -> Iterator[str]:
    for name, base in classes.items():
        if base in cls.__mro__ and name != path:
            yield f"{path} is {'also' if base is cls else 'a'} {name}"
    yield from (f"{path} is a {b.__name__}" for b in _STANDARD_BASES if issubclass(cls, b))
    is_protocol = getattr(cls, "_is_protocol", False)
    if issubclass(cls, BaseModel):
        yield from _keys(path, cls)
    elif not (is_protocol or issubclass(cls, Exception)):
        yield _signature(path, cls)
    if is_dataclass(cls):
        yield from (f"{path}.{f.name}" for f in fields(cls) if not f.name.startswith("_"))
    for name in _members(cls):
        yield f"{path}.{name}"
        if is_protocol:
            yield f"{path} requires {name}"
        if name in _OPERATORS:
            continue
        member = getattr(cls, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from _function(f"{path}.{name}", member)
            if is_protocol:  # Users implement it, so even an optional parameter is a demand.
                taken = inspect.signature(member).parameters
                yield from (f"{path}.{name} requires {parameter}" for parameter in taken)
        else:
            yield f"{path}.{name} is read without a call"


def _members(cls: type) -> set[str]:
    """Return the public names that the class and its bases in the same project define."""
    project = cls.__module__[: len("beamhaul")]
    return {
        name
        for base in cls.__mro__
        if base.__module__.startswith(project)
        for name in vars(base)
        if name in _OPERATORS or not name.startswith(("_", "model_"))
    } - {field.name for field in (fields(cls) if is_dataclass(cls) else ())}


def _function(path: str, function: Any) -> Iterator[str]:
    yield _signature(path, function)
    yield f"{path} is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"


class _Source(str):
    __repr__ = str.__str__


def _signature(path: str, function: Any) -> str:
    parameters = [
        p.replace(
            annotation=p.empty,
            default=p.empty if p.default is p.empty else _Source(_default(p.default)),
        )
        for p in inspect.signature(function).parameters.values()
    ]
    return f"def {path}{inspect.Signature(parameters)}"


def _default(value: Any) -> str:
    """Return a default as source. Other objects go unnamed, since their names may be private."""
    if value is None or type(value) in (bool, int, float, str, bytes, tuple):
        return repr(value)
    return "..."


def _keys(path: str, model: type[BaseModel]) -> Iterator[str]:
    """Yield a model's keys, and those of the tables in it, whose classes are private."""
    for name, field in model.model_fields.items():
        key = field.alias or name
        where = f"{path}[{key}]"
        yield where
        yield f"{where} is the attribute {name}"
        if field.is_required():
            yield f"{path} requires {key}"
        else:
            yield f"{where} defaults to {_default(field.default)}"
        yield from _choices(where, field.annotation)


def _choices(path: str, annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (f"{path} may be {value!r}" for value in get_args(annotation))
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield from _keys(path, annotation)
    else:
        for part in get_args(annotation):
            yield from _choices(path, part)
