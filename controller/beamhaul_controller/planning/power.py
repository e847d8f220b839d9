"""How much of its node's power each beam gets in its turns.

First come the capacities that admission promised, the protected ones before the rest, and then the
link margin. What is left goes step by step to the beam whose queue it shortens most, for as long as
that is worth the power's price.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.loads import Loads
from beamhaul_controller.planning.queueing import (
    LATER_SPARE,
    backlog_queue,
    chance_queue,
    drop_growth,
    efficiency,
    snr_for,
)
from beamhaul_controller.planning.setting import Setting
from beamhaul_controller.radio.mcs import HEADROOM

_NEARLY_BEST = 0.7  # beams this close to the best step take theirs in the same round
_WIDEST_STEP = 0.25  # of a beam's even share of its node's power
_MOST_ROUNDS = 400


class Powers(NamedTuple):
    """Per beam: its share of its node's power, and the mean nats per slot that this carries.

    A beam `is_limited` if it wanted more than some turn had left. `sensitivity` is what it would
    cost to lose one nat of its SINR.
    """

    share: FloatArray
    capacity: FloatArray
    is_limited: BoolArray
    sensitivity: FloatArray


class _Beam(NamedTuple):
    snr: float
    low_snr: float
    high_snr: float
    low_probability: float
    drop_probability: float
    drop_nats: float
    unseen_probability: float
    duty: float
    load: float
    variance: float
    backlog: float
    needed_snr: float
    cap: float


@kernel
def allot_power(
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    duty: FloatArray,
    loads: Loads,
    on: BoolArray,
    surcharge_per_w: FloatArray,
) -> Powers:
    """Return each beam's power. A link's `duty` is the share of the frame in which it is on."""
    count = len(loads.load)
    powers = Powers(np.zeros(count), np.zeros(count), np.zeros(count, np.bool_), np.zeros(count))
    share, link_of = powers.share, constants.beam_link
    mcs_snr, mcs_nats = constants.mcs_snr, constants.mcs_nats
    times = (float(setting.interval_slots), setting.horizon_slots, setting.reaction_slots)
    # Scratch space, by a beam's place among those of its node.
    beams, work = np.empty(count, np.int64), np.empty((6, count))
    target, least, cost, next_cost, step, worth = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    used, extra = np.empty(on.shape[1]), np.empty(on.shape[1])
    models = [_Beam(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)]

    for node in range(len(constants.node_max_power_w)):
        models.clear()
        for i in range(setting.node_first_beam[node], setting.node_first_beam[node + 1]):
            b = setting.node_beam[i]
            link = link_of[b]
            cap = constants.link_cap_nats[link]
            if constants.link_is_wired[link]:
                powers.capacity[b] = forecast.capacity[link]
            elif duty[link] > 0.0 and (loads.load[b] > 0.0 or loads.backlog[b] > 0.0):
                beams[len(models)], rise = b, forecast.noise_rise[link]
                # Bits gather between turns, and interference fades like a Rayleigh channel.
                gathered = 0.5 * loads.load[b] ** 2 * (1.0 / duty[link] - 1.0)
                gathered += (
                    duty[link] * ((1.0 - 1.0 / rise) * min(loads.load[b] / duty[link], 1.0)) ** 2
                )
                models.append(
                    _Beam(
                        forecast.snr[link] / rise,
                        forecast.low_snr[link] / rise,
                        forecast.high_snr[link] / rise,
                        forecast.low_probability[link],
                        forecast.drop_probability[link],
                        forecast.drop_nats[link],
                        forecast.unseen_probability[link],
                        duty[link],
                        loads.load[b],
                        loads.variance[b] + gathered,
                        loads.backlog[b],
                        snr_for(loads.load[b] / duty[link], cap, mcs_snr, mcs_nats),
                        cap,
                    )
                )
        n = len(models)
        if n == 0:
            continue

        used[:] = 0.0
        for tier in range(3):
            for i in range(n):
                b, beam = beams[i], models[i]
                nats = loads.protected[b] if tier == 0 else loads.floor[b]
                if tier == 2 and nats == 0.0:  # it only drains
                    nats = beam.backlog / setting.horizon_slots
                snr = snr_for(nats / beam.duty, beam.cap, mcs_snr, mcs_nats) if nats > 0.0 else 0.0
                least[i] = min(HEADROOM * snr / beam.snr, 1.0)
                target[i] = min(least[i] * (setting.margin if tier == 2 else 1.0), 1.0)
            _raise_to(target, beams[:n], link_of, on, share, used, extra)

        for i in range(n):
            cost[i] = _queue(models[i], share[beams[i]], times, mcs_snr, mcs_nats)
            step[i] = -1.0
        for _ in range(_MOST_ROUNDS):
            best = 0.0
            for i in range(n):
                b = beams[i]
                if step[i] < 0.0:
                    step[i] = max(2.5 * (share[b] - least[i]), 0.5 * share[b], 1e-12)
                    step[i] = min(step[i], _WIDEST_STEP / n)
                    further = share[b] + step[i]
                    next_cost[i] = _queue(models[i], further, times, mcs_snr, mcs_nats)
                    saving = loads.value[b] * (cost[i] - next_cost[i]) / step[i]
                    price = setting.price_per_w + surcharge_per_w[link_of[b]] / models[i].duty
                    worth[i] = saving - price * constants.node_max_power_w[node] * models[i].duty
                    powers.sensitivity[b] = saving * (share[b] + 0.5 * step[i])
                best = max(best, worth[i])
            if best <= 0.0:
                break
            for i in range(n):
                if worth[i] >= _NEARLY_BEST * best:
                    b = beams[i]
                    taken = _take(step[i], on[link_of[b]], used)
                    share[b] += taken
                    powers.is_limited[b] = taken < step[i]
                    cost[i], worth[i] = next_cost[i], 0.0
                    step[i] = 0.0 if powers.is_limited[b] else -1.0
        for i in range(n):
            low, high = _levels(models[i], share[beams[i]], mcs_snr, mcs_nats)
            powers.capacity[beams[i]] = high - models[i].low_probability * (high - low)
    return powers


@kernel
def _raise_to(
    target: FloatArray,
    beams: IntArray,
    link_of: IntArray,
    on: BoolArray,
    share: FloatArray,
    used: FloatArray,
    extra: FloatArray,
) -> None:
    """Move a node's beams toward their targets, each as far as its fullest slot allows."""
    extra[:] = 0.0
    for i, b in enumerate(beams):
        target[i] = max(target[i] - share[b], 0.0)
        for slot in range(len(used) if target[i] > 0.0 else 0):
            extra[slot] += target[i] * on[link_of[b], slot]
    for slot in range(len(used)):
        extra[slot] = max(1.0 - used[slot], 0.0) / (extra[slot] + 1e-300)
    for i, b in enumerate(beams):
        if target[i] > 0.0:
            way = 1.0
            for slot in range(len(used)):
                way = min(way, extra[slot] if on[link_of[b], slot] else 1.0)
            share[b] += _take(way * target[i], on[link_of[b]], used)


@kernel
def _take(wanted: float, turns: BoolArray, used: FloatArray) -> float:
    """Take up to `wanted` of a node's power in each of a link's turns, and return how much."""
    for slot in range(len(used)):
        wanted = min(wanted, max(1.0 - used[slot], 0.0) if turns[slot] else 1.0)
    for slot in range(len(used)):
        used[slot] += wanted * turns[slot]
    return wanted


@kernel
def _levels(
    beam: _Beam, share: float, mcs_snr: FloatArray, mcs_nats: FloatArray
) -> tuple[float, float]:
    """Return what a beam can carry per slot, over the frame, at its low level and its high one."""
    low = efficiency(beam.low_snr * share, beam.cap, mcs_snr, mcs_nats)
    high = efficiency(beam.high_snr * share, beam.cap, mcs_snr, mcs_nats)
    return beam.duty * low, beam.duty * high


@kernel
def _queue(
    beam: _Beam,
    share: float,
    times: tuple[float, float, float],
    mcs_snr: FloatArray,
    mcs_nats: FloatArray,
) -> float:
    """Return a beam's mean queue with this share of its node's power."""
    interval_slots, horizon_slots, reaction_slots = times
    low, high = _levels(beam, share, mcs_snr, mcs_nats)
    load, chance = beam.load, beam.low_probability
    later_spare = LATER_SPARE * load + beam.backlog / horizon_slots
    spare = high - chance * (high - low) - load
    queue = backlog_queue(spare, beam.backlog, interval_slots, later_spare)
    if load == 0.0:
        return queue
    queue += chance_queue(load, beam.variance, low, high, chance, horizon_slots)
    margin_nats = np.log(beam.snr * share / beam.needed_snr)
    drop = (beam.drop_probability, beam.drop_nats, beam.unseen_probability)
    return queue + drop_growth(load / beam.duty, margin_nats, *drop) * beam.duty * reaction_slots
