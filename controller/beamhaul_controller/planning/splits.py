"""Between an allocator and a plan: the interval as it sees it, and the split that it implies."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants, SlotState
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.setting import Setting

_DEVIATIONS = 0.4  # of a link's fading, which an allocator does not count on
_LEAST_SHARE = 0.02  # a smaller one is not worth a path's turns


@kernel
def show_interval(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    backlog: FloatArray,
    state: SlotState,
) -> None:
    """Turn the reported slot into the interval being planned, as `SlotState` describes it."""
    for link in range(len(state.gain_per_w)):
        power_w = constants.node_max_power_w[wiring.link_from[link]]
        state.gain_per_w[link] = forecast.snr[link] / forecast.noise_rise[link] / power_w
        state.capacity_bits[link] = forecast.capacity[link] * constants.bits_per_nat
    for q in range(len(backlog)):
        state.backlog_bits[q], state.landing_bits[q] = backlog[q] * setting.bits_per_nat, 0.0
    for f in range(len(forecast.rate)):
        state.backlog_bits[wiring.flow_queue[f]] += forecast.rate[f] * constants.bits_per_nat


@kernel
def keep_back_spare(
    wiring: Wiring, constants: Constants, setting: Setting, forecast: Forecast, state: SlotState
) -> None:
    """Lower each link to what can be counted on, so that an allocator leaves it spare capacity."""
    links = len(state.gain_per_w)
    takes_turns, time = np.zeros(links, np.bool_), np.zeros(links)
    for s in range(len(wiring.stream_link)):
        p = wiring.stream_path[s]
        is_relayed = wiring.path_first_stream[p + 1] - wiring.path_first_stream[p] > 1
        takes_turns[wiring.stream_link[s]] |= setting.half_duplex and is_relayed
        link = wiring.stream_link[s]
        time[link] = max(time[link], constants.flow_time[wiring.stream_flow[s]])
    for link in range(links):
        if forecast.capacity[link] > 0.0 and not constants.link_is_wired[link]:
            chance = forecast.low_probability[link]
            gap = np.log((1.0 + forecast.high_snr[link]) / (1.0 + forecast.low_snr[link]))
            spare = _DEVIATIONS * gap * np.sqrt(chance * (1.0 - chance))
            kept = max(1.0 - spare / np.log1p(forecast.snr[link]), 0.5) * 0.9
            state.gain_per_w[link] *= np.exp(-spare)
            state.capacity_bits[link] *= kept * time[link] * (0.5 if takes_turns[link] else 1.0)


@kernel
def bottlenecks(wiring: Wiring, capacity_bits: FloatArray) -> FloatArray:
    """Return the least capacity along each path."""
    least = np.full(len(wiring.path_flow), np.inf)
    for s in range(len(wiring.stream_link)):
        p = wiring.stream_path[s]
        least[p] = min(least[p], capacity_bits[wiring.stream_link[s]])
    return least


@kernel
def implied_split(
    wiring: Wiring, state: SlotState, active: BoolArray, wanted_bits: FloatArray
) -> FloatArray:
    """Return each path's weight in the split, from the bits that an allocator puts on first hops.

    No path counts for more than flows through it. What the allocator leaves at the source goes to
    the active paths in proportion to their room.
    """
    room = bottlenecks(wiring, state.capacity_bits)
    weight = np.zeros(len(room))
    for f in range(len(wiring.flow_queue)):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        left, all_room = state.backlog_bits[wiring.flow_queue[f]], 1e-300
        for p in range(first, end):
            room[p] *= active[p]
            weight[p] = min(max(wanted_bits[wiring.path_first_stream[p]], 0.0), room[p])
            left -= weight[p]
            all_room += room[p] - weight[p]
        for p in range(first, end):
            weight[p] += (room[p] - weight[p]) * min(max(left, 0.0) / all_room, 1.0)
    return weight


@kernel
def normalised_split(wiring: Wiring, active: BoolArray, weight: FloatArray) -> FloatArray:
    """Return shares in proportion to the active paths' weights, or even ones if they have none."""
    share = np.zeros(len(active))
    for f in range(len(wiring.flow_queue)):
        first, end = wiring.flow_first_path[f], wiring.flow_first_path[f + 1]
        largest, total = 0.0, 1e-300
        for p in range(first, end):
            largest = max(largest, weight[p] if active[p] else 0.0)
        for p in range(first, end):
            if active[p] and weight[p] >= _LEAST_SHARE * largest:
                share[p] = weight[p] / largest if largest > 0.0 else 1.0
                total += share[p]
        for p in range(first, end):
            share[p] /= total
    return share
