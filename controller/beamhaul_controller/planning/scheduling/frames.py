"""A frame: the queues played forward turn by turn, from where the last frame stops."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.planning.mesh import Mesh, Played
from beamhaul_controller.planning.scheduling import queues, turns
from beamhaul_controller.planning.scheduling.queues import HISTORY_SLOTS, Play
from beamhaul_controller.planning.scheduling.turns import TALLY, Rivals
from beamhaul_controller.planning.setting import Setting
from beamhaul_controller.radio.link import expected_nats, share_for

# Of the time that a flow's bound leaves beyond its hops, this much may go in waiting for turns.
# The rest is for bursts and fading.
_PATIENCE = 0.7
# A backlog of this many slots of a path's traffic is chance, and counts at once. More counts only
# as fast as the path's nodes have room for it, so that draining it does not hold up other flows.
_BURST_SLOTS = 8.0
_MOST_SHORTFALL = 0.25  # of its floor: a cut path gives up no more for the others' delay bounds


class Turns(NamedTuple):
    """`beam[first[i]:first[i + 1]]` are on in position `i`, and the play gave them `share`.

    Each such turn has the `length` of so many usual ones, and each node is `sending` in so much of
    the frame.
    """

    first: IntArray
    beam: IntArray
    share: FloatArray
    length: FloatArray
    sending: FloatArray


@kernel
def start_play(mesh: Mesh, is_exact: bool, queue: FloatArray) -> Play:
    """Return the play of the admitted paths. With `is_exact`, `queue` is known and not forecast."""
    setting, played, nodes, streams = mesh.setting, mesh.played, mesh.nodes, mesh.streams
    rate, counted = np.empty(len(mesh.paths)), np.zeros(len(queue))
    for p, path in enumerate(mesh.paths):
        rate[p] = path.floor if path.is_cut else path.rate
        for s in range(path.first_alive, path.end):
            if rate[p] > 0.0 or queue[s] > 0.0:
                turn = mesh.beams[streams[s].beam].capacity * setting.turn_slots
                least = 0.0 if is_exact or path.is_cut else min(played.queue[s], path.rate)
                counted[s] = max(_counted(setting, path, turn, queue[s], played.queue[s]), least)
    hops, players = play = queues.cast(mesh, rate, counted)
    traffic, sure_idle = np.full(len(players), 1e-100), np.full(len(players), np.inf)
    for hop in hops:
        player, path = players[hop.player], mesh.paths[streams[hop.stream].path]
        player.idle = min(player.idle, queues.idle_slots(played.turns[hop.stream]))
        if path.is_cut:
            player.cut_rate += path.floor
            player.may_be_due |= not mesh.flows[path.flow].is_too_much
            hop.is_cut, hop.is_fed_by_hop, hop.inflow = True, False, path.floor
        else:
            flow, length = mesh.flows[path.flow], path.end - path.first
            slack = flow.bound_slots - path.mean_slots
            patience = max(_PATIENCE * slack / np.sqrt(length), 1e-3)
            player.rate += path.rate
            traffic[hop.player] += path.rate + hop.queue
            player.patience += (path.rate + hop.queue) / patience  # a harmonic mean, inverted below
            sure_idle[hop.player] = min(sure_idle[hop.player], np.floor(slack / length + 1.0))
            if patience / flow.claim < player.longest_idle:
                player.longest_idle, player.claim = patience / flow.claim, flow.claim

    sent, degree = np.zeros(len(nodes)), np.zeros(len(nodes))
    is_seen, is_shared = np.zeros(len(mesh.links), np.bool_), np.zeros(len(nodes), np.bool_)
    for player in players:
        sent[player.sender] += 1.0
        is_shared[player.sender] |= is_seen[player.link]
        degree[player.sender] += not is_seen[player.link]
        degree[player.receiver] += not is_seen[player.link]
        is_seen[player.link] = True
    for i, player in enumerate(players):
        node, together, mcs = nodes[player.sender], sent[player.sender], setting.mcs
        player.sender_beams = node.max_beams
        player.receiver_beams = nodes[player.receiver].max_beams
        most = np.inf if is_shared[player.sender] else node.max_beams
        player.even_share = 1.0 / min(together, most)
        player.even_nats = expected_nats(player, player.even_share, mcs) if together > 1 else 0.0
        player.least_share = share_for(player, 1e-300, mcs) if len(mcs) else 0.0
        if setting.plans:  # a beam needs a turn in every frame, and surely in one that repeats
            repeats = setting.frame_slots < setting.interval_slots
            player.longest_idle = min(player.longest_idle, setting.frame_slots / (1 + repeats))
        # Hurry earns a beam no more than an even share of its nodes' turns.
        rounds = max(degree[player.sender], degree[player.receiver]) / node.time
        player.patience = max(traffic[i] / player.patience, rounds * setting.turn_slots)
        # A claim earns more, up to the turns with which no bit could be late.
        enough = max(sure_idle[i] / setting.turn_slots, (1.0 + setting.half_duplex) / node.time)
        rounds = max(rounds / player.claim, min(rounds, enough))
        player.longest_idle = max(player.longest_idle, rounds * setting.turn_slots)
    return play


@helper
def _counted(setting: Setting, path: Row, turn: float, queue: float, remembered: float) -> float:
    """Return how much of a stream's queue the play starts with.

    A cut path's true queue says only how much its flow offers, so the play goes on from its own.
    What that holds beyond one `turn` of its beam is a debt.
    """
    slots = min(setting.interval_slots, setting.frame_slots * setting.turn_slots)
    if path.is_cut:  # old debts fade, so that paths which all fall short do so in proportion
        debt, span = max(remembered - turn, 0.0), slots + setting.horizon_slots
        # A link that has just been blocked would take for ever over what it was owed before.
        return float(min(queue, remembered - debt * slots / span, turn + path.floor * span))
    if path.rate == 0.0:
        return queue
    if queue > remembered:  # a frame that repeats drains its part of the backlog each time
        queue -= (queue - remembered) * (1.0 - slots / setting.interval_slots)
    most = max(remembered + (path.most - path.rate) * slots, _BURST_SLOTS * path.rate)
    return float(min(queue, most))


@kernel
def play_frame(mesh: Mesh, play: Play, rivals: Rivals, first_slot: int) -> Turns:
    """Return the frame's turns, note each beam's `duty` and `least_share`, and move `played` on."""
    (hops, players), setting, tally = play, mesh.setting, np.zeros(len(mesh.nodes), TALLY)
    taken, least, sending = np.zeros(len(players)), np.zeros(len(players)), np.zeros(len(tally))
    slots, turn_slots, count = setting.frame_slots, float(setting.turn_slots), 0
    first, history = np.zeros(slots + 1, np.int64), np.zeros(len(players), np.int64)
    beam, share = np.empty(slots * len(players), np.int64), np.empty(slots * len(players))
    length = np.empty(len(beam))
    last, mcs = (setting.interval_slots // setting.turn_slots - 1) % slots, setting.mcs
    most_owed = _MOST_SHORTFALL * (setting.horizon_slots + slots * turn_slots)  # see `_counted`
    for turn in range(slots):
        open_time = setting.open_time[(first_slot + turn) % len(setting.open_time)]
        queues.gather(hops, players, turn_slots)
        order = turns.rank(players, turn_slots, open_time, most_owed)
        on = order[: turns.switch_on(players, order, setting.half_duplex, rivals, tally)]
        # The turn's places in the history, which is counted back from the end of the interval.
        age, places = (last - turn) % slots * setting.turn_slots, 0
        while age < min(setting.interval_slots, HISTORY_SLOTS):
            places |= (1 << min(setting.turn_slots, HISTORY_SLOTS)) - 1 << age
            age += slots * setting.turn_slots
        turns.share_evenly(players, on, tally, open_time * turn_slots)
        for i in on:
            player, node = players[i], tally[players[i].sender]
            if node.is_uneven and node.first == i:
                time = open_time[player.direction] * turn_slots
                node.is_uneven = turns.divide_power(players, i, time, mcs)
            length[count] = open_time[player.direction] if setting.plans else 1.0
            sending[player.sender] += (node.first == i) * length[count] / slots
            if player.share > 0.0:
                player.idle, history[i] = 0.0, history[i] | places
                taken[i] += length[count]
                least[i] = max(least[i], player.share * node.is_uneven)
                beam[count], share[count], count = player.beam, player.share, count + 1
        first[turn + 1] = count
        queues.serve(hops, players, mesh.passing, turn_slots)
        if turn == last:
            _remember_queues(mesh.played, hops)
    for i, player in enumerate(players):
        row = mesh.beams[player.beam]
        row.duty, row.least_share = taken[i] / slots, least[i]
    _remember_turns(mesh.played, hops, history, setting.interval_slots)
    return Turns(first, beam[:count], share[:count], length[:count], sending)


@kernel
def play_together(mesh: Mesh, play: Play, rivals: Rivals) -> Turns:
    """Return a frame of one turn with every beam on, or of no turn if they do not all fit."""
    (hops, players), setting, tally = play, mesh.setting, np.zeros(len(mesh.nodes), TALLY)
    order, share, beams = np.arange(len(players)), np.empty(len(players)), mesh.beams
    for i, player in enumerate(players):
        share[i] = player.least_share
        if len(setting.mcs):  # sharing the power is best on a curve, but may miss every level
            needed = share_for(player, beams[player.beam].floor, setting.mcs)
            player.least_share = max(needed, share[i])
    count = turns.switch_on(players, order, setting.half_duplex, rivals, tally)
    for i, player in enumerate(players):
        player.least_share, order[i] = share[i], player.beam
    if count < len(players) or len(setting.open_time) > 1 or not setting.open_time[0].all():
        return Turns(np.zeros(1, np.int64), order[:0], share[:0], share[:0], share[:0])
    for i, b in enumerate(order):
        share[i] = share_for(players[i], beams[b].protected, setting.mcs)
        beams[b].duty, beams[b].least_share = 1.0, 0.0
    _remember_queues(mesh.played, hops)
    _remember_turns(mesh.played, hops, np.full(len(players), -1), HISTORY_SLOTS)
    return Turns(np.arange(2) * count, order, share, np.ones(count), np.ones(len(tally)))


@helper
def _remember_queues(played: Played, hops: Table) -> None:
    played.queue.fill(0.0)
    for hop in hops:
        played.queue[hop.stream] = max(hop.queue, 0.0)


@helper
def _remember_turns(played: Played, hops: Table, history: IntArray, slots: int) -> None:
    """Add the beams' turns in so many further slots to their streams' histories."""
    kept, slots, whole = played.turns, min(slots, HISTORY_SLOTS), (1 << HISTORY_SLOTS) - 1
    for s in range(len(kept)):
        kept[s] = (int(kept[s]) & whole >> slots) << slots
    for hop in hops:
        kept[hop.stream] = int(kept[hop.stream]) | history[hop.player] & whole
