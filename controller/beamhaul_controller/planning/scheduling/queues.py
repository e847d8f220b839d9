"""The queues as the scheduler plays them: a fluid at the mean rates, which moves a hop per turn."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table, record
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.radio.link import CHANNEL, expected_nats

# A stream in the play. It gets `inflow` in each slot, or what the hop before it has `sent`.
HOP = record("queue inflow peak sent", "stream player flow lag", "is_fed_by_hop is_cut")
# A beam in the play. Its streams hold `queue`, and could send `ready` of it: those that admission
# has not cut, and those that it has. In this turn it carries `nats` with `share` of the power. Bits
# that a peak rate holds back have an `age` of their own, since spare capacity does not help them.
# Its bits on the whole have `patience`, and the most urgent allow it to be off for `longest_idle`.
# What its cut streams are owed `may_be_due`, unless their flows would not fit even alone.
PLAYER = record(
    "queue ready cut_queue cut_ready nats rate cut_rate age idle index share "
    "patience longest_idle claim "
    f"capacity peak even_share even_nats least_share {CHANNEL}",
    "beam link sender receiver sender_beams receiver_beams direction next",
    "is_wired may_be_due",
)
HISTORY_SLOTS = 48  # as many turns as one stored number can hold, in whole frames of 12
_EXACT_SLOTS = 12  # enough for the bits that are passing along a path to take their true places


class Play(NamedTuple):
    """The streams that have bits to move, in the order of their paths, and their beams."""

    hops: Table
    players: Table


@helper
def idle_slots(turns: float) -> int:
    """Return how many slots ago a stream's last turn ended."""
    slots, bits = 0, int(turns) | 1 << HISTORY_SLOTS
    while not bits >> slots & 1:
        slots += 1
    return slots


@kernel
def cast(mesh: Mesh, rate: FloatArray, queue: FloatArray) -> Play:
    """Return the play for these rates of the paths, and these queues of the streams."""
    beams, streams, count, cast_beams = mesh.beams, mesh.streams, 0, 0
    hops, players = np.empty(len(queue), HOP), np.empty(len(beams), PLAYER)
    player_of = np.full(len(beams), -1)
    for p, path in enumerate(mesh.paths):
        is_reached = False
        for s in range(path.first, path.end):
            if not (is_reached or rate[p] > 0.0 or queue[s] > 0.0):
                continue
            hop, b = hops[count], streams[s].beam
            if player_of[b] < 0:
                player_of[b], cast_beams = cast_beams, cast_beams + 1
                _enter(players[player_of[b]], beams[b], b)
            hop.stream, hop.player, hop.queue, hop.is_cut = s, player_of[b], queue[s], False
            hop.is_fed_by_hop, hop.inflow, hop.peak, is_reached = is_reached, 0.0, np.inf, True
            hop.lag = streams[s].lag
            if s == path.first:
                hop.inflow, hop.peak, hop.flow = rate[p], mesh.flows[path.flow].peak, path.flow
                if path.reserve > 0.0:  # it takes another's place, and so none of the peak rate
                    hop.flow = len(mesh.flows) + p
            players[hop.player].peak += hop.peak
            count += 1
    return Play(hops[:count], players[:cast_beams])


@helper
def _enter(player: Row, beam: Row, b: int) -> None:
    player.beam, player.link, player.direction = b, beam.link, beam.direction
    player.sender, player.receiver, player.is_wired = beam.sender, beam.receiver, beam.is_wired
    player.snr, player.low_snr, player.high_snr = beam.snr, beam.low_snr, beam.high_snr
    player.low_probability, player.cap_nats = beam.low_probability, beam.cap_nats
    player.capacity, player.longest_idle, player.idle = beam.capacity, np.inf, np.inf
    player.patience, player.claim, player.may_be_due = 0.0, 1.0, False
    player.rate = player.cut_rate = player.nats = player.peak = 0.0


@helper
def gather(hops: Table, players: Table, slots: float) -> None:
    """Sum the streams' queues on their beams, for a turn of so many slots."""
    for player in players:
        player.queue = player.ready = player.cut_queue = player.cut_ready = player.age = 0.0
    for hop in hops:
        player = players[hop.player]
        if hop.is_cut:
            player.cut_queue += hop.queue
            player.cut_ready += min(hop.queue, hop.peak * slots)
        else:
            player.queue += hop.queue
            player.ready += min(hop.queue, hop.peak * slots)
            if hop.peak < np.inf and hop.inflow > 0.0:
                player.age = max(player.age, hop.queue / hop.inflow)


@kernel
def serve(hops: Table, players: Table, passing: FloatArray, slots: float) -> None:
    """Play one turn after `gather`, cut streams last, and add the next one's arrivals."""
    passed, flow, left = 0.0, -1, 0.0
    for hop in hops:
        player = players[hop.player]
        room, asked = player.nats, player.ready
        if hop.is_cut:
            room, asked = max(room - asked, 0.0), player.cut_ready
        hop.sent = min(hop.queue, hop.peak * slots) * min(room / (asked + 1e-300), 1.0)
        if hop.peak < np.inf:  # a flow's first hops share its peak rate
            left, flow = left if hop.flow == flow else hop.peak * slots, hop.flow
            hop.sent, left = min(hop.sent, left), max(left - hop.sent, 0.0)
        if hop.lag and slots == 1.0:
            sent, passed = passed, passing[hop.stream, 0]
            for turn in range(1, hop.lag):
                passing[hop.stream, turn - 1] = passing[hop.stream, turn]
            passing[hop.stream, hop.lag - 1] = sent
        hop.queue += (passed if hop.is_fed_by_hop else hop.inflow * slots) - hop.sent
        passed = hop.sent


@kernel
def project_backlogs(mesh: Mesh, reported_bits: FloatArray) -> None:
    """Set each queue's `backlog` to what it will hold when the new plan takes effect."""
    setting, played, queues, streams = mesh.setting, mesh.played, mesh.queues, mesh.streams
    for q, queue in enumerate(queues):
        queue.excess = queue.backlog = reported_bits[q] / setting.bits_per_nat
    rate = np.empty(len(mesh.paths))
    for p, path in enumerate(mesh.paths):
        rate[p] = played.share[p] * mesh.flows[path.flow].rate
    for s in range(len(streams) * (mesh.passing.size > 0)):  # no report shows these
        mesh.passing[s] = rate[streams[s].path]
    if setting.delay_slots:
        _replay(mesh, rate)
    for p, path in enumerate(mesh.paths):
        for s in range(path.first, path.end if rate[p] else 0):
            queue = queues[streams[s].queue]
            if queue.excess > 0.0:  # what has gathered since its last turn is only passing
                queue.excess = max(queue.excess - rate[p] * (1 + idle_slots(played.turns[s])), 0.0)


@helper
def _replay(mesh: Mesh, rate: FloatArray) -> None:
    """Play the turns that the radios already have, at the gains now expected.

    So a link that has just faded is seen to fill its queue. If the delay is longer than the history
    or a frame, the latest turns are played as they are, and each earlier one stands for several.
    """
    setting, played, queues, streams = mesh.setting, mesh.played, mesh.queues, mesh.streams
    before = np.empty(len(streams))
    for p, path in enumerate(mesh.paths):
        for s in range(path.first, path.end):
            before[s] = queues[streams[s].queue].backlog
        before[path.first] *= played.share[p]
    hops, players = cast(mesh, rate, before)
    turns, nats = np.zeros(len(players), np.int64), np.zeros(len(players))
    for hop in hops:
        if played.turns[hop.stream] > turns[hop.player]:
            turns[hop.player], share = int(played.turns[hop.stream]), played.power_share[hop.stream]
            nats[hop.player] = expected_nats(players[hop.player], share, setting.mcs)
    steps = min(setting.delay_slots, max(setting.frame_slots, 2 * _EXACT_SLOTS), HISTORY_SLOTS)
    for age in range(steps - 1, -1, -1):
        slots = 1.0
        if age >= _EXACT_SLOTS:
            slots = (setting.delay_slots - _EXACT_SLOTS) / (steps - _EXACT_SLOTS)
        gather(hops, players, slots)
        for i, player in enumerate(players):
            player.nats = slots * nats[i] * (turns[i] >> age & 1)
        serve(hops, players, mesh.passing, slots)
    for hop in hops:
        queue = queues[streams[hop.stream].queue]
        queue.excess = queue.backlog = max(queue.backlog + hop.queue - before[hop.stream], 0.0)


@kernel
def stream_backlogs(mesh: Mesh) -> FloatArray:
    """Return each stream's queue. A source's is owed to the paths as it was in the play."""
    paths, queues, queue = mesh.paths, mesh.queues, np.zeros(len(mesh.streams))
    for flow in mesh.flows:
        owed = 1e-300
        for p in range(flow.first, flow.end):
            path = paths[p]
            for s in range(max(path.first_alive, path.first + 1), path.end):
                queue[s] = queues[mesh.streams[s].queue].backlog
            if path.rate > 0.0 and path.share > 0.0:
                queue[path.first] = max(mesh.played.queue[path.first], path.rate)
                owed += queue[path.first]
        for p in range(flow.first, flow.end):
            queue[paths[p].first] = queue[paths[p].first] / owed * queues[flow.queue].backlog
    return queue
