"""Links that disturb each other: which must take turns, and what the rest cost one another."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.scheduling.frames import Turns
from beamhaul_controller.planning.scheduling.turns import Rivals
from beamhaul_controller.radio.link import share_for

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


NO_PAIRS = Pairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


@kernel
def find_rivals(mesh: Mesh, pairs: Pairs) -> Rivals:
    """Return the links that no powers let share a slot, at the loads that admission has booked.

    Each needs the SINR that carries its load in the turns that it can hope for. A pair is strong
    if the victim lacks the power to outdo the source, or if each would have to outdo the other.
    """
    links, count = len(mesh.links), len(pairs.victim)
    need = np.zeros(links)  # the share of its node's power that a link needs against noise alone
    for beam in mesh.beams[: len(mesh.beams) if count else 0]:
        if beam.airtime > 0.0 and not beam.is_wired:
            nats = min(beam.airtime * (1 + mesh.setting.half_duplex), 1.0) * beam.capacity
            share = share_for(beam, nats, mesh.setting.mcs) / mesh.noise_rise[beam.link]
            need[beam.link] += _MARGIN * share

    # The pairs that each link is in, and their interference at the power that the source needs.
    first, noise = np.zeros(links + 2, np.int64), np.zeros(count)
    for i in range(count):
        v, s = pairs.victim[i], pairs.source[i]
        if need[v] > 0.0 and need[s] > 0.0:
            noise[i] = pairs.gain_per_w[i] * min(need[s], 1.0) * mesh.links[s].max_power_w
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
    return Rivals(first_rival, rival)


@helper
def _is_drowned(need: float, noise: float) -> bool:
    return noise > _MARGIN and need * (1.0 + noise) > _MARGIN


@kernel
def shared_turns(mesh: Mesh, pairs: Pairs, frame: Turns) -> FloatArray:
    """Return, per pair, the share of the victim's turns in which the source is on too."""
    on = np.zeros((len(mesh.links), len(frame.first) - 1), np.bool_)
    overlap = np.zeros(len(pairs.victim))
    for slot in range(on.shape[1]):
        for turn in range(frame.first[slot], frame.first[slot + 1]):
            on[mesh.beams[frame.beam[turn]].link, slot] = True
    for i in range(len(overlap)):
        turns, shared = 0, 0
        for slot in range(on.shape[1]):
            turns += on[pairs.victim[i], slot]
            shared += on[pairs.victim[i], slot] and on[pairs.source[i], slot]
        overlap[i] = shared / max(turns, 1)
    return overlap


@kernel
def price_interference(mesh: Mesh, pairs: Pairs, overlap: FloatArray) -> FloatArray:
    """Set each link's noise rise at these powers. Return what a watt on it costs the others."""
    noise_rise, links = mesh.noise_rise, len(mesh.links)
    power_w, sensitivity, surcharge_per_w = np.zeros(links), np.zeros(links), np.zeros(links)
    for beam in mesh.beams:
        power_w[beam.link] += beam.share * beam.max_power_w
        sensitivity[beam.link] += beam.sensitivity
    noise_rise.fill(1.0)
    for i in range(len(overlap)):
        noise_rise[pairs.victim[i]] += overlap[i] * pairs.gain_per_w[i] * power_w[pairs.source[i]]
    for i in range(len(overlap)):
        victim = pairs.victim[i]
        harm = overlap[i] * pairs.gain_per_w[i] / noise_rise[victim]
        surcharge_per_w[pairs.source[i]] += sensitivity[victim] * harm
    return surcharge_per_w
