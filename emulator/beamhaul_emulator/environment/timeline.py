"""Timed events, and what they add up to."""

import heapq
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import Event, Scenario


@dataclass(frozen=True, eq=False)
class Effects:
    """What the events in force do. `link_factor` multiplies the gains; None stands for ones."""

    link_factor: FloatArray | None
    failed_nodes: tuple[int, ...]
    rate_gbps: tuple[float, ...]
    stopped_flows: frozenset[int]
    served_by: Mapping[str, frozenset[str]]
    rain: tuple[Event, ...]


def first_slot_from(time_ms: float, slot_ms: float) -> int:
    """Return the first slot that starts at or after a time."""
    return math.ceil(time_ms / slot_ms * (1 - 1e-15) - 1e-9)


class Timeline:
    """Losses and rain cells add up. Of other like events on one subject, the latest holds."""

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
        self._lasting: dict[tuple[str, str | None], int] = {}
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
        if event.end_ms is not None:
            end = max(start + 1, first_slot_from(event.end_ms, slot_ms))
            heapq.heappush(self.edges, (end, number, None))

    def advance(self, slot: int) -> list[Event]:
        """Move on to a slot, and return the moves that begin. Forget what has no more effect."""
        moves = []
        while self.edges and self.edges[0][0] <= slot:
            _, number, event = heapq.heappop(self.edges)
            if event is None:
                self._forget(number)
                continue
            self._in_force[number] = event
            if event.position_m is not None:
                moves.append(event)
                self._forget(number)
            elif event.link is None and event.centre_m is None and event.end_ms is None:
                # It hides for good the last such event on its node or flow, or on the whole sky.
                subject = (event.change, event.node or event.flow)
                if subject in self._lasting:
                    self._forget(self._lasting[subject])
                self._lasting[subject] = number
        return moves

    def effects(self) -> Effects:
        """Return the effects in the current slot."""
        loss_db, failed = np.zeros(len(self._link)), np.zeros(len(self._node), dtype=np.bool_)
        rate_gbps = {flow.name: flow.rate_gbps for flow in self._scenario.flows}
        stopped, served_by = dict.fromkeys(rate_gbps, False), {}
        for event in self._in_force.values():
            if event.link is not None:
                loss_db[self._link[event.link]] += event.loss_db
            elif event.node is not None and event.served_by is not None:
                served_by[event.node] = frozenset(event.served_by)
            elif event.node is not None:
                failed[self._node[event.node]] = event.failed
            elif event.flow is not None and event.rate_gbps is not None:
                rate_gbps[event.flow] = event.rate_gbps
            elif event.flow is not None:
                stopped[event.flow] = bool(event.stopped)
        factor = 10 ** (-loss_db.clip(-400, 2000) / 10) * ~failed[self._ends].any(axis=1)
        return Effects(
            None if (factor == 1).all() else factor,
            tuple(np.flatnonzero(failed).tolist()),
            tuple(rate_gbps.values()),
            frozenset(f for f, is_stopped in enumerate(stopped.values()) if is_stopped),
            served_by,
            tuple(event for event in self._in_force.values() if event.rain_mm_per_h is not None),
        )

    def _forget(self, number: int) -> None:
        del self._in_force[number]
        self._unfinished -= 1
