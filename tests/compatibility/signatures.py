"""Compares signatures with griffe, under their public paths, wherever they are defined."""

from collections.abc import Set

import griffe

from tests.compatibility.facts import broken_facts

_DEF = "def "


def broken_python(released: Set[str], current: Set[str]) -> list[str]:
    """Like `broken_facts`, but a signature may change in any way that keeps its callers working."""
    old, new = ({f for f in facts if f.startswith(_DEF)} for facts in (released, current))
    changes = [
        f"{change.obj.name}: {change.kind.value}: {_parameter(change)}".removesuffix(": ")
        for change in griffe.find_breaking_changes(_module(old), _module(new))
    ]
    return sorted(changes) + broken_facts(released - old, current - new)


def _module(signatures: Set[str]) -> griffe.Module:
    """Return one flat module, whose functions are named by their whole paths."""
    pairs = [line.removeprefix(_DEF).split("(", 1) for line in sorted(signatures)]
    code = "".join(f"def f{i}({parameters}: ...\n" for i, (_, parameters) in enumerate(pairs))
    parsed = griffe.visit("parsed", filepath=None, code=code)  # type: ignore[arg-type]
    module = griffe.Module("public")
    for i, (path, _) in enumerate(pairs):
        parameters = parsed.functions[f"f{i}"].parameters
        module.members[path] = griffe.Function(path, parameters=parameters, parent=module)
    return module


def _parameter(change: griffe.Breakage) -> str:
    values = (change.old_value, change.new_value)
    return next((value.name for value in values if isinstance(value, griffe.Parameter)), "")
