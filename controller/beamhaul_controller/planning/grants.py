"""Write a plan out: the frame's turns, each stream's grant, and the queues that will run over."""

from typing import NamedTuple

import numpy as np

from beamhaul import Wiring
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_controller.network.model import Constants
from beamhaul_controller.planning.loads import Loads
from beamhaul_controller.planning.power import Powers
from beamhaul_controller.planning.projection import LastPlan
from beamhaul_controller.planning.setting import Setting, positive

_PROTECTION = 2.0
_FULL = 1.0 - 1e-12  # a hair under a node's limit, so that no order of summing takes it over


class Written(NamedTuple):
    """A plan's arrays: per turn, as in a `Frame`; per stream; and the queues over their budget."""

    slot_count: int
    position: IntArray
    link: IntArray
    turn_power_w: FloatArray
    power_w: FloatArray
    capacity_bits: FloatArray
    expected_bits: FloatArray
    relaxed: IntArray


@kernel
def write_plan(
    wiring: Wiring,
    constants: Constants,
    setting: Setting,
    last: LastPlan,
    backlog: FloatArray,
    full_power: bool,
    loads: Loads,
    powers: Powers,
    on: BoolArray,
) -> Written:
    """Return the plan, and note its powers in `last`. Amounts of bits are per decision."""
    beam_mean_w = np.zeros(len(powers.share))
    position, link, turn_power_w = _turns(wiring, constants, powers, on, full_power, beam_mean_w)

    streams = len(wiring.stream_link)
    weight, beam_weight = _weights(constants.stream_beam, setting.interval_slots, loads, powers)

    power_w, capacity_bits, expected_bits = np.zeros(streams), np.zeros(streams), np.zeros(streams)
    left_bits = np.empty(len(backlog))
    for q in range(len(backlog)):
        left_bits[q] = backlog[q] * setting.bits_per_nat
    for s in range(streams):
        b = constants.stream_beam[s]
        last.part[s] = weight[s] / beam_weight[b] if weight[s] > 0.0 else 0.0
        last.power_share[s] = powers.share[b]
        power_w[s] = last.part[s] * beam_mean_w[b]
        capacity_bits[s] = last.part[s] * powers.capacity[b] * constants.bits_per_nat
        q, due_bits = wiring.stream_queue[s], loads.stream_load[s] * constants.bits_per_nat
        if wiring.queue_path[q] < 0:
            left_bits[q] += due_bits
            due_bits += loads.stream_backlog[s] * setting.bits_per_nat
        else:
            due_bits = left_bits[q]
        expected_bits[s] = min(capacity_bits[s], due_bits)
        left_bits[q] -= expected_bits[s]
        if wiring.stream_next_queue[s] >= 0:
            left_bits[wiring.stream_next_queue[s]] += expected_bits[s]
    for q in range(len(backlog)):
        left_bits[q] -= constants.queue_budget_bits[q] + 1.0
    relaxed = positive(left_bits)
    return Written(
        on.shape[1], position, link, turn_power_w, power_w, capacity_bits, expected_bits, relaxed
    )


@kernel
def _weights(
    stream_beam: IntArray, interval_slots: int, loads: Loads, powers: Powers
) -> tuple[FloatArray, FloatArray]:
    """Return each stream's weight on its beam, and the beams' totals.

    A stream that admission protects weighs its floor, and more to drain a backlog. Where others are
    short it weighs more still, since whatever it leaves goes to them.
    """
    weight, total = np.empty(len(stream_beam)), np.zeros(len(powers.share))
    for s in range(len(weight)):
        b, floor = stream_beam[s], loads.stream_floor[s]
        drain = loads.stream_backlog[s] / interval_slots
        short = loads.floor[b] - loads.protected[b]
        if floor == 0.0:
            weight[s] = min(0.5 * drain, powers.capacity[b])
        elif short <= 0.0:
            weight[s] = floor + min(drain, 0.5 * floor)
        else:
            kept = min(
                _PROTECTION * loads.protected[b], 0.5 * (loads.protected[b] + loads.floor[b])
            )
            rest = max(min(powers.capacity[b], loads.floor[b]) - kept, 0.25 * short)
            weight[s] = floor * (
                kept / loads.protected[b] if loads.stream_is_met[s] else rest / short
            )
        weight[s] += 1e-9 * (loads.stream_load[s] + drain)
        total[b] += weight[s]
    return weight, total


@kernel
def _turns(
    wiring: Wiring,
    constants: Constants,
    powers: Powers,
    on: BoolArray,
    full_power: bool,
    beam_mean_w: FloatArray,
) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the turns. Where a slot has power left, the beams that wanted more divide it."""
    beams, slots = positive(powers.share), on.shape[1]
    position, link = np.empty(len(beams) * slots, np.int64), np.empty(len(beams) * slots, np.int64)
    power_w, count = np.empty(len(position)), 0
    fixed, growing = (
        np.empty(len(constants.node_max_power_w)),
        np.empty(len(constants.node_max_power_w)),
    )
    turn_of = np.full(len(wiring.link_from), -1)
    for slot in range(slots):
        fixed[:], growing[:], first_turn = 0.0, 0.0, count
        for b in beams:
            if on[constants.beam_link[b], slot]:
                total = growing if full_power or powers.is_limited[b] else fixed
                total[constants.beam_node[b]] += powers.share[b]
        for b in beams:
            own, node = constants.beam_link[b], constants.beam_node[b]
            if on[own, slot]:
                watts = _FULL * powers.share[b] * constants.node_max_power_w[node]
                if full_power or powers.is_limited[b]:
                    watts *= max(1.0 - fixed[node], 0.0) / growing[node]
                if turn_of[own] < first_turn:
                    turn_of[own], position[count], link[count], power_w[count] = count, slot, own, 0
                    count += 1
                power_w[turn_of[own]] += watts
                beam_mean_w[b] += watts / slots
    return position[:count].copy(), link[:count].copy(), power_w[:count].copy()
