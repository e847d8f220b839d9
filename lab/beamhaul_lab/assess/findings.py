"""What an assessment finds, as plain records. Their fields are the keys of `assess --json`."""

from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal

from beamhaul_emulator import Scenario
from beamhaul_emulator.promises.verdict import Promise
from beamhaul_lab.assess.edits import Edit

UpgradeKind = Literal["routes", "power", "link", "beam", "new_link", "fibre"]
Limit = Literal["at_least", "at_most"]


@dataclass(frozen=True)
class Upgrade:
    """Something to buy or to allow, at the nodes in `names`, and the load that then fits.

    `changes` are what it does to the scenario's tables, and `apply` makes them.
    """

    kind: UpgradeKind
    names: tuple[str, ...]
    max_load_factor: float
    description: str
    changes: Edit

    def apply(self, scenario: Scenario) -> Scenario:
        """Return the scenario with this upgrade."""
        return self.changes.apply(scenario)


@dataclass(frozen=True)
class Harm:
    """What a played failure did to one flow, from the failure to the end of the run.

    From `recovery_ms` on it kept its promise; None if the run showed no such time. The promise
    `is_broken` if the late share was over epsilon, and is not so in the healthy network.
    """

    flow: str
    recovery_ms: float | None
    is_broken: bool
    promise: Promise
    deadline_miss_ratio: float | None
    late_cause: str | None


@dataclass(frozen=True)
class Played:
    """A failure as the controller met it. `recovery_ms` is None if any flow did not recover."""

    recovery_ms: float | None
    broken: tuple[str, ...]
    flows: tuple[Harm, ...]


@dataclass(frozen=True)
class Failure:
    """One base station, or one link both ways.

    `max_load_factor` is that of the flows that are not `cut_off`, and 0 if there is none. Those
    that are `too_far` have a route, but none within their delay bound. The `remedy` reconnects the
    flows that are cut off, and its load factor holds during this failure.
    """

    kind: Literal["node", "link"]
    names: tuple[str, ...]
    cut_off: tuple[str, ...]
    max_load_factor: float
    too_far: tuple[str, ...] = ()
    remedy: Upgrade | None = None
    played: Played | None = None


@dataclass(frozen=True)
class Availability:
    """The share of the year in which rain leaves a flow its rate, with rerouting and without.

    Beyond the method's range a figure is only the end of that range, and its `limit` says whether
    the ratio is at least or at most that.
    """

    flow: str
    ratio: float
    outage_minutes_per_year: float
    limit: Limit | None
    best_route: tuple[str, ...]
    best_route_ratio: float
    best_route_outage_minutes_per_year: float
    best_route_limit: Limit | None


def plain(value: object) -> Any:
    """Return records as the lists and dictionaries of JSON."""
    if isinstance(value, Edit):
        return value.to_dict()
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    return list(map(plain, value)) if isinstance(value, tuple | list) else value
