"""Between an allocator and a plan: the interval as it sees it, and the split that it implies."""

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.planning.mesh import Mesh

# An allocator fills a link to the brim. So it is shown the mean capacity less this many standard
# deviations, but at least half of it, and this share of the rest.
_DEVIATIONS, _FULLEST = 0.4, 0.9
_LEAST_SHARE = 0.02  # a smaller one is not worth a path's turns


@kernel
def show_interval(mesh: Mesh, state: SlotState) -> None:
    """Turn the reported slot into the interval being planned, as `SlotState` describes it."""
    for i in range(len(state.gain_per_w)):
        state.gain_per_w[i] = mesh.links[i].snr / mesh.noise_rise[i] / mesh.links[i].max_power_w
        state.capacity_bits[i] = mesh.links[i].capacity * mesh.setting.decision_bits_per_nat
    for q, queue in enumerate(mesh.queues):
        state.backlog_bits[q], state.landing_bits[q] = queue.excess * mesh.setting.bits_per_nat, 0.0
    for flow in mesh.flows:
        state.backlog_bits[flow.queue] += flow.rate * mesh.setting.decision_bits_per_nat


def usable_time(model: Model) -> FloatArray:
    """Return the share of the slots that each link can hope for, by its direction and duplex."""
    wiring, (time, is_halved) = model.layout.wiring, np.zeros((2, len(model.layout.links)))
    is_relayed = np.diff(wiring.path_first_stream)[wiring.stream_path] > 1
    np.maximum.at(time, wiring.stream_link, model.constants.flow_time[wiring.stream_flow])
    np.maximum.at(
        is_halved, wiring.stream_link, is_relayed * (model.network.radio.duplex == "half")
    )
    return time / (1.0 + is_halved)


@kernel
def keep_back_spare(mesh: Mesh, time: FloatArray, state: SlotState) -> None:
    """Lower each link to what can be counted on, so that an allocator leaves it spare capacity."""
    for i in range(len(time)):
        link, chance = mesh.links[i], mesh.links[i].low_probability
        if link.capacity > 0.0 and not link.is_wired:
            spare = _DEVIATIONS * (link.high - link.low) * np.sqrt(chance * (1.0 - chance))
            state.gain_per_w[i] *= np.exp(-spare)
            state.capacity_bits[i] *= max(1.0 - spare / link.capacity, 0.5) * _FULLEST * time[i]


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
