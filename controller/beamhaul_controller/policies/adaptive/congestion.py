"""What a path would cost in an interval, given the load that the other flows put on it."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.queueing import (
    backlog_queue,
    chance_queue,
    drop_growth,
    efficiency,
)
from beamhaul_controller.planning.setting import Setting

# Each side of a node has three columns: the sum of its links' airtimes; that of their fourth
# powers, whose root stands for the largest; and their count.
_SENDING, _RECEIVING, _BUSY_BEAMS, _LOAD = 0, 3, 6, 7
# A hop of the path being priced.
_CAPACITY, _GAP, _CROSS, _CROSS_VARIANCE, _BACKLOG, _LEVEL, _DROP, _DEPTH, _WATTS = range(9)
_AIRTIME, _OUT_SUM, _OUT_TOP, _OUT_BEAMS, _IN_SUM, _IN_TOP, _IN_BEAMS = range(9, 16)
_BEFORE, _AFTER, _IDLE_QUEUE, _UNSEEN, _LOW_CHANCE, _RELAY, _IS_SHARED = range(16, 23)
_TIME, _TAKES_TURNS, _PASSING, _EXTRA_TURNS = range(23, 27)
HOP_COLUMNS = 27

_OWN_BEAMS = 0.7  # of a flow's further paths, the share expected to take the donor's power too
_UNSPILLED = 0.7  # of a first hop's fading, what the flow's other paths do not make up for
_LATER_SPARE = 0.4  # of a link's capacity: what later plans are expected to drain a backlog with
_NEIGHBOURS = 0.1  # how far a relay's other beams count; more drives flows off good chains too soon
_POWER_MARGIN = 3.0  # about what the planner grants a link above its bare need
_HALF_DUPLEX_HOP_SLOTS = 1.3  # each further link makes the frame a little harder to fill
_TURN_SLOTS = 0.8  # a bit's wait for each further round in which a node's beams serve its links
_AIRTIME_SLOTS = 3.0  # what all bits at a half-duplex node would wait, if a hop took all its time
# The forecast's caution is for buying margin; a detour must pay on the mean, and for its turns.
_DROP_WEIGHT, _HALF_DUPLEX_DROP_WEIGHT = 0.2, 0.07
_IDLE = 1e-9  # a link's airtime, as rounding leaves it
_DEAD = 1e30


class Demand(NamedTuple):
    """A flow's nats per slot, its donor's backlog, and the queue that it would bear for a watt.

    `times` holds the interval, the horizon and the reaction time.
    """

    rate: float
    backlog: float
    variance: float
    price_per_w: float
    half_duplex: bool
    times: tuple[float, float, float]


class Traffic(NamedTuple):
    """The load on the network, in nats per slot: per beam, per link and per node."""

    load: FloatArray
    variance: FloatArray
    link_airtime: FloatArray
    nodes: FloatArray


@kernel
def no_traffic(wiring: Wiring, constants: Constants) -> Traffic:
    """Return an idle network."""
    beams, nodes = len(constants.beam_link), len(constants.node_max_power_w)
    return Traffic(
        np.zeros(beams), np.zeros(beams), np.zeros(len(wiring.link_from)), np.zeros((nodes, 8))
    )


@kernel
def book(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    traffic: Traffic,
    flow: int,
    share: FloatArray,
    sign: float,
) -> None:
    """Add a flow's split to the traffic, or take it out."""
    nodes, load, link_airtime = traffic.nodes, traffic.load, traffic.link_airtime
    for p in range(wiring.flow_first_path[flow], wiring.flow_first_path[flow + 1]):
        rate = sign * share[p] * forecast.rate[flow]
        for s in range(wiring.path_first_stream[p], wiring.path_first_stream[p + 1] if rate else 0):
            b, link = constants.stream_beam[s], wiring.stream_link[s]
            was_busy = load[b] > 0.0
            load[b] = load[b] + rate if load[b] + rate > 1e-9 * abs(rate) else 0.0
            traffic.variance[b] += sign * share[p] ** 2 * forecast.rate_variance[flow]
            nodes[wiring.link_from[link], _BUSY_BEAMS] += int(load[b] > 0.0) - int(was_busy)
            before, time = link_airtime[link], setting.node_time[wiring.link_from[link]]
            step = sign * min(abs(rate) / (forecast.capacity[link] * time), 2.0)
            link_airtime[link] = after = max(before + step, 0.0)
            for node, side in (
                (wiring.link_from[link], _SENDING),
                (wiring.link_to[link], _RECEIVING),
            ):
                nodes[node, side] += after - before
                nodes[node, side + 1] += after**4 - before**4
                nodes[node, side + 2] += int(after > _IDLE) - int(before > _IDLE)
                nodes[node, _LOAD] += rate


@kernel
def survey_paths(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    backlog_bits: FloatArray,
    traffic: Traffic,
    flow: int,
    hops: FloatArray,
) -> None:
    """Fill a row of `hops` for each of a flow's streams. The flow must be out of the traffic."""
    nodes, max_beams = traffic.nodes, setting.node_max_beams
    mcs_snr, mcs_nats = constants.mcs_snr, constants.mcs_nats
    first = wiring.path_first_stream[wiring.flow_first_path[flow]]
    for s in range(first, wiring.path_first_stream[wiring.flow_first_path[flow + 1]]):
        i, beam, link = s - first, constants.stream_beam[s], wiring.stream_link[s]
        a, b, q = wiring.link_from[link], wiring.link_to[link], wiring.stream_queue[s]
        at_donor = wiring.queue_path[q] < 0
        hops[i, _RELAY], hops[i, _IS_SHARED] = -1 if at_donor else a, 0.0
        others = nodes[a, _BUSY_BEAMS] - (traffic.load[beam] > 0.0)
        others += _OWN_BEAMS * (constants.flow_active_paths[flow] - 1) * at_donor
        others = min(others * (1.0 if at_donor else _NEIGHBOURS), max_beams[a] - 1.0)
        scale = 1.0 / (forecast.noise_rise[link] * (1.0 + others))
        if forecast.capacity[link] == 0.0:
            hops[i, _CAPACITY] = 0.0
            continue
        cap, time = constants.link_cap_nats[link], setting.node_time[a]
        hops[i, _TIME] = time
        hops[i, _TAKES_TURNS] = setting.half_duplex and not constants.link_is_wired[link]
        low = time * efficiency(forecast.low_snr[link] * scale, cap, mcs_snr, mcs_nats)
        high = time * efficiency(forecast.high_snr[link] * scale, cap, mcs_snr, mcs_nats)
        chance = forecast.low_probability[link]
        hops[i, _CAPACITY] = max(
            high - chance * (high - low), time * forecast.capacity[link] / (1 + others)
        )
        hops[i, _GAP], hops[i, _LOW_CHANCE] = (
            (high - low) * (_UNSPILLED if at_donor else 1.0),
            chance,
        )
        hops[i, _CROSS], hops[i, _CROSS_VARIANCE] = (
            traffic.load[beam],
            max(traffic.variance[beam], 0),
        )
        hops[i, _BACKLOG] = 0.0 if at_donor else backlog_bits[q] / setting.bits_per_nat
        hops[i, _LEVEL] = np.log1p(forecast.snr[link] * scale)
        hops[i, _DROP], hops[i, _DEPTH] = forecast.drop_probability[link], forecast.drop_nats[link]
        hops[i, _WATTS] = constants.node_max_power_w[a] / (1.0 + others)
        own = hops[i, _AIRTIME] = traffic.link_airtime[link]
        hops[i, _PASSING], hops[i, _EXTRA_TURNS] = nodes[a, _LOAD] + nodes[b, _LOAD], 0.0
        for column, node, side in ((_OUT_SUM, a, _SENDING), (_IN_SUM, b, _RECEIVING)):
            links = nodes[node, side + 2] + (own <= _IDLE)
            hops[i, _EXTRA_TURNS] += np.ceil(links / max_beams[node]) - 1.0
            hops[i, column] = nodes[node, side] - own
            hops[i, column + 1] = max(nodes[node, side + 1] - own**4, 0.0) ** 0.25
            hops[i, column + 2] = 1.0 / max_beams[node]
        for column, node, side in ((_BEFORE, a, _RECEIVING), (_AFTER, b, _SENDING)):
            top = np.sqrt(np.sqrt(max(nodes[node, side + 1], 0.0)))
            hops[i, column] = max(nodes[node, side] / max_beams[node], top) * setting.half_duplex
        hops[i, _IDLE_QUEUE] = -1.0
        hops[i, _UNSEEN] = forecast.unseen_probability[link]


@kernel
def path_cost(hops: FloatArray, first: int, end: int, demand: Demand, part: float) -> float:
    """Return what a part of a flow adds to the queues, on the path of rows `first` to `end`.

    Each hop holds a nat for about one slot, and adds to the waiting there.
    """
    rate, variance = part * demand.rate, part * part * demand.variance
    price_per_w, times, slots = demand.price_per_w, demand.times, 0.0
    for i in range(first, end):
        if hops[i, _CAPACITY] == 0.0:
            return _DEAD
        hop_slots = 1.0
        if hops[i, _TAKES_TURNS]:
            hop_slots = _HALF_DUPLEX_HOP_SLOTS + _TURN_SLOTS * hops[i, _EXTRA_TURNS]
            hop_slots += _AIRTIME_SLOTS * (hops[i, _PASSING] + demand.rate) / hops[i, _CAPACITY]
        slots += hop_slots / hops[i, _TIME]
    cost = rate * slots
    least_spare = narrowest = np.inf
    for i in range(first, end):
        if hops[i, _IDLE_QUEUE] < 0.0:
            duty = _duty(hops, i, first, end, 0.0, 0.0)
            hops[i, _IDLE_QUEUE] = _queue(hops, i, duty, 0.0, 0.0, times)
        duty = _duty(hops, i, first, end, rate, demand.rate - rate)
        cost += _queue(hops, i, duty, rate, variance, times) - hops[i, _IDLE_QUEUE]
        least_spare = min(least_spare, duty * hops[i, _CAPACITY] - hops[i, _CROSS] - rate)
        narrowest = min(narrowest, hops[i, _CAPACITY])
        duty *= hops[i, _TIME]
        unused = hops[i, _LEVEL] - (hops[i, _CROSS] + rate) / duty
        power_share = min(_POWER_MARGIN * np.exp(-unused), 1.0) * rate / (hops[i, _CROSS] + rate)
        cost += price_per_w * hops[i, _WATTS] * duty * power_share
    backlog, later_spare = part * demand.backlog, _LATER_SPARE * narrowest
    drain = backlog_queue(least_spare, backlog, times[0], later_spare)
    return cost + drain - backlog_queue(least_spare, 0.0, times[0], later_spare)


@kernel
def note_shared_relays(hops: FloatArray, first: int, end: int, other: int, other_end: int) -> None:
    """Mark the relays of one path that another of the same flow has too."""
    for i in range(first + 1, end):
        for j in range(other + 1, other_end):
            if hops[i, _RELAY] == hops[j, _RELAY]:
                hops[i, _IS_SHARED] = 1.0


@kernel
def _duty(hops: FloatArray, i: int, first: int, end: int, rate: float, rest: float) -> float:
    """Return the share of slots that a hop can count on.

    It has its airtime, and its part of what is left. A shared relay also bears the flow's `rest`.
    """
    own, half_duplex = hops[i, _AIRTIME] + rate / hops[i, _CAPACITY], hops[i, _TAKES_TURNS] > 0.0
    sending = (hops[i, _OUT_SUM] + own) * hops[i, _OUT_BEAMS]
    receiving = (hops[i, _IN_SUM] + own) * hops[i, _IN_BEAMS]
    if half_duplex:
        sending = max(sending, hops[i, _OUT_TOP], own) + hops[i, _BEFORE]
        receiving = max(receiving, hops[i, _IN_TOP], own) + hops[i, _AFTER]
        if i > first and hops[i - 1, _TAKES_TURNS]:
            sending += (rate + 1.5 * rest * hops[i, _IS_SHARED]) / hops[i - 1, _CAPACITY]
        if i + 1 < end and hops[i + 1, _TAKES_TURNS]:
            receiving += (rate + 1.5 * rest * hops[i + 1, _IS_SHARED]) / hops[i + 1, _CAPACITY]
    busy = max(sending, receiving)
    if busy <= own and not half_duplex:
        return 1.0
    part = 0.5 if half_duplex and (end - first > 1 or busy > own) else 1.0
    return float(max(own / busy if busy > 1.0 else own + part * (1.0 - busy), 1e-9))


@kernel
def _queue(
    hops: FloatArray,
    i: int,
    duty: float,
    rate: float,
    variance: float,
    times: tuple[float, float, float],
) -> float:
    interval_slots, horizon_slots, reaction_slots = times
    load, backlog = hops[i, _CROSS] + rate, hops[i, _BACKLOG]
    if load == 0.0 and backlog == 0.0:
        return 0.0
    capacity, gap, chance = duty * hops[i, _CAPACITY], duty * hops[i, _GAP], hops[i, _LOW_CHANCE]
    queue = backlog_queue(
        capacity - load, backlog, interval_slots, _LATER_SPARE * hops[i, _CAPACITY]
    )
    if load == 0.0:
        return queue
    high, variance = capacity + chance * gap, variance + hops[i, _CROSS_VARIANCE]
    queue += chance_queue(load, variance, high - gap, high, chance, horizon_slots)
    drop = (hops[i, _DROP], hops[i, _DEPTH], hops[i, _UNSEEN])
    duty *= hops[i, _TIME]
    growth = drop_growth(load / duty, hops[i, _LEVEL] - load / duty, *drop)
    weight = _HALF_DUPLEX_DROP_WEIGHT if hops[i, _TAKES_TURNS] else _DROP_WEIGHT
    return float(queue + weight * growth * duty * reaction_slots)
