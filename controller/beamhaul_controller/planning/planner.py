"""One plan, start to finish: forecast, project, admit, schedule the links, allot the power."""

from typing import Literal

import numpy as np

from beamhaul import Frame, Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import bind, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.report_checks import CheckedReport, array_index, array_starts
from beamhaul_controller.planning.admission import admit
from beamhaul_controller.planning.forecast import (
    Forecast,
    flow_statistics,
    forecast_flows,
    forecast_links,
    link_statistics,
)
from beamhaul_controller.planning.frames import Schedule, airtimes, schedule_links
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
from beamhaul_controller.planning.queueing import efficiency, two_level_moments
from beamhaul_controller.planning.setting import Setting, build_setting
from beamhaul_controller.planning.splits import (
    implied_split,
    keep_back_spare,
    normalised_split,
    show_interval,
)
from beamhaul_controller.radio.grants import Grant, checked_amounts
from beamhaul_controller.radio.mcs import HEADROOM

PowerRule = Literal["needed", "full", "fixed"]

_STATISTICS = tuple(map(array_index, ("gain_mean_per_w", "gain_low_per_w")))
_NO_PAIRS = Pairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
_NOTHING = np.zeros(0)
_INTERFERENCE_PASSES = 3


class Planner:
    """Makes the decisions of a network that cannot be steered slot by slot.

    Its three methods are called in turn for each report, around the selector and the allocator.
    `granted_bits` gets the bits that each stream is expected to send, as in `Grants`.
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
        network, wiring, constants = model.network, model.layout.wiring, model.constants
        self._model, self._rule, self._state = model, rule, state
        self._node_down, self._granted_bits = node_down, granted_bits
        setting = build_setting(model, network.tuning.power_price if rule == "needed" else 0.0)
        self._setting, self._forecast = setting, Forecast.of(model, memory)
        self._starts, self._pairs = array_starts(model.layout), _NO_PAIRS
        self._backlog = np.zeros(len(state.backlog_bits))
        self._last, self._schedule = LastPlan.kept_in(memory), Schedule.kept_in(memory)
        self._lately_fed = memory.array("plan.lately_fed", "path", width=2)
        self._link_statistics, self._flow_statistics = (
            link_statistics(memory),
            flow_statistics(memory),
        )
        if rule == "fixed":
            self._usual_gain = memory.array("plan.usual_gain_per_w", "link", fill=-1.0)
            for i, link in enumerate(network.links):
                if self._usual_gain[i] < 0.0 and link.typical_gain_per_w:
                    self._usual_gain[i] = link.typical_gain_per_w

        fixed = (wiring, constants, setting, self._forecast, self._last, self._backlog)
        statistics = (self._link_statistics, self._flow_statistics, node_down, state)
        self._look_ahead = bind(_look_ahead, *fixed, *statistics, rest=(_NOTHING, _NOTHING, 0))
        self.prepare = bind(keep_back_spare, wiring, setting, self._forecast, state)
        kept = (
            self._schedule,
            self._lately_fed,
            rule != "needed",
            network.plans or rule == "fixed",
        )
        self._plan = bind(_plan, *fixed, *kept, rest=(_NOTHING, _NO_PAIRS))

    def look_ahead(self, report: CheckedReport, elapsed_slots: int) -> None:
        """Learn from a report, and make the slot's state that of the interval being planned."""
        if self._rule == "fixed":
            self._forget()
            return
        starts, coupling = self._starts, report.coupling
        mean, low = (
            _NOTHING if report.left_out >> i & 1 else report.values[starts[i] : starts[i + 1]]
            for i in _STATISTICS
        )
        self._look_ahead(mean, low, elapsed_slots)
        self._pairs = _NO_PAIRS
        if coupling is not None:
            self._pairs = Pairs(coupling.victim_link, coupling.source_link, coupling.gain_per_w)

    def grant(
        self, slot: int, active: BoolArray, wanted_bits: FloatArray, weight: FloatArray | None
    ) -> Grant:
        """Return the plan for a split, given by the paths' `weight` or else by `wanted_bits`."""
        model, network, wiring = self._model, self._model.network, self._model.layout.wiring
        if weight is None:
            wanted_bits = checked_amounts(wanted_bits, len(wiring.stream_link), "stream")
            weight = implied_split(wiring, self._state, active, wanted_bits)
        weight = np.clip(checked_amounts(weight, len(active), "path"), 0.0, 1e300)
        share = normalised_split(wiring, active, weight)
        first_slot = slot + network.report_delay_slots
        if self._rule == "fixed":
            for _ in range(-(-2 * self._setting.frame_slots // network.decision_slots)):
                self._plan(share, _NO_PAIRS)
        plan: Written = self._plan(share, self._pairs)
        self._granted_bits[:, 1:] = self._granted_bits[:, :-1]
        self._granted_bits[:, 0] = plan.expected_bits

        rate_bps, relaxed = plan.capacity_bits / model.decision_s, tuple(plan.relaxed.tolist())
        turns = (plan.slot_count, plan.position, plan.link, plan.turn_power_w)
        frame = Frame(0 if self._rule == "fixed" else first_slot, *turns)
        if network.plans:
            return Grant(plan.power_w, rate_bps, relaxed, share, frame)
        # Without plans, each decision is one position of the frame.
        links, watts = frame.turns_in(first_slot // network.decision_slots)
        mean_w = np.bincount(wiring.stream_link, plan.power_w, len(wiring.link_from))
        scale = np.zeros((2, len(mean_w)))
        scale[:, links] = watts / mean_w[links], 1.0 / self._last.duty[links]
        power_scale, rate_scale = scale[:, wiring.stream_link]
        return Grant(plan.power_w * power_scale, rate_bps * rate_scale, relaxed)

    def _forget(self) -> None:
        """Start from the network's description alone, so that every plan is the same."""
        state, usual = self._state, self._usual_gain
        is_new = (usual < 0.0) & (state.gain_per_w > 0.0)
        usual[is_new] = state.gain_per_w[is_new]
        state.gain_per_w[:] = np.maximum(usual, 0.0)
        for kept in (self._link_statistics, self._flow_statistics, self._lately_fed):
            kept[:] = 0.0
        self._schedule.waiting[:], self._schedule.deficit[:] = 0.0, -1.0
        self._look_ahead(_NOTHING, _NOTHING, 1)
        self._backlog[:] = 0.0


@kernel
def _look_ahead(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    last: LastPlan,
    backlog: FloatArray,
    links: FloatArray,
    flows: FloatArray,
    node_down: BoolArray,
    state: SlotState,
    mean_per_w: FloatArray,
    low_per_w: FloatArray,
    elapsed_slots: int,
) -> None:
    gains = (state.gain_per_w, mean_per_w, low_per_w)
    forecast_links(wiring, constants, setting, links, forecast, node_down, *gains, elapsed_slots)
    forecast_flows(constants, setting, flows, forecast, state.arrived_bits, elapsed_slots)
    cap, mcs_snr, mcs_nats = constants.cap_nats, constants.mcs_snr, constants.mcs_nats
    for link in range(len(forecast.capacity)):
        rise = forecast.noise_rise[link]
        capacity, _ = two_level_moments(
            efficiency(forecast.low_snr[link] / rise, cap, mcs_snr, mcs_nats),
            efficiency(forecast.high_snr[link] / rise, cap, mcs_snr, mcs_nats),
            forecast.low_probability[link],
        )
        forecast.capacity[link] = capacity if capacity > 1e-9 and forecast.snr[link] > 1e-9 else 0.0
    project_backlogs(wiring, constants, setting, forecast, last, state.backlog_bits, backlog)
    show_interval(wiring, constants, setting, forecast, backlog, state)


@kernel
def _plan(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    last: LastPlan,
    backlog: FloatArray,
    schedule: Schedule,
    lately_fed: FloatArray,
    full_power: bool,
    has_frames: bool,
    share: FloatArray,
    pairs: Pairs,
) -> Written:
    need = path_needs(wiring, setting, forecast, share)
    admitted, is_met = admit(wiring, constants, setting, forecast, share, need)
    loads = sum_loads(
        wiring, constants, setting, forecast, share, backlog, admitted, is_met, lately_fed
    )

    links = len(wiring.link_from)
    airtime, least_power = airtimes(wiring, constants, setting, forecast, loads), np.zeros(links)
    for link in range(links if has_frames and len(constants.mcs_snr) else 0):
        snr = forecast.snr[link] / forecast.noise_rise[link]
        least_power[link] = min(HEADROOM * constants.mcs_snr[0] / snr, 1.0)
    rivals = find_rivals(wiring, constants, forecast, pairs, airtime, 1 / (1 + setting.half_duplex))
    on = schedule_links(wiring, setting, schedule, share, airtime, least_power, *rivals)
    for link in range(links):
        last.duty[link] = on[link].sum() / on.shape[1]
    for p in range(len(share)):
        last.share[p] = share[p]

    overlap, surcharge_per_w = shared_turns(pairs, on), np.zeros(links)
    if len(overlap) == 0:
        forecast.noise_rise[:] = 1.0
    powers = allot_power(constants, setting, forecast, loads, on, last.duty, surcharge_per_w)
    for passes_left in range(_INTERFERENCE_PASSES if len(overlap) else 0, 0, -1):
        power_w, sensitivity = np.zeros(links), np.zeros(links)
        for b in range(len(powers.share)):
            link, node = constants.beam_link[b], constants.beam_node[b]
            power_w[link] += powers.share[b] * constants.node_max_power_w[node]
            sensitivity[link] += 0.0 if full_power else powers.sensitivity[b]
        price_interference(
            pairs, overlap, power_w, sensitivity, forecast.noise_rise, surcharge_per_w
        )
        if passes_left > 1:
            powers = allot_power(
                constants, setting, forecast, loads, on, last.duty, surcharge_per_w
            )
    return write_plan(wiring, constants, setting, loads, powers, on, backlog, full_power, last)
