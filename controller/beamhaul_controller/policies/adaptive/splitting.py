"""`adaptive` for an interval: each flow in turn takes the split that costs the least delay."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import BoundKernel, kernel
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Constants, Model, SlotState
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.setting import Setting, build_setting
from beamhaul_controller.policies.adaptive.congestion import (
    HOP_COLUMNS,
    book,
    no_traffic,
    path_cost,
    survey_paths,
)
from beamhaul_controller.policies.interface import Allocation, Selection
from beamhaul_controller.policies.uniform import probabilities_of

_PORTIONS = 16  # a flow is divided in steps of one over this
_EXTRA_PATH_SLOTS = 0.03  # the mean delay that a further path must save
_LOYALTY_SLOTS = 0.03  # and that a new path must save over one in use


class Splitter:
    """The selector and the allocator in one, since both choices come from the same costs."""

    def __init__(self, model: Model, memory: Memory) -> None:
        wiring, setting = (
            model.layout.wiring,
            build_setting(model, model.network.tuning.power_price),
        )
        self._wiring, self._hold_slots = wiring, model.network.decision_slots
        self._share, self._is_fresh = memory.array("adaptive.share", "path"), False
        forecast = Forecast.of(model, memory)
        self._split = BoundKernel(_split, wiring, model.constants, setting, forecast, self._share)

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
    flows, starts, half_duplex = (
        len(wiring.flow_queue),
        wiring.path_first_stream,
        setting.half_duplex,
    )
    times = (float(setting.interval_slots), setting.horizon_slots, setting.reaction_slots)
    traffic, most_streams = no_traffic(wiring, constants), 0
    for f in range(flows):
        book(wiring, constants, forecast, traffic, f, share, 1.0)
        streams = starts[wiring.flow_first_path[f + 1]] - starts[wiring.flow_first_path[f]]
        most_streams = max(most_streams, streams)
    hops = np.zeros((most_streams, HOP_COLUMNS))
    rank, cost, next_cost = np.empty(len(share)), np.empty(len(share)), np.empty(len(share))
    portions, is_chosen = np.zeros(len(share)), np.zeros(len(share), np.bool_)

    for f in range(flows):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        book(wiring, constants, forecast, traffic, f, share, -1.0)
        survey_paths(wiring, constants, setting, forecast, state.backlog_bits, traffic, f, hops)
        waiting = (
            state.backlog_bits[wiring.flow_queue[f]] / constants.bits_per_nat - forecast.rate[f]
        )
        waiting *= setting.interval_slots / setting.horizon_slots
        rate = forecast.rate[f] + min(max(waiting, 0.0), 0.5 * forecast.rate[f])
        variance, offset = forecast.rate_variance[f], starts[first]
        price = setting.price_per_w * forecast.rate[f] / setting.flow_urgency[f]

        def price_of(p: int, part: float) -> float:
            rows = starts[p] - offset, starts[p + 1] - offset  # noqa: B023 - called in this turn
            load = part * rate, part * part * variance  # noqa: B023
            total = path_cost(hops, *rows, *load, times, half_duplex, price)  # noqa: B023
            return total + (_LOYALTY_SLOTS * load[0] if share[p] == 0.0 else 0.0)

        best, least, fewest_hops = -1, np.inf, np.inf
        for p in range(first, end):
            if is_open[p]:
                whole = price_of(p, 1.0)
                best, least = (p, whole) if whole < least else (best, least)
                fewest_hops = min(fewest_hops, starts[p + 1] - starts[p])
        wanted, total = constants.flow_active_paths[f], np.inf
        if wanted > 1 and best >= 0 and least > (fewest_hops + _EXTRA_PATH_SLOTS) * rate:
            for p in range(first, end):
                rank[p] = price_of(p, 1.0 / wanted) if is_open[p] and wanted < end - first else 0.0
            for _ in range(wanted):
                p = _least(rank, is_open, is_chosen, False, first, end)
                if p >= 0:
                    is_chosen[p], cost[p] = True, 0.0
                    next_cost[p] = price_of(p, 1.0 / _PORTIONS)
            total = -_EXTRA_PATH_SLOTS * rate
            for _ in range(_PORTIONS):
                for p in range(first, end):
                    rank[p] = next_cost[p] - cost[p]
                p = _least(rank, is_open, is_chosen, True, first, end)
                total += rank[p] + (_EXTRA_PATH_SLOTS * rate if portions[p] == 0.0 else 0.0)
                portions[p] += 1.0
                cost[p], next_cost[p] = next_cost[p], price_of(p, (portions[p] + 1.0) / _PORTIONS)
        for p in range(first, end):
            share[p] = portions[p] / _PORTIONS if total < least else 1.0 * (p == best)
        book(wiring, constants, forecast, traffic, f, share, 1.0)


@kernel
def _least(
    rank: FloatArray, is_open: BoolArray, is_chosen: BoolArray, chosen: bool, first: int, end: int
) -> int:
    """Return the open path of least rank among those chosen, or those not; -1 if there is none."""
    best = -1
    for p in range(first, end):
        if is_open[p] and is_chosen[p] == chosen and (best < 0 or rank[p] < rank[best]):
            best = p
    return best
