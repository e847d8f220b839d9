"""Links that disturb each other: which must take turns, and what the rest cost one another."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.forecast import Forecast
from beamhaul_controller.planning.power import Powers
from beamhaul_controller.planning.queueing import snr_for
from beamhaul_controller.planning.setting import Setting

_MARGIN = 2.0  # each of a pair must have this much SINR to spare, or they take turns


class Pairs(NamedTuple):
    """A report's coupling, as a kernel takes it."""

    victim: IntArray
    source: IntArray
    gain_per_w: FloatArray

    def with_copies(self, links: int) -> "Pairs":
        """Return these pairs, and the same again between the uplink's copies of the links."""
        victim, source = (np.concatenate([end, end + links]) for end in self[:2])
        return Pairs(victim, source, np.tile(self.gain_per_w, 2))


@kernel
def find_rivals(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    forecast: Forecast,
    pairs: Pairs,
    airtime: FloatArray,
) -> tuple[IntArray, IntArray]:
    """Return, as `schedule_links` takes them, the links that no powers let share a slot.

    Each needs the SINR that carries its load in the turns that it can hope for. A pair is strong
    if the victim lacks the power to outdo the source, or if each would have to outdo the other.
    """
    links, count = len(airtime), len(pairs.victim)
    need = np.zeros(links)  # the share of its node's power that a link needs against noise alone
    for link in range(links if count else 0):
        if airtime[link, 1] > 0.0:
            time, cap = setting.node_time[wiring.link_from[link]], constants.link_cap_nats[link]
            turns = min(airtime[link, 1] * (1 + setting.half_duplex) / time, 1.0)
            nats = turns * forecast.capacity[link]
            snr = snr_for(nats, cap, constants.mcs_snr, constants.mcs_nats)
            need[link] = _MARGIN * snr / forecast.snr[link]

    # The pairs that each link is in, and their interference at the power that the source needs.
    first, noise = np.zeros(links + 2, np.int64), np.zeros(count)
    for i in range(count):
        v, s = pairs.victim[i], pairs.source[i]
        if need[v] > 0.0 and need[s] > 0.0:
            power_w = min(need[s], 1.0) * constants.node_max_power_w[wiring.link_from[s]]
            noise[i] = pairs.gain_per_w[i] * power_w
            first[v + 2] += 1
            first[s + 2] += 1
    for link in range(links):
        first[link + 2] += first[link + 1]
    touching = np.empty(first[-1], np.int64)
    for i in range(count):
        v, s = pairs.victim[i], pairs.source[i]
        if need[v] > 0.0 and need[s] > 0.0:
            for link in (v, s):
                touching[first[link + 1]] = i
                first[link + 1] += 1

    first_rival, rival = np.zeros(links + 1, np.int64), np.empty(len(touching), np.int64)
    heard, caused, found = np.zeros(links), np.zeros(links), 0
    for link in range(links):
        for j in range(first[link], first[link + 1]):
            i = touching[j]
            if pairs.victim[i] == link:
                heard[pairs.source[i]] += noise[i]
            else:
                caused[pairs.victim[i]] += noise[i]
        for j in range(first[link], first[link + 1]):
            other = pairs.victim[touching[j]] + pairs.source[touching[j]] - link
            if (
                _is_drowned(need[link], heard[other])
                or _is_drowned(need[other], caused[other])
                or heard[other] * caused[other] > 1.0
            ):
                rival[found] = other
                found += 1
            heard[other] = caused[other] = 0.0
        first_rival[link + 1] = found
    return first_rival, rival


@kernel
def _is_drowned(need: float, noise: float) -> bool:
    return noise > _MARGIN and need * (1.0 + noise) > _MARGIN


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
    constants: Constants, noise_rise: FloatArray, pairs: Pairs, overlap: FloatArray, powers: Powers
) -> FloatArray:
    """Set each link's noise rise at these powers. Return what a watt on it costs the others."""
    links = len(noise_rise)
    power_w, sensitivity, surcharge_per_w = np.zeros(links), np.zeros(links), np.zeros(links)
    for b in range(len(powers.share)):
        link, node = constants.beam_link[b], constants.beam_node[b]
        power_w[link] += powers.share[b] * constants.node_max_power_w[node]
        sensitivity[link] += powers.sensitivity[b]
    for link in range(links):
        noise_rise[link] = 1.0
    for i in range(len(overlap)):
        noise_rise[pairs.victim[i]] += overlap[i] * pairs.gain_per_w[i] * power_w[pairs.source[i]]
    for i in range(len(overlap)):
        victim = pairs.victim[i]
        harm = overlap[i] * pairs.gain_per_w[i] / noise_rise[victim]
        surcharge_per_w[pairs.source[i]] += sensitivity[victim] * harm
    return surcharge_per_w
