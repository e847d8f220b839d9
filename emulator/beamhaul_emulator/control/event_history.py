"""The events that are injected into a run, and the scenario that would repeat it."""

from collections.abc import Collection, Mapping
from typing import Any

from beamhaul import InvalidInputError, Layout, LimitExceededError, OutOfOrderError
from beamhaul_emulator.config.cross_checks import Directory, check_event
from beamhaul_emulator.config.messages import validated
from beamhaul_emulator.config.schema import MAX_EVENTS, Event, Scenario
from beamhaul_emulator.environment.environment import Environment

# An endless run remembers only so many injected events.
ENDLESS_HISTORY = 1000


class EventHistory:
    """Only `checked` is safe while a slot is being played."""

    def __init__(self, environment: Environment, endless: bool) -> None:
        self._environment, self._scenario = environment, environment.scenario
        self._directory = Directory(self._scenario)
        self._endless = endless
        self._injected: list[Event] = []
        self._is_whole = True

    def checked(self, event: Event | Mapping[str, Any]) -> Event:
        """Return an event that fits the network, or raise InvalidInputError."""
        if not isinstance(event, Event):
            event = validated(Event, event, "event")
        check_event(("event",), event, self._directory)
        return event

    def schedule(self, event: Event) -> Event:
        """Add a checked event, no earlier than the next slot, and return it as scheduled."""
        environment, scenario = self._environment, self._scenario
        if self._endless:
            if len(environment.timeline) >= MAX_EVENTS:
                raise LimitExceededError(f"event: {MAX_EVENTS} are due or in force, the limit")
        elif len(scenario.events) + len(self._injected) >= MAX_EVENTS:
            raise LimitExceededError(f"event: a run takes at most {MAX_EVENTS}; start another")
        now_ms = (environment.slot + 1) * scenario.slot_ms
        if event.until_ms is not None and event.until_ms <= now_ms:
            raise InvalidInputError(
                f"event.until_ms: the run is already at {now_ms:g} ms; "
                "give a later time, or a duration in for_ms"
            )
        event = event.model_copy(update={"at_ms": max(event.at_ms, now_ms)})
        environment.timeline.add(event)
        if self._endless and len(self._injected) == ENDLESS_HISTORY:
            self._is_whole = False
        else:
            self._injected.append(event)
        return event

    def resolved(self, slots: int, layout: Layout, replanned: Collection[str]) -> Scenario:
        """Return the scenario with these events, and with the found paths that cannot change."""
        if not self._is_whole:
            raise OutOfOrderError(
                f"events: an endless run remembers only its first {ENDLESS_HISTORY} injected"
            )
        scenario = self._scenario
        flows = tuple(
            flow
            if flow.paths or flow.name in replanned or layout.free_routes
            else flow.model_copy(update={"from_node": paths[0][0], "paths": paths})
            for flow, paths in zip(scenario.flows, layout.flow_paths, strict=True)
        )
        events = (*scenario.events, *self._injected)
        update = {"flows": flows, "events": events, "slots": slots or scenario.slots}
        return scenario.model_copy(update=update)
