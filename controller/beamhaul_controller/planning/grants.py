"""Write a plan out: the frame's turns, each stream's grant, and the queues that will run over."""

from typing import NamedTuple

import numpy as np

from beamhaul import StreamTurns
from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import record
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.scheduling.frames import Turns
from beamhaul_controller.radio.link import expected_nats

# A stream that is not cut weighs this much of its link's load besides its own, so that a light one
# is through in one turn. Radios that hold powers cannot pass on what it leaves, and do without.
_EVEN_WEIGHT = 0.1
# Flows whose urgencies are less far apart share a rank. More ranks would cost the radios time.
_RANKS_PER_DOUBLING, _MOST_RANK = 2.0, 31.0
_FULL = 1.0 - 1e-12  # a hair under a node's limit, so that no order of summing takes it over
# One node's shares in one slot: what its beams are `sure` of, what `more` they want, and the sum
# of those that could use still more.
_SLOT = record("sure more growing", "position")


class Powers(NamedTuple):
    """Per turn of a link, as in a `Frame`. Then the watts of each of the beams' own `turns`."""

    position: IntArray
    link: IntArray
    power_w: FloatArray
    turns: Turns
    beam_power_w: FloatArray


class Written(NamedTuple):
    """A plan: its frame, three arrays per stream, and the queues that will be over their budget."""

    slot_count: int
    frame: Powers
    power_w: FloatArray
    capacity_bits: FloatArray
    expected_bits: FloatArray
    relaxed: IntArray


@kernel
def write_plan(mesh: Mesh, full_power: bool, ahead: FloatArray, turns: Turns) -> Written:
    """Return the plan, and note its powers in `played`. Amounts of bits are per decision."""
    setting, beams, paths, streams = mesh.setting, mesh.beams, mesh.paths, mesh.streams
    mean_share, capacity, beam_weight = np.zeros((3, len(beams)))
    frame, per_nat = _powers(mesh, turns, full_power, mean_share), setting.decision_bits_per_nat
    for b, beam in enumerate(beams):
        if beam.duty > 0.0:
            duty = 1.0 if beam.is_wired else beam.duty
            capacity[b] = duty * expected_nats(beam, mean_share[b] / duty, setting.mcs)
    weight, left_bits = np.zeros(len(streams)), np.empty(len(mesh.queues))
    for p, path in enumerate(paths):
        mesh.played.share[p] = path.share
        for s in range(path.first, path.end):
            if path.floor > 0.0 or ahead[s] > 0.0:
                b = streams[s].beam
                drain = min(ahead[s] / setting.interval_slots, path.floor or 2.0 * capacity[b])
                weight[s] = path.floor if path.is_cut else path.floor + 0.5 * drain
                if setting.plans and weight[s] > 0.0 and not path.is_cut:
                    weight[s] += _EVEN_WEIGHT * beams[b].floor
                beam_weight[b] += weight[s]

    power_w, capacity_bits = np.zeros(len(ahead)), np.zeros(len(ahead))
    expected_bits = np.zeros(len(ahead))
    for q, queue in enumerate(mesh.queues):
        left_bits[q] = queue.excess * setting.bits_per_nat
    mesh.played.power_share.fill(0.0)
    for s, stream in enumerate(streams):
        path, beam, b, q = paths[stream.path], beams[stream.beam], stream.beam, stream.queue
        if weight[s] == 0.0 or beam.duty == 0.0:
            continue
        part, due_bits = weight[s] / beam_weight[b], left_bits[q]
        mesh.played.power_share[s] = min(mean_share[b] / beam.duty, 1.0)
        power_w[s] = part * mean_share[b] * beam.max_power_w
        if beam.protected < beam.floor:
            spare = max(capacity[b] - beam.protected, 0.0) / (beam.floor - beam.protected)
            part = path.floor / max(capacity[b], beam.protected, 1e-300)
            part *= spare if path.is_cut else 1.0
        if s == path.first:
            new_bits = max(path.rate - path.reserve, 0.0) * per_nat
            due_bits = new_bits + ahead[s] * setting.bits_per_nat
            left_bits[q] += new_bits
        capacity_bits[s] = part * capacity[b] * per_nat
        expected_bits[s] = min(capacity_bits[s], due_bits)
        left_bits[q] -= expected_bits[s]
        if stream.next_queue >= 0:
            left_bits[stream.next_queue] += expected_bits[s]
    relaxed, count = np.empty(len(left_bits), np.int64), 0
    for q, queue in enumerate(mesh.queues):
        relaxed[count], count = q, count + (left_bits[q] > queue.budget_bits + 1.0)
    slots = len(turns.first) - 1
    return Written(slots, frame, power_w, capacity_bits, expected_bits, relaxed[:count])


@helper
def _powers(mesh: Mesh, turns: Turns, full_power: bool, mean_share: FloatArray) -> Powers:
    """Return the watts of every turn, and set each beam's share as a mean over the frame.

    In a slot, a beam is sure of the share that it wants up to what the play gave it. The rest of
    the node's power goes to those that want more.
    """
    beams, slots, count = mesh.beams, len(turns.first) - 1, 0
    position, link = np.empty(len(turns.beam), np.int64), np.empty(len(turns.beam), np.int64)
    power_w, turn_of = np.empty(len(turns.beam)), np.full(len(mesh.links), -1)
    nodes, beam_power_w = np.zeros(len(mesh.nodes), _SLOT), np.zeros(len(turns.beam))
    for slot in range(slots):
        first_turn = count
        for t in range(turns.first[slot], turns.first[slot + 1]):
            beam = beams[turns.beam[t]]
            node = nodes[beam.sender]
            if node.position != slot + 1:
                node.position, node.sure, node.more, node.growing = slot + 1, 0.0, 0.0, 0.0
            beam_power_w[t] = sure = min(beam.share, turns.share[t] * beam.firmness)
            node.sure, node.more = node.sure + sure, node.more + beam.share - sure
            node.growing += beam.share * (full_power | beam.is_limited)
        for t in range(turns.first[slot], turns.first[slot + 1]):
            beam = beams[turns.beam[t]]
            node, share = nodes[beam.sender], beam_power_w[t]
            if node.sure + node.more > 1.0:
                way = max(1.0 - node.sure, 0.0) / (node.more + 1e-300)
                share = (share + way * (beam.share - share)) / max(node.sure, 1.0)
            else:
                left = (1.0 - node.sure - node.more) / (node.growing + 1e-300)
                share = beam.share * (1.0 + left * (full_power | beam.is_limited))
            beam_power_w[t] = _FULL * share * beam.max_power_w
            if share > 0.0:
                if turn_of[beam.link] < first_turn:
                    turn_of[beam.link], position[count], link[count] = count, slot, beam.link
                    power_w[count], count = 0.0, count + 1
                power_w[turn_of[beam.link]] += beam_power_w[t]
                mean_share[turns.beam[t]] += _FULL * share * turns.length[t] / slots
    return Powers(position[:count], link[:count], power_w[:count], turns, beam_power_w)


@kernel
def rank_flows(mesh: Mesh) -> IntArray:
    """Return each flow's rank on the links that it shares. One that is cut back comes last."""
    rank = np.zeros(len(mesh.flows), np.int64)
    steps = np.empty(len(rank))
    for f, flow in enumerate(mesh.flows):
        steps[f] = np.floor(np.log2(flow.claim * flow.urgency / flow.weight) * _RANKS_PER_DOUBLING)
    lowest = max(steps.min(), steps.max() - _MOST_RANK) if len(steps) else 0.0
    for f, flow in enumerate(mesh.flows):
        rank[f] = max(steps[f] - lowest, 0.0)
        for path in mesh.paths[flow.first : flow.end]:
            rank[f] *= not path.is_cut
    return rank


def stream_turns(mesh: Mesh, plan: Written) -> tuple[StreamTurns, FloatArray] | None:
    """Return the turns of the beams that share a link, and the streams' powers for other radios.

    Those divide a link's power in one way for the whole plan, and a mean might reach no MCS level.
    They get the division of the link's first turn, which goes to the longest wait.
    """
    turns, watts, link = plan.frame.turns, plan.frame.beam_power_w, mesh.beams["link"]
    is_shared = np.bincount(link, mesh.beams["duty"] > 0.0)[link] > 1
    is_listed = is_shared[turns.beam] & (watts > 0.0)
    if len(turns.first) == 2 or not is_listed.any():
        return None
    beam, stream_of = turns.beam[is_listed], np.zeros(len(link), np.int64)
    stream_of[mesh.streams["beam"]] = np.arange(len(mesh.streams))
    position = np.repeat(np.arange(plan.slot_count), np.diff(turns.first))[is_listed]
    stream, link, watts = stream_of[beam], link[beam], watts[is_listed]
    first = np.full(link.max() + 1, plan.slot_count)
    np.minimum.at(first, link, position)
    first_w = watts * (position == first[link])
    part = first_w / np.bincount(link, first_w)[link]
    power_w = plan.power_w.copy()
    power_w[stream] = 0.0
    np.add.at(power_w, stream, part * np.bincount(link, watts)[link] / plan.slot_count)
    return StreamTurns(position, stream, watts), power_w
