"""The slot loop: arrive, report, decide, transmit, record."""

import threading
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from time import perf_counter_ns
from typing import Any, NamedTuple

import numpy as np

from beamhaul import (
    BeamhaulError,
    Controller,
    Flow,
    InvalidInputError,
    Layout,
    LimitExceededError,
    Network,
    Report,
)
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.slot import Status
from beamhaul_emulator._cross_checks import Directory, check_event
from beamhaul_emulator._radio.interference import Interference
from beamhaul_emulator._state import State, carried
from beamhaul_emulator._statistics import Tally
from beamhaul_emulator._stopwatch import Stopwatch
from beamhaul_emulator._timeline import Conditions
from beamhaul_emulator._wording import in_scenario_terms, validated
from beamhaul_emulator.environment import Environment
from beamhaul_emulator.results import Observation, Summary
from beamhaul_emulator.scenario import MAX_EVENTS, Event, Scenario
from beamhaul_emulator.series import Recorder, Series

PROGRESS_INTERVAL_NS = 50_000_000


class _Grant(NamedTuple):
    """The parts of a decision that count, and the slot from which they do."""

    from_slot: int
    power_w: FloatArray
    active: BoolArray
    probability: FloatArray
    status: Status


class Emulation:
    """One run of a scenario against a controller.

    Making one registers the network and compiles the kernels; releasing the network is left to
    the controller's owner. `policy`, `solver`, `seed` and `slots` replace the scenario's unless
    None. An `endless` run goes on until it is told to stop. `transport` only labels the summary.

    One thread calls `step` or `run`. Any thread may call the rest, which never wait for the
    controller.
    """

    def __init__(
        self,
        scenario: Scenario,
        controller: Controller,
        *,
        policy: str | None = None,
        solver: str | None = None,
        seed: int | None = None,
        slots: int | None = None,
        endless: bool = False,
        transport: str = "in-process",
        record_series: bool = False,
    ) -> None:
        if endless and record_series:
            raise InvalidInputError("record_series: would grow for ever; give the run an end")
        overrides = {"policy": policy, "solver": solver, "seed": seed, "slots": slots}
        scenario = scenario.vary(**{k: v for k, v in overrides.items() if v is not None})
        self._environment = Environment(scenario)
        self._scenario = scenario = self._environment.scenario
        self._directory = Directory(scenario)
        self._controller, self._transport, self._endless = controller, transport, endless

        network = self._environment.network()
        try:
            layout = controller.register(network)
        except InvalidInputError as error:
            raise in_scenario_terms(error, scenario.name) from error
        _check_layout(layout, network)
        found = zip(network.flows, layout.flow_paths, strict=True)
        self._network = replace(
            network, flows=tuple(replace(f, source=p[0][0], paths=p) for f, p in found)
        )
        self._flows = self._network.flows
        self._state = State(self._network, scenario.flows, layout)
        self._conditions = self._environment.conditions

        sinr = scenario.radio.interference == "sinr"
        self._interference = Interference(scenario) if sinr else None
        self._noise_rise: FloatArray | None = None
        self._recorder = Recorder(scenario.slot_ms) if record_series else None
        self._stopwatch = Stopwatch()
        self._lock = threading.Lock()
        self._injected: list[Event] = []
        self._grants: deque[_Grant] = deque()
        self._probability = np.full(len(layout.paths), np.nan)
        self._status: Status = "met"
        self._status_slots = {"met": 0, "relaxed": 0, "fallback": 0}
        self._slot = 0
        self._admitted = False

    @property
    def scenario(self) -> Scenario:
        """What is being run: the scenario with this run's settings and distances."""
        return self._scenario

    @property
    def layout(self) -> Layout:
        """The order of the per-slot arrays, with the paths that the controller found."""
        return self._state.layout

    @property
    def slot(self) -> int:
        """How many slots have been played."""
        return self._slot

    @property
    def total_slots(self) -> int | None:
        """Where `run` ends; None if it is endless."""
        return None if self._endless else self._scenario.slots

    @property
    def series(self) -> Series | None:
        """The slots so far in named columns; None without `record_series`."""
        with self._lock:
            return None if self._recorder is None else self._recorder.series(self.layout)

    def step(self) -> None:
        """Play one slot. If the controller raises an error, the next call resumes that slot."""
        started_ns = perf_counter_ns()
        slot, state, environment = self._slot, self._state, self._environment
        if not self._admitted:
            self._begin(slot)
        if slot % self._network.decision_slots == 0:
            self._consult(slot)
        with self._lock:
            if self._grants and self._grants[0].from_slot <= slot:
                grant = self._grants.popleft()
                state.granted_w[:], state.active[:] = grant.power_w, grant.active
                self._probability, self._status = grant.probability, grant.status
            state.enforce()
            gain_per_w = environment.true_gain_per_w
            if self._interference is not None:
                self._noise_rise = self._interference.next_slot(
                    environment.large_scale_gain_per_w, state.links["power_w"]
                )
                gain_per_w = gain_per_w / self._noise_rise
            state.transmit(slot, gain_per_w)
            if self._recorder is not None:
                self._recorder.record(slot, state, gain_per_w, self._probability, self._status)
            self._status_slots[self._status] += 1
            self._slot, self._admitted = slot + 1, False
            self._stopwatch.add(perf_counter_ns() - started_ns)

    def run(
        self,
        on_progress: Callable[[int], object] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> Summary:
        """Play the remaining slots, or until `should_stop`, which is asked before each.

        `on_progress` gets the number of slots played, about 20 times a second and at the end.
        """
        end, due_ns = self.total_slots, 0
        while (end is None or self._slot < end) and not (should_stop and should_stop()):
            self.step()
            if on_progress and perf_counter_ns() >= due_ns:
                on_progress(self._slot)
                due_ns = perf_counter_ns() + PROGRESS_INTERVAL_NS
        if on_progress:
            on_progress(self._slot)
        return self.summary()

    def summary(self) -> Summary:
        """Return the figures of the slots played so far."""
        return self._tally().summary(self._transport, self._stopwatch)

    def observe(self) -> Observation:
        """Return a consistent copy of the queues and counters."""
        return self._tally().observation()

    def inject(self, event: Event | Mapping[str, Any]) -> Event:
        """Check an event, or its keys as in a scenario file, and return it as scheduled.

        It starts at its `at_ms` or, if that has passed, with the next slot.
        """
        if not isinstance(event, Event):
            event = validated(Event, event, "event")
        try:
            check_event("event", event, self._directory)
        except ValueError as error:
            raise InvalidInputError(str(error)) from None
        with self._lock:
            if len(self._scenario.events) + len(self._injected) >= MAX_EVENTS:
                raise LimitExceededError(f"event: a run takes at most {MAX_EVENTS}; start another")
            now_ms = (self._environment.slot + 1) * self._scenario.slot_ms
            if event.until_ms is not None and event.until_ms <= now_ms:
                raise InvalidInputError(
                    f"event.until_ms: the run is already at {now_ms:g} ms; "
                    "give a later time, or a duration in for_ms"
                )
            event = event.model_copy(update={"at_ms": max(event.at_ms, now_ms)})
            self._environment.timeline.add(event)
            self._injected.append(event)
        return event

    def resolved_scenario(self) -> Scenario:
        """Return a scenario that repeats this run, as far as it has got.

        It holds this run's settings, drawn distances, found paths and injected events.
        """
        with self._lock:
            slots, events = self._slot, (*self._scenario.events, *self._injected)
        flows = tuple(
            spec.model_copy(update={"from_node": flow.source, "paths": flow.paths})
            for spec, flow in zip(self._scenario.flows, self._network.flows, strict=True)
        )
        update = {"flows": flows, "events": events, "slots": slots or self._scenario.slots}
        return self._scenario.model_copy(update=update)

    def _begin(self, slot: int) -> None:
        environment = self._environment
        with self._lock:
            if environment.slot < slot:
                environment.advance()
        if environment.conditions is not self._conditions:
            self._adapt(environment.conditions)
        with self._lock:
            self._state.admit(slot, environment.arrived_bits)
            self._admitted = True

    def _consult(self, slot: int) -> None:
        state, gain_per_w = self._state, self._environment.estimated_gain_per_w
        # A sender cannot know this slot's interference: it reports the last that it measured.
        gain_per_w = (
            gain_per_w.copy() if self._noise_rise is None else gain_per_w / self._noise_rise
        )
        decision = self._controller.step(
            Report(
                slot,
                state.backlog_bits,
                gain_per_w,
                state.arrived_bits,
                state.sent_bits,
                self._conditions.failed_nodes,
                state.layout.version,
            )
        )
        split, allocation = decision.path_split, decision.power_allocation
        paths, streams = state.paths.shape, state.streams.shape
        paths_fit = split.active.shape == split.probability.shape == paths
        if not paths_fit or allocation.power_w.shape != streams:
            raise BeamhaulError(
                f"the controller's answer for slot {slot} does not fit the layout, which has "
                f"{streams[0]} streams and {paths[0]} paths"
            )
        state.arrived_bits.fill(0)
        state.sent_bits.fill(0)
        from_slot = slot + self._network.report_delay_slots
        self._grants.append(
            _Grant(
                from_slot, allocation.power_w, split.active, split.probability, allocation.status
            )
        )

    def _adapt(self, conditions: Conditions) -> None:
        """Follow the events that began or ended, and tell the controller of changed loads."""
        network, state = self._network, self._state
        flows = tuple(map(_at_rate, network.flows, conditions.rate_gbps))
        layout = state.layout
        if flows != self._flows:
            layout = self._controller.update(network.nodes, network.links, flows)
            _check_layout(layout, network)
        with self._lock:
            if layout != state.layout:
                self._carry_grants(state.layout, layout)
                state.change_layout(layout)
            state.set_flows(flows)
            state.set_failed(conditions.failed_nodes)
            self._flows, self._conditions = flows, conditions

    def _carry_grants(self, old: Layout, new: Layout) -> None:
        self._probability = carried(self._probability, old.path_keys, new.path_keys)
        self._grants = deque(
            grant._replace(
                power_w=carried(grant.power_w, old.stream_keys, new.stream_keys),
                active=carried(grant.active, old.path_keys, new.path_keys),
                probability=carried(grant.probability, old.path_keys, new.path_keys),
            )
            for grant in self._grants
        )

    def _tally(self) -> Tally:
        with self._lock:
            return Tally(
                self._scenario,
                self._state,
                self._flows,
                self._slot,
                self._status_slots,
                self._probability,
            )


def _at_rate(flow: Flow, rate_gbps: float) -> Flow:
    """Return a flow under another load; a peak rate below that load rises to it."""
    rate_bps = rate_gbps * 1e9
    peak_bps = None if flow.peak_rate_bps is None else max(flow.peak_rate_bps, rate_bps)
    return replace(flow, mean_rate_bps=rate_bps, peak_rate_bps=peak_bps)


def _check_layout(layout: Layout, network: Network) -> None:
    """Refuse a layout of another network: the kernels trust its indices."""
    links = tuple((link.from_node, link.to_node) for link in network.links)
    known = set(links)
    fits = (
        layout.nodes == tuple(node.name for node in network.nodes)
        and layout.links == links
        and layout.flows == tuple(flow.name for flow in network.flows)
        and len(layout.flow_paths) == len(layout.flows)
        and all(paths and len(set(paths)) == len(paths) for paths in layout.flow_paths)
        and all(
            len(set(path)) == len(path) > 1
            and (path[0], path[-1]) == (flow.source or paths[0][0], flow.destination)
            and known.issuperset(pairwise(path))
            for flow, paths in zip(network.flows, layout.flow_paths, strict=True)
            for path in paths
        )
    )
    if not fits:
        raise BeamhaulError("the controller's layout does not fit the network that it was given")
