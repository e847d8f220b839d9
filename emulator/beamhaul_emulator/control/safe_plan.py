"""The plan that the radios make for themselves while no decision comes."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from beamhaul import Radio
from beamhaul.arrays import FloatArray
from beamhaul_emulator.control.safe_frame import safe_frame
from beamhaul_emulator.dataplane.grant import Plan
from beamhaul_emulator.dataplane.records import NONE
from beamhaul_emulator.dataplane.state import State

# A flow's load is placed on its paths in so many equal parts.
_PARTS = 4
# A link or node that is busy all the time costs e to this power as much as an idle one.
_CROWDING = 4.0
# No link asks for more of the time than this, so that an overloaded one starves no other.
_MOST_AIRTIME = 0.5
# A link that carries less than this share of its load is as good as down, and gets the least time.
_DOWN_RATIO = 0.01
_LEAST_AIRTIME = 1e-3
_MCS_MARGIN = 2.0


class PathLimits(NamedTuple):
    """A flow may choose among its first `candidates` that work, and feed `active_paths` of them."""

    candidates: int
    active_paths: int


def safe_plan(
    state: State,
    radio: Radio,
    flows: Sequence[PathLimits],
    gain_per_w: FloatArray,
    load_bits: FloatArray,
    drain_slots: int,
    slot: int,
) -> tuple[Plan, FloatArray]:
    """Return a plan at full power that starts in `slot`, and each stream's load in bits a slot.

    `load_bits` is what comes to each flow in a slot. What is queued counts as load that is spread
    over `drain_slots`, so the paths that were in use before still drain.
    """
    wiring, links = state.layout.wiring, len(state.links)
    snr = gain_per_w * state.nodes["max_power_w"][wiring.link_from]
    capacity_bits = _efficiency(snr, radio) * state.run["slot_bits_per_efficiency"]
    is_wired, most_bits = state.links["is_wired"] > 0, state.links["most_bits"]
    capacity_bits[is_wired] = most_bits[is_wired] * gain_per_w[is_wired]
    capacity_bits = np.maximum(np.minimum(capacity_bits, most_bits), 1e-9)
    failed = state.nodes["failed"] > 0
    link_up = ~(failed[wiring.link_from] | failed[wiring.link_to])

    queued_bits = state.queues["backlog_bits"] / drain_slots
    load_bits = load_bits + queued_bits[wiring.flow_queue]
    # A relay's bits load each hop from there on.
    at_relay = wiring.queue_path[wiring.stream_queue] != NONE
    passed_bits = np.cumsum(queued_bits[wiring.stream_queue] * at_relay)
    stream_bits = passed_bits - passed_bits[wiring.path_first_stream[wiring.stream_path]]
    link_bits = np.where(link_up, capacity_bits, 0.0)
    share = _shares(state, flows, link_bits.tolist(), load_bits.tolist(), stream_bits.tolist())
    stream_bits += (share * load_bits[wiring.path_flow])[wiring.stream_path]

    # Under a TDD pattern each direction has a row, in which airtime is a share of its own slots.
    rows = 2 if state.uplink_slots else 1
    row_link = wiring.stream_link + links * (rows - 1) * state.streams["is_uplink"]
    airtime = np.bincount(row_link, stream_bits / state.streams["time"], rows * links)
    airtime = airtime.reshape(rows, links) * (link_up & ~is_wired) / capacity_bits
    wanted = np.where(airtime * _DOWN_RATIO > 1, 0, np.minimum(airtime, _MOST_AIRTIME))
    wanted = np.maximum(wanted, _LEAST_AIRTIME) * (airtime > 0)
    least_power_w = np.zeros(links)
    if radio.mcs:
        # Below the first level a link carries nothing, so it is better to take turns.
        least_power_w = _MCS_MARGIN * radio.mcs[0].min_snr / np.maximum(gain_per_w, 1e-30)
        if radio.link_sharing == "streams":
            least_power_w *= np.bincount(wiring.stream_link, stream_bits > 0, links)
    return Plan(share, slot, safe_frame(state, wanted, least_power_w, slot)), stream_bits


def _efficiency(snr: FloatArray, radio: Radio) -> FloatArray:
    efficiency = np.log2(1 + snr)
    if radio.mcs:
        levels = np.array([0.0, *(level.efficiency_bps_per_hz for level in radio.mcs)])
        efficiency = levels[np.searchsorted([level.min_snr for level in radio.mcs], snr, "right")]
    return np.minimum(efficiency, radio.max_efficiency_bps_per_hz or math.inf)


def _shares(
    state: State,
    flows: Sequence[PathLimits],
    capacity_bits: list[float],
    load_bits: list[float],
    queued_bits: list[float],
) -> FloatArray:
    """Put each part of each flow on the path whose airtime, priced by crowding, is least.

    The lists are per link, flow and stream. A link without capacity has a failed node.
    """
    wiring, links = state.layout.wiring, len(capacity_bits)
    first_path, first_stream = wiring.flow_first_path.tolist(), wiring.path_first_stream.tolist()
    stream_link = wiring.stream_link.tolist()
    half_duplex, is_wired = state.run["is_half_duplex"][0], state.links["is_wired"].tolist()
    # A node with several beams does about two things at once.
    overlap = np.minimum(state.nodes["max_beams"], 2).tolist()

    # The slots that a bit on each link takes from that link, and then from the nodes.
    link_uses: dict[int, list[tuple[int, float]]] = {}
    for i, (a, b) in enumerate(
        zip(wiring.link_from.tolist(), wiring.link_to.tolist(), strict=True)
    ):
        if bits := capacity_bits[i]:
            nodes = () if is_wired[i] else (a, b) if half_duplex else (a,)
            link_uses[i] = [(i, 1 / bits), *((links + n, 1 / (overlap[n] * bits)) for n in nodes)]
    uses = {}
    for p, (start, end) in enumerate(pairwise(first_stream)):
        if all(i in link_uses for i in stream_link[start:end]):
            uses[p] = [use for i in stream_link[start:end] for use in link_uses[i]]

    share, busy = [0.0] * len(state.paths), [0.0] * (links + len(state.nodes))

    def load(used: Iterable[tuple[int, float]], bits: float) -> None:
        for resource, slots_per_bit in used:
            busy[resource] += min(slots_per_bit * bits, 1)

    def cost(p: int, bits: float) -> float:
        return sum(t * math.exp(_CROWDING * min(busy[r] + t * bits, 100)) for r, t in uses[p])

    for i, bits in zip(stream_link, queued_bits, strict=True):
        if bits:
            load(link_uses.get(i, ()), bits)
    for _ in range(_PARTS):
        for f, flow in enumerate(flows):
            paths = [p for p in range(first_path[f], first_path[f + 1]) if p in uses]
            del paths[flow.candidates :]
            if len(taken := [p for p in paths if share[p]]) == flow.active_paths:
                paths = taken
            if paths and (bits := load_bits[f] / _PARTS):
                _, best = min((cost(p, bits), p) for p in paths)
                share[best] += 1 / _PARTS
                load(uses[best], bits)
    return np.array(share)
