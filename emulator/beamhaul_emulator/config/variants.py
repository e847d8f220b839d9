"""Change a scenario's plain data by key, as in `tau`, `relays.antennas` or `flows.video.weight`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.channel import FOLLOWING, ChannelSpec
from beamhaul_emulator.config.messages import keys_of, shown
from beamhaul_emulator.config.radio import LinkAdaptationSpec, RadioSpec
from beamhaul_emulator.config.tables import (
    TIMES_IN_SLOTS,
    ControllerSpec,
    FlowSpec,
    HandoverSpec,
    LinkSpec,
    NodeSpec,
    Tables,
)

_Row = dict[str, Any]


class _Group(NamedTuple):
    """The rows of a table or, with a `role`, those of its nodes that have it."""

    table: str
    model: type[BaseModel]
    role: str | None = None


_GROUPS = {
    "": _Group("", Tables),
    "controller": _Group("controller", ControllerSpec),
    "radio": _Group("radio", RadioSpec),
    "channel": _Group("channel", ChannelSpec),
    "link_adaptation": _Group("link_adaptation", LinkAdaptationSpec),
    "handover": _Group("handover", HandoverSpec),
    "flows": _Group("flows", FlowSpec),
    "nodes": _Group("nodes", NodeSpec),
    "donors": _Group("nodes", NodeSpec, "donor"),
    "relays": _Group("nodes", NodeSpec, "relay"),
    "ues": _Group("nodes", NodeSpec, "ue"),
    "links": _Group("links", LinkSpec),
}
# Each key's first group, which is where it goes if it is given alone.
_HOMES = {key: name for name, group in reversed(_GROUPS.items()) for key in keys_of(group.model)}
_NEED_A_GROUP = ("nodes", "links")

# A key takes the place of those that say the same thing in another way.
_REPLACES: dict[str, tuple[str, ...]] = {
    **{key: (count_key,) for key, count_key in TIMES_IN_SLOTS.items()},
    "snr_db": ("path_loss_db", "distance_m", "los"),
    "path_loss_db": ("snr_db", "distance_m", "los"),
    "distance_m": ("snr_db", "path_loss_db"),
    "wired": ("snr_db", "path_loss_db", "distance_m", "los", "fading", "shadowing"),
}


class _Address(NamedTuple):
    group: str
    name: str
    key: str


def apply_changes(data: _Row, changes: Mapping[str, object]) -> None:
    """Write each value wherever its key points. A name outranks a role, and a role all nodes."""
    values = {_address(text): value for text, value in changes.items()}
    broad_first = sorted(values, key=lambda at: (_narrowness(at.name), at.group != "nodes"))
    for at, rows in [(at, _rows(data, at)) for at in broad_first]:
        value = values[at]
        if at.key == "link_adaptation" and value is True:  # its keys, if it has any, stay
            value = data.get(at.key, {})
        for row in rows:
            for replaced in _REPLACES.get(at.key, ()) if value is not False else ():
                if at._replace(key=replaced) not in values:
                    row.pop(replaced, None)
            row[at.key] = value.item() if isinstance(value, np.generic) else value
            if at.key in FOLLOWING and value == ChannelSpec.model_fields[at.key].default:
                row["as_stated"] = sorted({*row.get("as_stated", ()), at.key})
    is_special_left = _address("tdd_pattern") in values and _address("special_slot") not in values
    if is_special_left and "S" not in str(data["radio"]["tdd_pattern"]).upper():
        data["radio"].pop("special_slot", None)


def _narrowness(name: str) -> int:
    return 0 if not name else 1 if "*" in name.split(":") else 2


def _address(text: str) -> _Address:
    """Read KEY, GROUP.KEY or GROUP.NAME.KEY. Only the name may hold a dot."""
    place, dot, key = text.rpartition(".")
    if not dot:
        if key in _HOMES and _HOMES[key] not in _NEED_A_GROUP:
            return _Address(_HOMES[key], "", key)
        if key in _HOMES:
            raise InvalidInputError(f"{key}: say whose; did you mean '{_HOMES[key]}.{key}'?")
        advice = suggestion(key, [*reversed(_HOMES), "load_factor", "uplink_ratio"])
        for known, home in _HOMES.items():
            if home in _NEED_A_GROUP:
                advice = advice.replace(repr(known), repr(f"{home}.{known}"))
        raise InvalidInputError(f"{key}: unknown key; {advice}")
    group, _, name = place.partition(".")
    if not group or group not in _GROUPS:
        advice = suggestion(group, filter(None, _GROUPS))
        raise InvalidInputError(
            f"{text}: unknown group {shown(group)} (write GROUP.KEY or GROUP.NAME.KEY); {advice}"
        )
    if key not in (keys := keys_of(_GROUPS[group].model)):
        advice = f"it belongs to {_HOMES[key] or 'no group'}" if key in _HOMES else ""
        raise InvalidInputError(f"{text}: unknown key; {advice or suggestion(key, keys)}")
    return _Address(group, name, key)


def _rows(data: _Row, at: _Address) -> list[_Row]:
    table, _, role = _GROUPS[at.group]
    rows = data.setdefault(table, {}) if table else data
    text = ".".join(filter(None, at))
    if isinstance(rows, dict):
        if at.name:
            raise InvalidInputError(f"{text}: takes no name; did you mean '{table}.{at.key}'?")
        return [rows]
    rows = [row for row in rows if role in (None, row.get("role"))]
    if not rows:
        raise InvalidInputError(f"{text}: the scenario has no {at.group}")
    if named := [row for row in rows if not at.name or at.name in _names(row)]:
        return named
    advice = suggestion(at.name, (_names(row)[0] for row in rows))
    raise InvalidInputError(f"{text}: none of the {at.group} is {shown(at.name)}; {advice}")


def _names(row: _Row) -> tuple[str, ...]:
    """A link goes by its ends, either of which may be left open."""
    if "name" in row:
        return (row["name"],)
    return f"{row['from']}:{row['to']}", f"{row['from']}:*", f"*:{row['to']}"
