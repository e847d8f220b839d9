"""One plan, start to finish: forecast, project, admit, schedule the links, allot the power."""

from dataclasses import replace
from typing import Literal

import numpy as np

from beamhaul import Frame
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import Stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.report_checks import CheckedReport, array_index, array_starts
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.admission import admit
from beamhaul_controller.planning.airtime import airtimes
from beamhaul_controller.planning.forecast import (
    Forecast,
    flow_statistics,
    forecast_flows,
    forecast_links,
    link_statistics,
)
from beamhaul_controller.planning.frames import Schedule, schedule_links
from beamhaul_controller.planning.grants import Written, write_plan
from beamhaul_controller.planning.interference import (
    Pairs,
    find_rivals,
    price_interference,
    shared_turns,
)
from beamhaul_controller.planning.loads import path_needs, sum_loads
from beamhaul_controller.planning.power import allot_power
from beamhaul_controller.planning.projection import LastPlan, project_backlogs
from beamhaul_controller.planning.setting import build_setting, repeated
from beamhaul_controller.planning.splits import (
    implied_split,
    keep_back_spare,
    normalised_split,
    show_interval,
)
from beamhaul_controller.radio.grants import Grant, checked_amounts

PowerRule = Literal["needed", "full", "fixed"]

_STATISTICS = tuple(map(array_index, ("gain_mean_per_w", "gain_low_per_w")))
_NO_PAIRS = Pairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
_NOTHING = np.zeros(0)
_INTERFERENCE_PASSES = 2
_SETTLING_FRAMES = 2


class Planner:
    """Makes the decisions of a network that cannot be steered slot by slot.

    For each report, `look_ahead` comes before the selector, `prepare` before the allocator, and
    `grant` last. `granted_bits` gets the bits that each stream is expected to send, as in `Grants`.
    The stages are called from here, because one kernel around them takes twice as long to compile.
    """

    def __init__(
        self,
        model: Model,
        memory: Memory,
        rule: PowerRule,
        state: SlotState,
        node_down: BoolArray,
        granted_bits: FloatArray,
    ) -> None:
        network, own = model.network, (model.layout.wiring, model.constants)
        self._resources = resources = Resources.of(model, memory)
        wiring, constants = resources.wiring, resources.constants
        self._model, self._rule, self._state = model, rule, state
        self._granted_bits = granted_bits
        price = network.tuning.power_price if rule == "needed" else 0.0
        setting = build_setting(model, resources, price)
        self._setting, self._forecast = setting, (forecast := Forecast.of(model, memory))
        self._starts, self._pairs = array_starts(model.layout), _NO_PAIRS
        self._backlog = backlog = np.zeros(len(state.backlog_bits))
        self._last = LastPlan.kept_in(memory, resources)
        self._schedule = Schedule.kept_in(memory, resources)
        self._statistics = link_statistics(memory), flow_statistics(memory)
        self._lately_fed = memory.array("plan.lately_fed", "path", width=2)
        if rule == "fixed":
            self._usual_gain = memory.array("plan.usual_gain_per_w", "link", fill=-1.0)
            for i, link in enumerate(network.links):
                if self._usual_gain[i] < 0.0 and link.typical_gain_per_w:
                    self._usual_gain[i] = link.typical_gain_per_w
        self._fixed_plan: tuple[bytes, Written] | None = None

        known = (wiring, constants, setting, forecast)
        # What the policies see is in the layout's own links.
        seen, (links, flows) = (*own, setting, forecast), self._statistics
        self._forecast_links = Stage(forecast_links, *seen, links, node_down, state.gain_per_w)
        self._forecast_flows = Stage(forecast_flows, *known[1:], flows, state.arrived_bits)
        self._project = Stage(project_backlogs, *known, self._last, state.backlog_bits, backlog)
        self._show_interval = Stage(show_interval, *seen, backlog, state)
        self.prepare = Stage(keep_back_spare, *seen, state)
        self._implied_split = Stage(implied_split, model.layout.wiring, state)
        self._normalised_split = Stage(normalised_split, wiring)
        self._path_needs = Stage(path_needs, wiring, setting, forecast)
        self._admit = Stage(admit, *known)
        self._sum_loads = Stage(sum_loads, *known, backlog, self._lately_fed)
        self._find_rivals = Stage(find_rivals, *known)
        if rule == "fixed":
            setting = repeated(setting)
        self._airtimes = Stage(airtimes, wiring, constants, setting, forecast)
        self._schedule_links = Stage(schedule_links, wiring, setting, self._schedule, forecast.rate)
        self._shared_turns = Stage(shared_turns)
        self._price_interference = Stage(price_interference, constants, forecast.noise_rise)
        self._allot_power = Stage(allot_power, *known[1:], self._last.duty)
        self._write_plan = Stage(write_plan, *known[:3], self._last, backlog, rule != "needed")

    def look_ahead(self, report: CheckedReport, elapsed_slots: int) -> None:
        """Learn from a report, and make the slot's state that of the interval being planned."""
        mean = low = _NOTHING
        self._pairs = _NO_PAIRS
        if self._rule == "fixed":
            self._forget()
        else:
            starts = self._starts
            mean, low = (
                _NOTHING if report.left_out >> i & 1 else report.values[starts[i] : starts[i + 1]]
                for i in _STATISTICS
            )
            if (coupling := report.coupling) is not None:
                self._pairs = Pairs(coupling.victim_link, coupling.source_link, coupling.gain_per_w)
                if self._resources.copies > 1:
                    self._pairs = self._pairs.with_copies(self._setting.first_uplink)
        self._forecast_links(mean, low, elapsed_slots)
        self._forecast_flows(elapsed_slots)
        if self._rule != "fixed":
            self._project()
        self._show_interval()

    def grant(
        self, slot: int, active: BoolArray, wanted_bits: FloatArray, weight: FloatArray | None
    ) -> Grant:
        """Return the plan for a split, given by the paths' `weight` or else by `wanted_bits`."""
        model, network, wiring = self._model, self._model.network, self._model.layout.wiring
        if weight is None:
            wanted_bits = checked_amounts(wanted_bits, len(wiring.stream_link), "stream")
            weight = self._implied_split(active, wanted_bits)
        weight = np.minimum(checked_amounts(weight, len(active), "path"), 1e300)
        share = self._normalised_split(active, weight)
        first_slot = slot + network.report_delay_slots
        plan = self._fixed(share) if self._rule == "fixed" else self._plan(share, first_slot)
        self._granted_bits[:, 1:] = self._granted_bits[:, :-1]
        self._granted_bits[:, 0] = plan.expected_bits

        rate_bps, relaxed = plan.capacity_bits / model.decision_s, tuple(plan.relaxed.tolist())
        turns = (plan.slot_count, plan.position, plan.link, plan.turn_power_w)
        frame = Frame(0 if self._rule == "fixed" else first_slot, *turns)
        if network.plans:
            if self._resources.copies > 1:
                frame = replace(frame, link=frame.link % len(wiring.link_from))
            return Grant(plan.power_w, rate_bps, relaxed, share, frame)
        if frame.slot_count == 1:
            return Grant(plan.power_w, rate_bps, relaxed)
        # Without plans, each decision is one position of the frame.
        links, watts = frame.turns_in(first_slot // network.decision_slots)
        stream_link = self._resources.wiring.stream_link
        mean_w = np.bincount(stream_link, plan.power_w, len(self._last.duty))
        scale = np.tile(self._resources.constants.link_is_wired.astype(float), (2, 1))
        scale[:, links] = watts / mean_w[links], 1.0 / self._last.duty[links]
        power_scale, rate_scale = scale[:, stream_link]
        return Grant(plan.power_w * power_scale, rate_bps * rate_scale, relaxed)

    def _plan(self, share: FloatArray, first_slot: int = 0) -> Written:
        need, pairs = self._path_needs(share), self._pairs
        loads = self._sum_loads(share, *self._admit(share, need))
        airtime, least_power = self._airtimes(loads)
        if not self._model.network.plans:  # only half duplex and beam limits may part the links
            least_power[:] = 0.0
        rivals = self._find_rivals(pairs, airtime)
        on = self._schedule_links(first_slot, share, airtime, least_power, *rivals)
        self._last.duty[:], self._last.share[:] = on.sum(axis=1) / on.shape[1], share

        surcharge_per_w = np.zeros(len(on))
        if pairs is _NO_PAIRS:
            self._forecast.noise_rise[:] = 1.0
        powers = self._allot_power(loads, on, surcharge_per_w)
        if pairs is not _NO_PAIRS:
            overlap = self._shared_turns(pairs, on)
            for _ in range(_INTERFERENCE_PASSES):
                surcharge_per_w = self._price_interference(pairs, overlap, powers)
                powers = self._allot_power(loads, on, surcharge_per_w * (self._rule == "needed"))
            self._price_interference(pairs, overlap, powers)
        return self._write_plan(loads, powers, on)

    def _forget(self) -> None:
        """Go by the links' typical gains alone or, where those are unknown, their first."""
        gain_per_w, usual = self._state.gain_per_w, self._usual_gain
        is_new = (usual < 0.0) & (gain_per_w > 0.0)
        usual[is_new] = gain_per_w[is_new]
        gain_per_w[:] = np.maximum(usual, 0.0)
        for statistics in self._statistics:
            statistics[:] = 0.0

    def _fixed(self, share: FloatArray) -> Written:
        """Return the frame into which the schedule settles. It lasts until a node fails."""
        key = share.tobytes() + self._forecast.capacity.tobytes()
        if self._fixed_plan is None or self._fixed_plan[0] != key:
            self._schedule.waiting[:], self._schedule.deficit[:] = 0.0, -1.0
            self._lately_fed[:] = 0.0
            for _ in range(_SETTLING_FRAMES):
                self._plan(share)
            self._fixed_plan = key, self._plan(share)
        return self._fixed_plan[1]
