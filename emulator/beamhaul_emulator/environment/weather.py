"""The rain of the events in force, and what it takes from each link."""

from collections.abc import Mapping, Sequence

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.config.schema import Event, NodeSpec, Scenario
from beamhaul_emulator.environment.mobility import step_slots
from beamhaul_emulator.radio.budget import length_m
from beamhaul_emulator.radio.propagation.rain import rain_law
from beamhaul_emulator.radio.propagation.rain_field import RainField


class Weather:
    """Follows the rain over a scenario whose distances are no longer ranges.

    `loss_db` is each link's loss to all rain, or None in a run that has none so far and none
    planned. The links' budgets hold the steady rain already, so `link_factor` is only what the
    events change in their gains, or None for nothing. `field` is None while no event is in force.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, channel = scenario, scenario.channel
        self._law = rain_law(channel.carrier_ghz, channel.polarization)
        self._step_slots = step_slots(scenario.slot_ms)
        self._events: Sequence[Event] = ()
        self._is_drifting = self._is_stale = False
        self._nodes: Mapping[str, NodeSpec] = {}
        self._ends_m = np.zeros((len(scenario.links), 2, 2))
        self._length_m = np.zeros(len(scenario.links))
        self._steady = self._field_at(0.0)
        self.field: RainField | None = None
        self.link_factor: FloatArray | None = None
        self.loss_db: FloatArray | None = None
        if channel.rain_mm_per_h or any(e.rain_mm_per_h is not None for e in scenario.events):
            self._survey({node.name: node for node in scenario.nodes})
            self.loss_db = self._steady.loss_db(self._ends_m, self._length_m)

    def follow(self, events: Sequence[Event]) -> None:
        """Take the rain events in force, in the order in which they began."""
        if events != self._events:
            self._events, self._is_stale = events, True
            self._is_drifting = any(event.velocity_m_per_s for event in events)

    def advance(self, slot: int, nodes: Mapping[str, NodeSpec], have_moved: bool) -> bool:
        """Move on to a slot, with the nodes where they now stand. Say whether anything changed."""
        has_drifted = self._is_drifting and slot % self._step_slots == 0
        if not (self._is_stale or has_drifted or (have_moved and self.loss_db is not None)):
            return False
        if have_moved or not self._nodes:
            self._survey(nodes)
        self._is_stale, self.field, self.link_factor = False, None, None
        self.loss_db = steady_db = self._steady.loss_db(self._ends_m, self._length_m)
        if self._events:
            self.field = self._field_at(slot * self._scenario.slot_ms)
            self.loss_db = self.field.loss_db(self._ends_m, self._length_m)
            self.link_factor = 10 ** ((steady_db - self.loss_db) / 10)
        return True

    def factor(self, ends_m: FloatArray, length_m: FloatArray) -> FloatArray:
        """Return what the events now change in the gains of other paths than the links."""
        steady_db = self._steady.loss_db(ends_m, length_m)
        return 10 ** ((steady_db - (self.field or self._steady).loss_db(ends_m, length_m)) / 10)

    def _field_at(self, time_ms: float) -> RainField:
        everywhere = [e.rain_mm_per_h or 0.0 for e in self._events if e.centre_m is None]
        cells = [event for event in self._events if event.centre_m is not None]
        return RainField(
            self._law,
            everywhere[-1] if everywhere else self._scenario.channel.rain_mm_per_h,
            np.array([cell.centre_at(time_ms) for cell in cells]).reshape(-1, 2),
            np.array([cell.radius_m for cell in cells], float),
            np.array([cell.rain_mm_per_h for cell in cells], float),
        )

    def _survey(self, nodes: Mapping[str, NodeSpec]) -> None:
        """Note where each radio link lies. As in its budget, only one by position follows a UE."""
        first = {node.name: node for node in self._scenario.nodes}
        moved = {name for name, node in nodes.items() if node is not self._nodes.get(name)}
        for i, link in enumerate(self._scenario.links):
            if not link.wired and not moved.isdisjoint(link.ends):
                ends = [(nodes if link.by_position else first)[name] for name in link.ends]
                self._ends_m[i] = [(node.position_m or (0.0, 0.0))[:2] for node in ends]
                self._length_m[i] = length_m(link, *ends) or 0.0
        self._nodes = dict(nodes)
