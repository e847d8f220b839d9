"""A change to a scenario, in the keys of its file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from beamhaul_emulator import Scenario
from beamhaul_lab.check.ways import Hop

Row = Mapping[str, Any]
Key = TypeVar("Key")


@dataclass(frozen=True)
class Edit:
    """New values for the rows that are named, where None removes a key. An unknown row is added.

    A cable takes the place of whatever link has its ends.
    """

    nodes: Mapping[str, Row] = field(default_factory=dict)
    links: Mapping[Hop, Row] = field(default_factory=dict)
    flows: Mapping[str, Row] = field(default_factory=dict)
    controller: Row = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __or__(self, other: "Edit") -> "Edit":
        return Edit(
            _joined(self.nodes, other.nodes),
            _joined(self.links, other.links),
            _joined(self.flows, other.flows),
            {**self.controller, **other.controller},
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the tables that change, with each row's name or ends and its new values."""
        tables = {
            "nodes": [{"name": name, **row} for name, row in self.nodes.items()],
            "links": [{"from": a, "to": b, **row} for (a, b), row in self.links.items()],
            "flows": [{"name": name, **row} for name, row in self.flows.items()],
            "controller": dict(self.controller),
        }
        return {name: table for name, table in tables.items() if table}

    def apply(self, scenario: Scenario) -> Scenario:
        """Return the changed scenario."""
        data = scenario.to_dict()
        for name, table in self.to_dict().items():
            if name == "controller":
                data[name] = merged(data[name], table)
                continue
            rows = {_key(row): row for row in data[name]}
            rows |= {_key(row): merged(rows.get(_key(row), {}), row) for row in table}
            data[name] = list(rows.values())
        return Scenario.from_dict(data, scenario.name)


def merged(old: Row, new: Row) -> dict[str, Any]:
    """Return a row with an edit's values."""
    row = {**({} if new.get("wired") else old), **new}
    return {key: value for key, value in row.items() if value is not None}


def _key(row: Row) -> str | Hop:
    return row.get("name") or (row["from"], row["to"])


def _joined(first: Mapping[Key, Row], second: Mapping[Key, Row]) -> dict[Key, Row]:
    return {key: {**first.get(key, {}), **second.get(key, {})} for key in (*first, *second)}
