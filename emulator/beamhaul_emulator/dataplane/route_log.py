"""The latest repairs, and changes of route or donor."""

from collections import defaultdict, deque
from dataclasses import dataclass
from functools import partial
from typing import Literal

from beamhaul import Layout
from beamhaul_emulator.dataplane.records import DONOR_CHANGE, REPAIR_AT_RELAY, Table

Kind = Literal["repair_at_relay", "repair_at_source", "route", "donor"]

MOST_KEPT = 500  # of each kind, so that an endless run's memory stays flat


@dataclass(frozen=True)
class RouteEvent:
    """Something that changed a flow's way.

    For a repair, `before` is the link that was down. For a change of route, `after` is the new
    candidate, and `before` the one that gave way to it, if any. For a donor, they name the two.
    """

    time_ms: float
    flow: str
    kind: Kind
    before: tuple[str, ...]
    after: tuple[str, ...] = ()


class RouteLog:
    """Keeps the latest events of each kind."""

    def __init__(self, slot_ms: float) -> None:
        self._slot_ms = slot_ms
        self._kept: dict[Kind, deque[RouteEvent]] = defaultdict(partial(deque, maxlen=MOST_KEPT))

    def add(
        self, slot: int, flow: str, kind: Kind, before: tuple[str, ...], after: tuple[str, ...] = ()
    ) -> None:
        """Note an event."""
        self._kept[kind].append(RouteEvent(slot * self._slot_ms, flow, kind, before, after))

    def add_news(self, slot: int, layout: Layout, news: Table) -> None:
        """Note what the kernels have told of a slot."""
        for kind, f, node, other in news.tolist():
            flow, names = layout.flows[f], (layout.nodes[node], layout.nodes[other])
            if kind == DONOR_CHANGE:
                self.add(slot, flow, "donor", names[:1], names[1:])
            else:
                at_relay = kind == REPAIR_AT_RELAY
                self.add(slot, flow, "repair_at_relay" if at_relay else "repair_at_source", names)

    def events(self) -> tuple[RouteEvent, ...]:
        """Return them all, in the order of time."""
        events = (event for kept in self._kept.values() for event in kept)
        return tuple(sorted(events, key=lambda event: event.time_ms))
