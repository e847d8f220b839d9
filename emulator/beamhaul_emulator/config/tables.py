"""One frozen model per TOML table of a scenario. `docs/scenarios.md` is their reference."""

import math
from typing import Annotated, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from beamhaul import Flow, Link, Network, Node, Tuning
from beamhaul.network import MAX_PATHS, LearnerName, Role, SolverName
from beamhaul.rules.fields import range_of
from beamhaul.rules.relations import SENDER_POWER_W
from beamhaul.rules.sizes import MAX_FLOWS, MAX_HOPS, MAX_LINKS, MAX_NODES
from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_emulator.config.events import Event
from beamhaul_emulator.config.fields import (
    ANY_CASE,
    Flag,
    Name,
    Position,
    Rate,
    Spec,
    Stations,
    Time,
    inside,
    lower,
    within,
)
from beamhaul_emulator.config.radio import NR_TABLE, LinkAdaptationSpec, RadioSpec
from beamhaul_emulator.config.traces import GainMatrixSpec, TraceSpec

FORMAT_VERSION = 1
MAX_EVENTS = 100_000
# The tables that a file has once.
SETTINGS = ("controller", "radio", "channel", "link_adaptation", "handover")

_POWER_DBM = SENDER_POWER_W.times(1e3).in_db().narrowed(low=-59, high=89)
_CAPACITY_GBPS = range_of(Link, "capacity_bps").times(1e-9).narrowed(high=1e5)
WIRE_GBPS = 100.0
DETECTION_MS = 6.0  # Terragraph notices an impaired link in 6 to 50 ms
_ROLE_DEFAULTS = {
    "donor": {"max_power_dbm": 43.0},
    "relay": {"antenna_gain_dbi": 5.0},
    "ue": {"max_power_dbm": 23.0, "antennas": 2, "rf_chains": 2}
    | {"idle_power_w": 0.0, "sleep_power_w": 0.0},
}


def _distance(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    advice = "give metres from 1 to 100000, or a range to draw from, such as [50, 100]"
    try:
        distance = handler(value)
    except ValueError:
        raise ValueError(advice) from None
    if isinstance(distance, tuple) and distance[0] > distance[1]:
        raise ValueError(advice)
    return distance


Metres = Annotated[float, within(1, 1e5)]


# The keys of `[controller]` that say in milliseconds what another says in slots.
TIMES_IN_SLOTS = {"decision_ms": "decision_slots", "report_delay_ms": "report_delay_slots"}


class ControllerSpec(Spec):
    """`[controller]`: what the controller is asked to run, and how often it is consulted."""

    policy: Name = "paper"
    solver: Annotated[SolverName, ANY_CASE] = "exact"
    epoch_slots: Annotated[int, inside(range_of(Tuning, "epoch_slots"))] = 10
    temperature: Annotated[float, inside(range_of(Tuning, "temperature"))] = 5.0
    nu: Annotated[float, inside(range_of(Tuning, "nu"))] = 5.0
    learning_rate_floor: Annotated[float, inside(range_of(Tuning, "learning_rate_floor"))] = 0.0
    decision_slots: Annotated[int, inside(range_of(Network, "decision_slots"))] = 1
    report_delay_slots: Annotated[int, inside(range_of(Network, "report_delay_slots"))] = 0
    decision_ms: Time | None = None
    report_delay_ms: Time | None = None
    plans: Flag | None = None
    power_price: Annotated[float, inside(range_of(Tuning, "power_price"))] = 1.0
    link_margin_db: Annotated[float, inside(range_of(Tuning, "link_margin_db"))] | None = None
    learner: Annotated[LearnerName, ANY_CASE] = "per_path"
    free_routes: Flag = True
    standby: Flag | None = None

    @property
    def asks_for_plans(self) -> bool:
        """Whether the radios play plans: by default, unless each slot is decided with no delay."""
        is_slow = self.decision_slots > 1 or self.report_delay_slots > 0
        return is_slow if self.plans is None else self.plans

    def in_slots(self, slot_ms: float) -> Self:
        """Return the table with its times given as counts of slots."""
        counts: dict[str, int | None] = {}
        for key, count_key in TIMES_IN_SLOTS.items():
            if (time_ms := getattr(self, key)) is None:
                continue
            count, allowed = round(time_ms / slot_ms), range_of(Network, count_key)
            if abs(count - time_ms / slot_ms) > 1e-6 or allowed.fault(count):
                raise ValueError(
                    f"{key} = {time_ms:g} is not {allowed.low} to {allowed.high} whole slots of "
                    f"{slot_ms:g} ms; give a multiple of slot_ms in that range"
                )
            if count_key in self.model_fields_set and getattr(self, count_key) != count:
                raise ValueError(f"{key} and {count_key} disagree; keep one")
            counts |= {key: None, count_key: count}
        return self.model_copy(update=counts)


class HandoverSpec(Spec):
    """`[handover]`: how a UE with `max_serving` chooses its base stations."""

    window_ms: Annotated[float, within(1e-3, 1e9)] = 40.0
    hysteresis_db: Annotated[float, within(0, 100)] = 3.0
    min_snr_db: Annotated[float, within(-100, 150)] = -5.0


class NodeSpec(Spec):
    """One of `[[nodes]]`. Powers, antennas and gain default by role."""

    name: Name
    role: Annotated[Role, ANY_CASE]
    max_power_dbm: Annotated[float, inside(_POWER_DBM)] = 30.0
    antennas: Annotated[int, within(1, 1024)] = 8
    rf_chains: Annotated[int, within(1, 64)] = 8
    antenna_gain_dbi: Annotated[float, within(-50, 70)] = 0.0
    max_beams: (
        Annotated[int, inside(range_of(Node, "max_beams").narrowed(high=MAX_LINKS))] | None
    ) = None
    position_m: Position | None = None
    height_m: Annotated[float, within(0, 1e5)] | None = None
    served_by: Annotated[Stations, Field(min_length=1)] | None = None
    max_serving: Annotated[int, within(1, 64)] | None = None
    # The defaults are those of the EARTH project's micro cell.
    idle_power_w: Annotated[float, within(0, 1e6)] = 56.0
    sleep_power_w: Annotated[float, within(0, 1e6)] = 39.0
    power_slope: Annotated[float, within(1, 1000)] = 2.6

    @model_validator(mode="before")
    @classmethod
    def _defaults_by_role(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        return {**_ROLE_DEFAULTS.get(str(lower(data.get("role"))), {}), **data}

    @property
    def max_power_w(self) -> float:
        """The power limit in watts."""
        return math.pow(10, self.max_power_dbm / 10 - 3)


class LinkSpec(Spec):
    """One of `[[links]]`: one direction of a radio link or a cable."""

    from_node: Name = Field(alias="from")
    to_node: Name = Field(alias="to")
    snr_db: Annotated[float, within(-100, 150)] | None = None
    path_loss_db: Annotated[float, within(0, 400)] | None = None
    distance_m: Annotated[Metres | tuple[Metres, Metres] | None, WrapValidator(_distance)] = None
    los: Flag | None = None
    extra_loss_db: Annotated[float, within(-100, 400)] = 0.0
    fading: Flag = True
    shadowing: Flag | None = None
    human_blockage: Flag | None = None
    trace: TraceSpec | None = None
    capacity_gbps: Annotated[float, inside(_CAPACITY_GBPS)] | None = None
    wired: Flag = False
    cable_m: Annotated[float, within(0, 1e8)] | None = None
    _has_matrix: bool = PrivateAttr(default=False)

    @model_validator(mode="before")
    @classmethod
    def _defaults_by_kind(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        trace = data.get("trace")
        level = trace.get("level") if isinstance(trace, dict) else getattr(trace, "level", None)
        if data.get("wired") is True:
            return {"fading": False, "capacity_gbps": WIRE_GBPS, **data}
        levels = (data.get("path_loss_db"), data.get("distance_m"), data.get("los"), level)
        by_capacity = data.get("capacity_gbps") is not None and levels == (None,) * 4
        if data.get("snr_db") is not None or lower(level) == "snr" or by_capacity:
            return {"fading": False, **data}
        return data

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        given = [
            k for k in ("snr_db", "path_loss_db", "distance_m") if getattr(self, k) is not None
        ]
        if self.trace is not None:
            self.trace.check_for_link()
            given += ["trace.level"] * (self.trace.level is not None)
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
        if self.wired:
            given += ["los"] * (self.los is not None)
            given += [k for k in ("fading", "shadowing", "human_blockage") if getattr(self, k)]
            if given:
                advice = "give its length as cable_m" if given[0] == "distance_m" else "remove one"
                raise ValueError(f"{given[0]} has no effect on a wired link; {advice}")
        if self.cable_m is not None and not self.wired:
            raise ValueError(
                "cable_m has no effect without wired = true; for a radio, give distance_m"
            )
        if self.los is not None and self._has_level:
            raise ValueError(f"los has no effect beside {given[0]}; remove one")
        return self

    @property
    def ends(self) -> tuple[str, str]:
        """The sender's and the receiver's names."""
        return self.from_node, self.to_node

    @property
    def by_capacity(self) -> bool:
        """Whether all that is known of the link is what it carries."""
        is_placed = self.distance_m is not None or self.los is not None
        return self.capacity_gbps is not None and not (is_placed or self._has_level)

    @property
    def by_matrix(self) -> bool:
        """Whether the path loss comes from the scenario's gain matrix, in place of positions."""
        is_open = not (self._has_level or self.by_capacity) and self.distance_m is None
        return is_open and self._has_matrix

    @property
    def by_distance(self) -> bool:
        """Whether the path loss follows from a distance, given or between positions."""
        return not (self._has_level or self.by_capacity or self.by_matrix)

    def in_scenario(self, *, has_matrix: bool) -> Self:
        """Return the link as one of a scenario with a gain matrix, or of one without."""
        if has_matrix == self._has_matrix:
            return self
        link = self.model_copy()
        link._has_matrix = has_matrix  # noqa: SLF001 - own class
        return link

    @property
    def _has_level(self) -> bool:
        traced = self.trace is not None and self.trace.level is not None
        return traced or self.snr_db is not None or self.path_loss_db is not None

    @property
    def by_position(self) -> bool:
        """Whether the path loss follows from where the two nodes stand."""
        return self.by_distance and self.distance_m is None


class FlowSpec(Spec):
    """One of `[[flows]]`: traffic from a donor (downlink), or to one (uplink)."""

    name: Name
    from_node: Name | None = Field(default=None, alias="from")
    to_node: Name | None = Field(default=None, alias="to")
    rate_gbps: Rate
    arrivals: Annotated[Literal["poisson", "constant", "bursty"], ANY_CASE] = "poisson"
    on_ms: Annotated[float, within(0.01, 1e9)] = 10.0
    off_ms: Annotated[float, within(0.01, 1e9)] = 30.0
    trace: TraceSpec | None = None
    packet_bytes: Annotated[int, within(1, 10_000_000)] = 1500
    delay_bound_ms: Annotated[float, inside(range_of(Flow, "delay_bound_s").times(1e3))] = 10.0
    epsilon: Annotated[
        float, inside(range_of(Flow, "violation_probability").narrowed(low=1e-12))
    ] = 0.05
    weight: Annotated[float, inside(range_of(Flow, "weight"))] = 1.0
    peak_rate_gbps: Rate | None = None
    buffer_ms: Annotated[float, within(1e-3, 1e5)] = 200.0
    min_buffer_packets: Annotated[int, within(1, 1_000_000)] = 256
    active_paths: Annotated[int, inside(range_of(Flow, "active_paths"))] = 2
    candidate_paths: Annotated[int, inside(range_of(Flow, "candidate_paths"))] = 4
    paths: Annotated[
        tuple[Annotated[tuple[Name, ...], Field(min_length=2, max_length=MAX_HOPS + 1)], ...],
        Field(max_length=MAX_PATHS),
    ] = ()
    in_order: Flag = False
    reordering_timer_ms: Time | None = None

    @model_validator(mode="after")
    def _trace_is_of_traffic(self) -> Self:
        if self.trace is not None:
            self.trace.check_for_flow()
        return self

    @model_validator(mode="after")
    def _a_timer_needs_order(self) -> Self:
        if self.reordering_timer_ms is not None and not self.in_order:
            raise ValueError("reordering_timer_ms has no effect without in_order = true; add that")
        return self

    @model_validator(mode="after")
    def _spells_need_bursts(self) -> Self:
        for key in ("on_ms", "off_ms"):
            if (
                self.arrivals != "bursty"
                and getattr(self, key) != FlowSpec.model_fields[key].default
            ):
                raise ValueError(f'{key} has no effect without arrivals = "bursty"; add that')
        return self


class Tables(Spec):
    """A whole file, with each table checked on its own."""

    format_version: Annotated[int, within(1, FORMAT_VERSION)] = 1
    name: Name = "scenario"
    description: Annotated[str, Field(strict=True, max_length=2000)] = ""
    slots: Annotated[int, within(1, 10**12)] = 10_000
    seed: Annotated[int, inside(range_of(Network, "seed"))] = 0
    slot_ms: Annotated[float, inside(range_of(Network, "slot_s").times(1e3).narrowed(high=100))] = (
        1.0
    )
    warm_up_ms: Annotated[float, within(0, 1e13)] = 0.0
    stranded_bits: Annotated[Literal["drop", "reroute"], ANY_CASE] = "drop"
    gain_matrix: GainMatrixSpec | None = None
    controller: ControllerSpec = ControllerSpec()
    radio: RadioSpec = RadioSpec()
    channel: ChannelSpec = ChannelSpec()
    link_adaptation: LinkAdaptationSpec | None = None
    handover: HandoverSpec = HandoverSpec()
    nodes: Annotated[tuple[NodeSpec, ...], Field(min_length=2, max_length=MAX_NODES)]
    links: Annotated[tuple[LinkSpec, ...], Field(min_length=1, max_length=MAX_LINKS)]
    flows: Annotated[tuple[FlowSpec, ...], Field(min_length=1, max_length=MAX_FLOWS)]
    events: Annotated[tuple[Event, ...], Field(max_length=MAX_EVENTS)] = ()

    @property
    def warm_up_slots(self) -> int:
        """The slots that begin before `warm_up_ms`."""
        return math.ceil(self.warm_up_ms / self.slot_ms - 1e-9)

    @property
    def has_free_routes(self) -> bool:
        """Whether the controller may change any flow's paths as it sees fit."""
        return self.controller.free_routes and not all(flow.paths for flow in self.flows)

    @property
    def detection_ms(self) -> float | None:
        """How long the radios take to notice a dead link; None if they do not repair paths.

        By default they do, except in the paper's setting: fixed paths, and no plans.
        """
        radio, has_plans = self.radio, self.controller.asks_for_plans
        by_default = self.has_free_routes or has_plans or radio.failure_detection_ms is not None
        if not (by_default if radio.local_repair is None else radio.local_repair):
            return None
        return DETECTION_MS if radio.failure_detection_ms is None else radio.failure_detection_ms

    @model_validator(mode="before")
    @classmethod
    def _adaptation_has_levels(cls, data: object) -> object:
        """Take `link_adaptation = true` and `false`, and give it NR's levels if there are none."""
        if not isinstance(data, dict) or (table := data.get("link_adaptation")) is None:
            return data
        if table is False:
            return data | {"link_adaptation": None}
        if isinstance(radio := data.get("radio", {}), dict) and not radio.get("mcs"):
            data = data | {"radio": radio | {"mcs": NR_TABLE}}
        return data | {"link_adaptation": {} if table is True else table}

    @field_validator("controller")
    @classmethod
    def _times_in_slots(cls, controller: ControllerSpec, info: ValidationInfo) -> ControllerSpec:
        return controller.in_slots(info.data["slot_ms"]) if "slot_ms" in info.data else controller

    @field_validator("links")
    @classmethod
    def _links_know_the_matrix(
        cls, links: tuple[LinkSpec, ...], info: ValidationInfo
    ) -> tuple[LinkSpec, ...]:
        has_matrix = info.data.get("gain_matrix") is not None
        return tuple(link.in_scenario(has_matrix=has_matrix) for link in links)

    @field_validator("events")
    @classmethod
    def _sites_stay(cls, events: tuple[Event, ...], info: ValidationInfo) -> tuple[Event, ...]:
        moves = [event for event in events if event.node and event.position_m is not None]
        if moves and info.data.get("gain_matrix") is not None:
            raise ValueError(
                f"{moves[0].node!r} moves, but gain_matrix holds only where the sites stand; "
                "remove one"
            )
        return events
