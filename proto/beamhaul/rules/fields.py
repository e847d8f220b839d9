"""Check each field on its own, against the range or the choices that its type declares."""

import functools
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Annotated, Any, Literal, NamedTuple, get_args, get_origin

from beamhaul.errors import FieldPath, InvalidInputError
from beamhaul.support.ranges import Range

_Check = Callable[[Any, FieldPath], None]


class _OneOf(NamedTuple):
    choices: tuple[str, ...]

    def fault(self, value: str) -> str | None:
        if value in self.choices:
            return None
        return f"must be one of {', '.join(self.choices)}, not {value!r}"


def check_fields(record: Any) -> None:
    """Raise `InvalidInputError` at the first value out of range, in a dataclass or any within."""
    kind: type = type(record)
    _record_check(kind)(record, ())


def range_of(record: type[Any], name: str) -> Range:
    """Return the range that a dataclass declares for one of its numbers."""
    declared: Range = get_args(record.__annotations__[name])[1]
    return declared


@functools.cache
def _record_check(record: type[Any]) -> _Check:
    checks = [(field.name, check) for field in fields(record) if (check := _check_for(field.type))]

    def check_record(value: Any, at: FieldPath) -> None:
        for name, check in checks:
            check(getattr(value, name), (*at, name))

    return check_record


def _check_for(kind: Any) -> _Check | None:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _value_check(arguments[1].fault, optional=type(None) in get_args(arguments[0]))
    if origin is Literal:
        return _value_check(_OneOf(arguments).fault, optional=False)
    if origin is tuple and (check := _check_for(arguments[0])):
        return _items_check(check)
    return _record_check(kind) if isinstance(kind, type) and is_dataclass(kind) else None


def _value_check(fault: Callable[[Any], str | None], optional: bool) -> _Check:
    def check_value(value: Any, at: FieldPath) -> None:
        if not (optional and value is None) and (reason := fault(value)):
            raise InvalidInputError.at(at, reason)

    return check_value


def _items_check(check: _Check) -> _Check:
    def check_items(items: Any, at: FieldPath) -> None:
        for i, item in enumerate(items):
            check(item, (*at, i))

    return check_items
