"""One turn: which beams are on, and how each node's power is divided between them.

A beam's index is the age of its queue times its length. Serving by it gives light beams turns in
proportion to the square root of their load, which is the least mean wait, and starves nobody. A
beam whose bits have used up their patience goes before all that have not. A stream that admission
has cut counts only by how long it has been owed a turn, and has patience for `most_owed` slots.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table, record
from beamhaul_controller.radio.link import expected_nats, share_for, share_worth_buying

# What a node is doing in the turn. `first` is its first beam that is on, and they chain by `next`.
TALLY = record("power", "sending receiving first", "is_uneven")

_EMPTY = 1e-6  # the part of a turn that an empty beam counts as filling: true queues may differ
_DUE = 2.0**20  # above the index of any beam that is not due
# Indices are sorted by the exponent and the first five bits of their binary form, so to 3%.
_KEY_SHIFT, _KEYS, _TOP_KEY = 47, 64 << 5, (1023 + 40) << 5
_HALVINGS = 13  # of the logarithm of a node's power price


class Rivals(NamedTuple):
    """A link cannot share a slot with `link[first[l]:first[l + 1]]`."""

    first: IntArray
    link: IntArray


@helper
def rank(players: Table, turn_slots: float, open_time: FloatArray, most_owed: float) -> IntArray:
    """Return the beams that the TDD pattern allows, the highest index first. It starts a turn."""
    keys, lowest, highest, count = np.empty(len(players), np.int64), _KEYS, 0, 0
    counts = np.zeros(_KEYS, np.int32)
    for i, player in enumerate(players):
        time, keys[i] = open_time[player.direction], -1
        player.nats, player.share, player.idle = 0.0, 0.0, player.idle + turn_slots
        if time > 0.0 and player.capacity > 0.0:
            age = max(
                player.queue / player.rate if player.rate > 0.0 else 0.0, player.idle, player.age
            )
            most = min(player.capacity, player.peak) * turn_slots * time
            index = age * max(player.queue * player.capacity / most, _EMPTY)
            hurry = player.idle / player.longest_idle
            hurry = max(hurry * player.claim if hurry >= 1.0 else 0.0, age / player.patience)
            hurry *= player.queue > 0.0
            if player.cut_rate > 0.0:
                owed = max(player.cut_queue - most, 0.0) / player.cut_rate
                index = max(index, owed + min(player.cut_queue / most, 1.0))
                hurry = max(hurry, owed / most_owed * player.may_be_due)
            player.index = index = _DUE * hurry if hurry >= 1.0 else index
            key = _TOP_KEY - int(np.float64(index).view(np.int64) >> _KEY_SHIFT)
            keys[i] = key = min(max(key, 0), _KEYS - 1)
            counts[key] += 1
            lowest, highest = min(lowest, key), max(highest, key)
    # A counting sort is stable, and several times as quick as NumPy's.
    for key in range(lowest, highest + 1):
        counts[key], count = count, count + counts[key]
    order = np.empty(count, np.int64)
    for i in range(len(players)):
        if keys[i] >= 0:
            order[counts[keys[i]]] = i
            counts[keys[i]] += 1
    return order


@kernel
def switch_on(
    players: Table, order: IntArray, half_duplex: bool, rivals: Rivals, tally: Table
) -> int:
    """Switch on the beams that earlier ones leave room for, first in `order`, and count them."""
    for node in tally:
        node.sending, node.receiving, node.power, node.first, node.is_uneven = 0, 0, 0.0, -1, False
    count, first_rival, rival = 0, rivals.first, rivals.link
    link_is_on = np.zeros(len(first_rival), np.bool_)
    for i in order:
        player = players[i]
        sender, receiver = tally[player.sender], tally[player.receiver]
        # Written without branches, which here would go either way at random.
        fits = (sender.sending < player.sender_beams) & (receiver.receiving < player.receiver_beams)
        fits &= half_duplex * (sender.receiving + receiver.sending) == 0
        if len(rival):
            for j in range(first_rival[player.link], first_rival[player.link + 1]):
                fits &= not link_is_on[rival[j]]
        is_on = link_is_on[player.link]
        fits = (fits | is_on) & (sender.power + player.least_share <= 1.0)
        sender.sending += fits > is_on
        receiver.receiving += fits > is_on
        sender.power += fits * player.least_share
        link_is_on[player.link], order[count] = fits | is_on, i
        count += fits
    for place in range(count - 1, -1, -1):
        player = players[order[place]]
        player.next, tally[player.sender].first = tally[player.sender].first, order[place]
    return count


@helper
def share_evenly(players: Table, on: IntArray, tally: Table, time: FloatArray) -> None:
    """Give each beam an even `share`, and mark the nodes where that leaves bits behind."""
    for i in on:
        player = players[i]
        node = tally[player.sender]
        is_alone = (node.first == i) & (player.next < 0)
        player.share = 1.0 if is_alone else player.even_share
        player.nats = (player.capacity if is_alone else player.even_nats) * time[player.direction]
        node.is_uneven |= (player.ready + player.cut_ready >= player.nats) > is_alone


@helper
def divide_power(players: Table, first: int, slots: float, mcs: Table) -> bool:
    """Set `share` and `nats` of one node's beams, for a turn that has this many `slots` to send in.

    Return whether the power is short. It then goes where it adds most to the sum of indices.
    """
    i, asked, all_worth = first, 0.0, 0.0
    while i >= 0:  # until the end, `nats` holds the share that would empty the queue
        player = players[i]
        nats = max((player.ready + player.cut_ready) / slots, _EMPTY * player.capacity)
        player.nats = player.share = share_for(player, nats, mcs)
        player.index /= min(nats, player.capacity)
        asked, all_worth, i = asked + player.share, all_worth + player.index, player.next
    left = 0.0
    if asked > 1.0:
        scale, factor, best = 1.0 / all_worth, 2.0**16, 0.0
        for _ in range(_HALVINGS):
            fits = _buy(players, first, scale, mcs) <= 1.0
            best = scale if fits else best
            scale, factor = scale * factor if fits else scale / factor, np.sqrt(factor)
        left = 1.0 - _buy(players, first, best, mcs)
    i = first
    while i >= 0:
        player = players[i]
        if asked > 1.0:  # steps and ties leave some power over, which goes to the first in line
            more = share_worth_buying(player, 1e30, min(player.share + left, player.nats), mcs)
            player.share, left = more, max(left - (more - player.share), 0.0)
        else:
            player.share /= asked
        player.nats, i = slots * expected_nats(player, player.share, mcs), player.next
    return asked > 1.0


@helper
def _buy(players: Table, i: int, scale: float, mcs: Table) -> float:
    spent = 0.0
    while i >= 0:
        player: Row = players[i]
        player.share = share_worth_buying(player, scale * player.index, player.nats, mcs)
        spent, i = spent + player.share, player.next
    return spent
