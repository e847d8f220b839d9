"""JSON, and the objects in it, for the formats that are built on it."""

import json
import re
from collections.abc import Mapping
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_lab.importer.topology import MOST_LISTED
from beamhaul_lab.output.phrases import listed

Object = Mapping[str, Any]

_GROUPS = ("properties", "location", "position", "attributes", "data", "nodeinfo", "coordinates")


def is_json(text: str) -> bool:
    """A comment or a code fence may come first, so that the error can name it."""
    text = re.sub(r"\A\s*((//|/\*|```).*\n\s*){0,20}", "", text[:8192])
    return re.match(r"""\s*(\{\s*(["'}/]|\w+\s*:|$)|\[\s*[\[\]{"])""", text) is not None


def parse_json(text: str, name: str) -> Any:
    try:
        return json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        raise InvalidInputError(
            f"{name}: line {error.lineno}: is not valid JSON ({error.msg}); "
            "correct that line, or export the file again"
        ) from None
    except (RecursionError, ValueError):
        raise InvalidInputError(
            f"{name}: is JSON nested too deeply, or with an endless number; export it again"
        ) from None


def objects(parent: Object, key: str, name: str) -> list[Object]:
    """Return a list of objects, which is empty if the key is absent."""
    if not isinstance(items := parent.get(key) or [], list):
        raise InvalidInputError(f"{name}: {key!r} is not a list; make it a list of objects")
    if others := [str(i) for i, item in enumerate(items, 1) if not isinstance(item, dict)]:
        raise InvalidInputError(
            f"{name}: {key!r} must list only objects; correct item {listed(others, MOST_LISTED)}"
        )
    return items


def flattened(item: Object, *without: str, depth: int = 2) -> dict[str, Any]:
    """Return an object's members, then those of its `properties`, `location` and the like.

    A list of two or three numbers, such as `pos`, gives `pos_1` and so on, for --column.
    """
    members = {key: value for key, value in item.items() if key not in without}
    for key, value in list(members.items()):
        is_short = isinstance(value, list) and len(value) in (2, 3)
        if is_short and all(isinstance(number, int | float) for number in value):
            del members[key]
            members |= {f"{key}_{i}": number for i, number in enumerate(value, 1)}
    for group in _GROUPS if depth else ():
        if isinstance(inner := item.get(group), dict):
            for key, value in flattened(inner, depth=depth - 1).items():
                if members.get(key) in (None, ""):
                    members[key] = value
    return members
