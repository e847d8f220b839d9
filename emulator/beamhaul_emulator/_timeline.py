"""Timed events, and the conditions that they add up to."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.scenario import Event, Scenario


@dataclass(frozen=True, eq=False)
class Conditions:
    """What the events in force do. `link_factor` multiplies the gains; None stands for ones."""

    link_factor: FloatArray | None
    failed_nodes: tuple[int, ...]
    rate_gbps: tuple[float, ...]


def first_slot_from(time_ms: float, slot_ms: float) -> int:
    """Return the first slot that starts at or after a time."""
    return math.ceil(time_ms / slot_ms * (1 - 1e-15) - 1e-9)


class Timeline:
    """Losses on a link add up. Of the events on one node or flow, the one that began last holds."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._node = {node.name: i for i, node in enumerate(scenario.nodes)}
        self._link: dict[tuple[str, ...], int] = {
            link.ends: i for i, link in enumerate(scenario.links)
        }
        self._ends = np.array([[self._node[name] for name in ends] for ends in self._link])
        # (slot, number, event) where one begins, and (slot, number, None) where it ends.
        self.edges: list[tuple[int, int, Event | None]] = []
        self._in_force: dict[int, Event] = {}
        self._lasting: dict[tuple[str | None, str | None], int] = {}
        self._added = self._unfinished = 0
        for event in scenario.events:
            self.add(event)

    def __len__(self) -> int:
        """Count the events that are still kept: those that may yet have an effect."""
        return self._unfinished

    def add(self, event: Event) -> None:
        """Schedule an event. It lasts at least one slot."""
        slot_ms, number = self._scenario.slot_ms, self._added
        self._added += 1
        self._unfinished += 1
        start = first_slot_from(event.at_ms, slot_ms)
        heapq.heappush(self.edges, (start, number, event))
        if (until_ms := _until_ms(event)) is not None:
            end = max(start + 1, first_slot_from(until_ms, slot_ms))
            heapq.heappush(self.edges, (end, number, None))

    def advance(self, slot: int) -> None:
        """Move on to a slot, and forget the events that can have no more effect."""
        while self.edges and self.edges[0][0] <= slot:
            _, number, event = heapq.heappop(self.edges)
            if event is None:
                self._forget(number)
                continue
            self._in_force[number] = event
            if event.link is None and _until_ms(event) is None:
                # It hides for good the last such event on its node or flow.
                subject = (event.node, event.flow)
                if subject in self._lasting:
                    self._forget(self._lasting[subject])
                self._lasting[subject] = number

    def conditions(self) -> Conditions:
        """Return the conditions in the current slot."""
        loss_db, failed = np.zeros(len(self._link)), np.zeros(len(self._node), dtype=np.bool_)
        rate_gbps = {flow.name: flow.rate_gbps for flow in self._scenario.flows}
        for event in self._in_force.values():
            if event.link is not None:
                loss_db[self._link[event.link]] += event.loss_db
            elif event.node is not None:
                failed[self._node[event.node]] = event.failed
            elif event.flow is not None and event.rate_gbps is not None:
                rate_gbps[event.flow] = event.rate_gbps
        factor = 10 ** (-loss_db.clip(-400, 2000) / 10) * ~failed[self._ends].any(axis=1)
        return Conditions(
            None if (factor == 1).all() else factor,
            tuple(np.flatnonzero(failed).tolist()),
            tuple(rate_gbps.values()),
        )

    def _forget(self, number: int) -> None:
        del self._in_force[number]
        self._unfinished -= 1


def _until_ms(event: Event) -> float | None:
    return event.until_ms if event.for_ms is None else event.at_ms + event.for_ms
