"""What each stream and beam must carry in the interval. A relay forwards what it receives."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.setting import Setting

_LEAST_HEADROOM = 0.1
_SLOTS_PER_HOP = 4.0  # a path that loses its share is kept open this long, and for one frame


class Loads(NamedTuple):
    """Per stream, then summed per beam. Rates are nats per slot.

    `backlog` is all that must drain through, from this queue and those before it. `floor` is the
    capacity that admission promises, and `protected` the part of that for paths that get all they
    need. `value` is the cost of one nat in the beam's queue.
    """

    stream_load: FloatArray
    stream_backlog: FloatArray
    stream_floor: FloatArray
    stream_is_met: BoolArray
    load: FloatArray
    variance: FloatArray
    backlog: FloatArray
    floor: FloatArray
    protected: FloatArray
    value: FloatArray


@kernel
def effective_bandwidth(rate: float, variance: float, bound_slots: float, tail: float) -> float:
    """Return the capacity at which a share exp(-tail) of a flow's bits waits `bound_slots`.

    With a spare capacity s, a queue exceeds b with a probability of about exp(-2 s b / variance).
    """
    spare = variance * tail / (2.0 * rate * bound_slots)
    return rate + min(max(spare, _LEAST_HEADROOM * rate), 3.0 * rate)


@kernel
def path_needs(
    wiring: Wiring, setting: Setting, forecast: Forecast, share: FloatArray
) -> FloatArray:
    """Return the capacity that each path needs to keep its flow's delay bound."""
    need = np.zeros(len(share))
    for p in range(len(share)):
        if share[p] > 0.0:
            f, hops = (
                wiring.path_flow[p],
                wiring.path_first_stream[p + 1] - wiring.path_first_stream[p],
            )
            waiting_slots = max(setting.flow_bound_slots[f] - hops, 1.0) / 2.0
            need[p] = share[p] * effective_bandwidth(
                forecast.rate[f], forecast.rate_variance[f], waiting_slots, setting.flow_tail[f]
            )
    return need


@kernel
def sum_loads(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    backlog: FloatArray,
    lately_fed: FloatArray,
    share: FloatArray,
    admitted: FloatArray,
    is_met: BoolArray,
) -> Loads:
    """Follow each path's traffic and backlog down its hops.

    `lately_fed` holds, per path, the rate that may still be on its way, and for how many slots.
    """
    streams, beams = len(wiring.stream_link), len(constants.beam_link)
    of_stream, of_beam = np.zeros((3, streams)), np.zeros((7, beams))
    stream_load, stream_backlog, stream_floor = of_stream[0], of_stream[1], of_stream[2]
    load, variance, waiting, floor = of_beam[0], of_beam[1], of_beam[2], of_beam[3]
    protected, value, traffic = of_beam[4], of_beam[5], of_beam[6]
    stream_is_met = np.zeros(streams, np.bool_)
    for p in range(len(share)):
        f, first, end = (
            wiring.path_flow[p],
            wiring.path_first_stream[p],
            wiring.path_first_stream[p + 1],
        )
        rate = share[p] * forecast.rate[f]
        on_its_way = max(lately_fed[p, 0] - rate, 0.0) if lately_fed[p, 1] > 0.0 else 0.0
        lately_fed[p, 1] -= setting.interval_slots
        if rate > 0.0:
            lately_fed[p, 0] = rate
            lately_fed[p, 1] = _SLOTS_PER_HOP * (end - first) + setting.frame_slots
        ahead = share[p] * backlog[wiring.flow_queue[f]]
        for s in range(first, end):
            if s > first:
                ahead += backlog[wiring.stream_queue[s]] + on_its_way * (1 + setting.half_duplex)
            if (rate == 0.0 and ahead == 0.0) or forecast.capacity[wiring.stream_link[s]] == 0.0:
                rate = ahead = 0.0
                continue
            b = constants.stream_beam[s]
            stream_load[s], stream_backlog[s] = rate, ahead
            stream_floor[s] = admitted[p] if rate > 0.0 else 0.0
            stream_is_met[s] = rate > 0.0 and is_met[p]
            load[b] += rate
            variance[b] += share[p] ** 2 * forecast.rate_variance[f]
            waiting[b] += ahead
            floor[b] += stream_floor[s]
            protected[b] += stream_floor[s] if is_met[p] else 0.0
            # By Little's law a nat in the queue is 1 / rate slots of its flow's mean wait.
            passing = rate + ahead / setting.interval_slots
            value[b] += passing * setting.flow_urgency[f] / forecast.rate[f]
            traffic[b] += passing
    for b in range(beams):
        value[b] /= traffic[b] + 1e-300
    return Loads(
        stream_load,
        stream_backlog,
        stream_floor,
        stream_is_met,
        load,
        variance,
        waiting,
        floor,
        protected,
        value,
    )
