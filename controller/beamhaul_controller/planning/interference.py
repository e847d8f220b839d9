"""Links that disturb each other: which must take turns, and what the rest cost one another."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.queueing import snr_for

_MARGIN = 2.0  # each of a pair must have this much SINR to spare, or they take turns


class Pairs(NamedTuple):
    """A report's coupling, as a kernel takes it."""

    victim: IntArray
    source: IntArray
    gain_per_w: FloatArray


@kernel
def find_rivals(
    wiring: Wiring,
    constants: Constants,
    forecast: Forecast,
    pairs: Pairs,
    airtime: FloatArray,
    turns_per_slot: float,
) -> tuple[IntArray, IntArray]:
    """Return, as `schedule_links` takes them, the links that no powers let share a slot.

    Each needs the SINR that carries its load in `turns_per_slot` of the slots. A pair is strong
    if the victim lacks the power to outdo the source, or if each would have to outdo the other.
    """
    links = len(airtime)
    need = np.zeros(links)  # the share of its node's power that a link needs against noise alone
    for link in range(links if len(pairs.victim) else 0):
        if airtime[link, 1] > 0.0:
            nats = min(airtime[link, 1] / turns_per_slot, 1.0) * forecast.capacity[link]
            snr = snr_for(nats, constants.cap_nats, constants.mcs_snr, constants.mcs_nats)
            need[link] = _MARGIN * snr / forecast.snr[link]
    used = np.flatnonzero((need[pairs.victim] > 0.0) & (need[pairs.source] > 0.0))
    used = used[np.argsort(pairs.victim[used] * links + pairs.source[used], kind="mergesort")]
    victim, source = pairs.victim[used], pairs.source[used]
    keys = victim * links + source
    gain = pairs.gain_per_w[used] * constants.node_max_power_w[wiring.link_from[source]]

    is_strong, first = np.zeros(len(used), np.bool_), np.zeros(links + 1, np.int64)
    for i in range(len(used)):
        v, s = victim[i], source[i]
        j = np.searchsorted(keys, s * links + v)
        back = gain[j] if j < len(keys) and keys[j] == s * links + v else 0.0
        noise = gain[i] * min(need[s], 1.0)
        is_drowned = noise > _MARGIN and need[v] * (1.0 + noise) > _MARGIN
        is_strong[i] = is_drowned or min(need[v], 1.0) * back * noise > 1.0
        first[v + 1] += is_strong[i]
        first[s + 1] += is_strong[i]
    first = np.cumsum(first)
    rival, filled = np.empty(first[-1], np.int64), first.copy()
    for i in range(len(used)):
        for link, other in ((victim[i], source[i]), (source[i], victim[i])):
            if is_strong[i]:
                rival[filled[link]] = other
                filled[link] += 1
    return first, rival


@kernel
def shared_turns(pairs: Pairs, on: BoolArray) -> FloatArray:
    """Return, per pair, the share of the victim's turns in which the source is on too."""
    overlap = np.zeros(len(pairs.victim))
    for i in range(len(overlap)):
        turns, shared = 0, 0
        for slot in range(on.shape[1]):
            turns += on[pairs.victim[i], slot]
            shared += on[pairs.victim[i], slot] and on[pairs.source[i], slot]
        overlap[i] = shared / max(turns, 1)
    return overlap


@kernel
def price_interference(
    pairs: Pairs,
    overlap: FloatArray,
    power_w: FloatArray,
    sensitivity: FloatArray,
    noise_rise: FloatArray,
    surcharge_per_w: FloatArray,
) -> None:
    """Set each link's noise rise at these powers, and what one more watt on it costs the others.

    A link's `sensitivity` is the cost of losing one nat of its SINR.
    """
    noise_rise[:] = 1.0
    surcharge_per_w[:] = 0.0
    for i in range(len(overlap)):
        noise_rise[pairs.victim[i]] += overlap[i] * pairs.gain_per_w[i] * power_w[pairs.source[i]]
    for i in range(len(overlap)):
        victim = pairs.victim[i]
        harm = overlap[i] * pairs.gain_per_w[i] / noise_rise[victim]
        surcharge_per_w[pairs.source[i]] += sensitivity[victim] * harm
