"""`adaptive` for an interval: each flow in turn takes the split that costs the least delay."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.network import MAX_PATHS
from beamhaul.support.jit import Stage, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.setting import Setting, build_setting
from beamhaul_controller.policies.adaptive.congestion import (
    HOP_COLUMNS,
    Demand,
    book,
    no_traffic,
    note_shared_relays,
    path_cost,
    survey_paths,
)
from beamhaul_controller.policies.interface import Allocation, Selection
from beamhaul_controller.policies.uniform import probabilities_of

_LEAST_HORIZON_SLOTS = 15.0  # a split that runs over is soon put right, so this is short
_PORTIONS = 24  # a flow is divided in steps of one over this
_TRIAL = 0.15  # a split is worked out only if moving this much off the best path would pay
# The mean delay in slots that a further path must save, and a new path over one in use. Under half
# duplex it is more, because the links of both then need turns.
_THRESHOLDS, _HALF_DUPLEX_THRESHOLDS = (0.01, 0.01), (0.3, 0.1)


class Splitter:
    """The selector and the allocator in one, since both choices come from the same costs."""

    def __init__(self, model: Model, memory: Memory) -> None:
        resources = Resources.of(model, memory)
        wiring, constants = resources.wiring, resources.constants
        setting = build_setting(model, resources, model.network.tuning.power_price)
        self._wiring, self._hold_slots = wiring, model.network.decision_slots
        self._share, self._is_fresh = memory.array("adaptive.share", "path"), False
        horizon_slots = max(2.0 * setting.reaction_slots, _LEAST_HORIZON_SLOTS)
        setting = setting._replace(horizon_slots=horizon_slots)
        forecast = Forecast.of(model, memory)
        self._split = Stage(_split, wiring, constants, setting, forecast, self._share)

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Splitter":
        """Return the network's one instance."""
        return memory.shared("adaptive", lambda: cls(model, memory))

    def select(self, state: SlotState, elapsed_slots: int) -> Selection:
        """Return the paths of the best splits."""
        self._split(state, state.path_up)
        self._is_fresh = True
        probability = probabilities_of(self._wiring, self._share)
        return Selection(self._share > 0.0, probability, self._hold_slots)

    def allocate(self, state: SlotState, enabled: BoolArray) -> Allocation:
        """Return the best splits between the paths that are open."""
        wiring = self._wiring
        if not self._is_fresh:  # it is paired with another selector
            self._split(state, enabled[wiring.path_first_stream[:-1]])
        self._is_fresh = False
        path_bits = self._share * state.backlog_bits[wiring.flow_queue[wiring.path_flow]]
        return Allocation(path_bits[wiring.stream_path], share=self._share)


@kernel
def _split(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    share: FloatArray,
    state: SlotState,
    is_open: BoolArray,
) -> None:
    """Renew `share`. Each flow sees the splits that the others have, so they do not all crowd."""
    flows, starts = len(wiring.flow_queue), wiring.path_first_stream
    times = (float(setting.interval_slots), setting.horizon_slots, setting.reaction_slots)
    traffic, most_streams = no_traffic(wiring, constants), 0
    for f in range(flows):
        book(wiring, constants, setting, forecast, traffic, f, share, 1.0)
        streams = starts[wiring.flow_first_path[f + 1]] - starts[wiring.flow_first_path[f]]
        most_streams = max(most_streams, streams)
    hops, scratch = np.zeros((most_streams, HOP_COLUMNS)), np.zeros((4, MAX_PATHS))

    for f in range(flows):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        book(wiring, constants, setting, forecast, traffic, f, share, -1.0)
        survey_paths(wiring, constants, setting, forecast, state.backlog_bits, traffic, f, hops)
        rate = forecast.rate[f]
        waiting = state.backlog_bits[wiring.flow_queue[f]] / constants.bits_per_nat - rate
        price_per_w = setting.price_per_w * rate / setting.flow_urgency[f]
        demand = Demand(
            rate,
            max(waiting, 0.0) * setting.interval_slots,
            forecast.rate_variance[f],
            price_per_w,
            setting.half_duplex,
            times,
        )
        paths = (starts[first : end + 1], is_open[first:end], share[first:end])
        _split_flow(hops, demand, constants.flow_active_paths[f], *paths, scratch)
        book(wiring, constants, setting, forecast, traffic, f, share, 1.0)


@kernel
def _split_flow(
    hops: FloatArray,
    demand: Demand,
    most_paths: int,
    starts: IntArray,
    is_open: BoolArray,
    share: FloatArray,
    scratch: FloatArray,
) -> None:
    """Set one flow's shares to its best single path, unless several do better.

    Those are the best for an even split, loaded portion by portion where the next costs least.
    """
    paths, rate = len(share), demand.rate
    extra_slots, loyalty_slots = _HALF_DUPLEX_THRESHOLDS if demand.half_duplex else _THRESHOLDS
    rank, cost, next_cost, portions = scratch[0], scratch[1], scratch[2], scratch[3]

    def cost_of(p: int, part: float) -> float:
        total = path_cost(hops, starts[p] - starts[0], starts[p + 1] - starts[0], demand, part)
        return total + (loyalty_slots * part * rate if share[p] == 0.0 else 0.0)

    def note_overlap(p: int, other: int) -> None:
        if p != other and demand.half_duplex:
            rows = (starts[p] - starts[0], starts[p + 1] - starts[0])
            note_shared_relays(
                hops, *rows, starts[other] - starts[0], starts[other + 1] - starts[0]
            )

    best, least = -1, np.inf
    for p in range(paths):
        portions[p], next_cost[p], cost[p], rank[p] = 0.0, np.inf, 0.0, np.inf
        if is_open[p] and (starts[p + 1] - starts[p]) * rate < least:
            whole = cost_of(p, 1.0)
            best, least = (p, whole) if whole < least else (best, least)
    total, is_worth_splitting = np.inf, False
    if most_paths > 1 and best >= 0:
        saving = least - cost_of(best, 1.0 - _TRIAL) - extra_slots * _TRIAL * rate
        for p in range(paths):
            note_overlap(p, best)
            if p != best and is_open[p] and (starts[p + 1] - starts[p]) * _TRIAL * rate < saving:
                is_worth_splitting = is_worth_splitting or cost_of(p, _TRIAL) < saving
    if is_worth_splitting:
        for p in range(paths):
            if is_open[p]:
                rank[p] = cost_of(p, 1.0 / most_paths) if most_paths < paths else 0.0
        for _ in range(most_paths):
            p = int(rank[:paths].argmin())
            if rank[p] < np.inf:
                note_overlap(best, p)
                rank[p], next_cost[p] = np.inf, cost_of(p, 1.0 / _PORTIONS)
        total = -extra_slots * rate
        for _ in range(_PORTIONS):
            for p in range(paths):
                rank[p] = next_cost[p] - cost[p]
            p = int(rank[:paths].argmin())
            total += rank[p] + (extra_slots * rate if portions[p] == 0.0 else 0.0)
            portions[p] += 1.0
            cost[p], next_cost[p] = next_cost[p], cost_of(p, (portions[p] + 1.0) / _PORTIONS)
    for p in range(paths):
        share[p] = portions[p] / _PORTIONS if total < least else 1.0 * (p == best)
