"""What a new bit on each path will cost, in slots of delay."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.model import Constants, SlotState
from beamhaul_controller.network.records import Table
from beamhaul_controller.policies.adaptive.forecast import expect

POWER_PRICE = 1.5  # the slots of delay that sparing all the donor's power is worth, by default
_MOST_POWER_SHARES = 4.0  # bounds that price, so that a backlog can always outbid it


class Outlook(NamedTuple):
    """The x-th new bit on path p will take `base_slots + max(x - room_bits, 0) * slope` slots.

    One that stays at the donor of flow f will take `hold_slots[f]`, and more behind a backlog.
    `plan_bits` is what each path has lately been expected to get per decision. `power_price` is
    per flow. `transit_slots` is what a path takes if nothing waits on it.
    """

    links: Table
    plan_bits: FloatArray
    chosen: FloatArray
    base_slots: FloatArray
    room_bits: FloatArray
    slope: FloatArray
    hold_slots: FloatArray
    power_price: FloatArray
    transit_slots: FloatArray


class Load(NamedTuple):
    """Per beam, what waits for it and what is planned on it; per node, the streams it feeds."""

    backlog_bits: FloatArray
    planned_bits: FloatArray
    node_streams: FloatArray


@kernel
def typical_share(mean_bits: float, active_paths: int) -> float:
    """Return the bits per decision at which a flow's paths are compared."""
    return mean_bits / min(active_paths, 2)


@helper
def book(
    wiring: Wiring, constants: Constants, load: Load, p: int, bits: float, sign: float
) -> None:
    """Add a path's plan to the load, or take it out."""
    busy = min(1.0, 2.0 * bits / constants.flow_mean_bits[wiring.path_flow[p]])
    for s in range(wiring.path_first_stream[p], wiring.path_first_stream[p + 1]):
        beam = constants.stream_beam[s]
        load.planned_bits[beam] += sign * bits
        if not constants.link_is_wired[wiring.stream_link[s]]:
            load.node_streams[constants.beam_node[beam]] += sign * busy


@helper
def price(
    wiring: Wiring,
    constants: Constants,
    state: SlotState,
    outlook: Outlook,
    load: Load,
    ahead: FloatArray,
    p: int,
    share: float,
) -> float:
    """Set path p's prices, and return the delay that `share` bits would see on it one slot later.

    The bits already on the path drain at the forecast rates. A new batch reaches hop h after h
    slots, and waits there for whatever exceeds that slot's capacity less one standard deviation.
    `ahead` is scratch space.
    """
    first = wiring.path_first_stream[p]
    hops = wiring.path_first_stream[p + 1] - first
    mean, base = constants.flow_mean_bits[wiring.path_flow[p]], outlook.transit_slots[p]
    is_wired = constants.link_is_wired
    for h in range(1, hops):
        ahead[h] = load.backlog_bits[constants.stream_beam[first + h]]
    room, rise, slowest = np.inf, 0.0, np.inf
    for slot in range(hops):
        for h in range(hops - 1, max(slot, 1) - 1, -1):
            beam = constants.stream_beam[first + h]
            rate, spread = expect(outlook.links[constants.beam_link[beam]], slot)
            others = max(load.node_streams[constants.beam_node[beam]], 0.0)
            cross = max(load.planned_bits[beam], 0.0)
            if cross < 1e-9 * mean and not is_wired[constants.beam_link[beam]]:
                # The others are on beams of their own, and only take power.
                rate = max(rate - constants.bits_per_nat * np.log1p(others), rate / (1.0 + others))
            rate = max(rate, 1e-3 * mean)
            if h > slot:
                served = min(ahead[h], max(rate - cross * (slot > 0), 0.5 * rate))
                ahead[h] -= served
                if h + 1 < hops:
                    ahead[h + 1] += served
            else:
                free = max(rate - spread, 0.0) - ahead[h] - cross
                base += max(-free, 0.0) / rate
                rise += max(mean - max(free, 0.0), 0.0) / rate
                room, slowest = min(room, max(free, 0.0)), min(slowest, rate)
    slope = max(rise / (mean - room) if room < mean else 0.0, 1.0 / slowest, 1e-9 / mean)
    link = wiring.stream_link[first]
    snr = state.gain_per_w[link] * constants.node_max_power_w[wiring.link_from[link]]
    power = np.expm1(min(share / constants.bits_per_nat, 50.0)) / (snr + 1e-12)
    if power > 1.0:  # all the power carries only part of the share, so each bit bears more of it
        power = min(share / (state.capacity_bits[link] + 1e-12), _MOST_POWER_SHARES)
    base += 0.0 if is_wired[link] else outlook.power_price[wiring.path_flow[p]] * power
    outlook.base_slots[p], outlook.slope[p] = base, slope
    outlook.room_bits[p] = min(room, 1e6 * mean)
    rate, _ = expect(outlook.links[link], 1)
    left_behind = max(share - rate, 0.0) / max(rate, 1e-3 * mean)
    return float(base + slope * max(share - room, 0.0) + left_behind)
