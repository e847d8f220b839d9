"""How much of its node's power each beam wants for its turns.

First comes the capacity that admission granted, and then the spare that the flows' bounds need,
with the link margin. What is left goes step by step to the beam whose queue it shortens most, for
as long as that is worth the power's price.
"""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table, record
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.queueing import backlog_queue, chance_queue, drop_growth
from beamhaul_controller.planning.scheduling.queues import idle_slots
from beamhaul_controller.planning.setting import Setting
from beamhaul_controller.radio.link import fading_levels, nats_at, share_for

# A flow that is cut back would use all the power there is. This leaves the others room for their
# bursts, and costs it a tenth of a nat at most. With an MCS table it could cost a whole level.
_CUT_FIRMNESS = 0.9
# These trade the precision of the search against its time.
_KEPT = 0.8  # of its last share, from which a beam's search starts
_NEARLY_BEST = 0.7  # beams this close to the best step take theirs in the same round

# A beam's search: its mean queue `now`, and `after` a `step` that is `worth` so much per share more
# than its `price`. Its need takes the share `least`, and its load alone `bare`.
_SEARCH = record("least bare variance price now after step worth", "beam")


@kernel
def sum_loads(mesh: Mesh, queue: FloatArray) -> FloatArray:
    """Follow each path's traffic down its hops. Return all that must drain through each stream."""
    beams, streams, played = mesh.beams, mesh.streams, mesh.played
    traffic, ahead_of = np.zeros(len(beams)), np.zeros(len(queue))
    for beam in beams:
        beam.load = beam.variance = beam.backlog = beam.floor = beam.protected = 0.0
        beam.value = beam.power_value = beam.need = beam.last_share = beam.duty = 0.0
    for p, path in enumerate(mesh.paths):
        flow, ahead = mesh.flows[path.flow], 0.0
        for s in range(path.first_alive, path.end):
            if queue[s] > 0.0:  # what has gathered since its last turn is only passing
                passing = path.rate * (1 + idle_slots(played.turns[s])) * (played.share[p] > 0.0)
                ahead += max(queue[s] - passing, 0.0)
            if path.rate > 0.0 or ahead > 0.0:
                b, ahead_of[s] = streams[s].beam, ahead
                beam, moving = beams[b], path.rate + ahead / mesh.setting.interval_slots
                beam.load, beam.backlog = beam.load + path.rate, beam.backlog + ahead
                beam.last_share = max(beam.last_share, played.power_share[s])
                beam.variance += (path.share + path.reserve / flow.rate) ** 2 * flow.rate_variance
                beam.floor += path.floor
                beam.protected += 0.0 if path.is_cut else path.floor
                beam.need += path.floor if path.is_cut else path.need
                # By Little's law a nat in the queue is 1 / rate slots of its flow's mean wait.
                traffic[b] += moving
                value, part = flow.urgency / flow.rate, moving / traffic[b]
                beam.value += (value * flow.claim - beam.value) * part
                beam.power_value += (value * flow.multiplier - beam.power_value) * part
    return ahead_of


@kernel
def allot_power(mesh: Mesh, price_per_w: float, sending: FloatArray, surcharge: FloatArray) -> None:
    """Set each beam's `share`. A node is `sending` in so much of the frame."""
    beams, side, setting, mcs = mesh.beams, mesh.side, mesh.setting, mesh.setting.mcs
    searches = np.empty(len(beams), _SEARCH)
    for n, node in enumerate(mesh.nodes):
        count, room, asked = 0, sending[n], 0.0
        for i in range(node.first_out, node.first_in):
            beam, search = beams[side[i]], searches[count]
            beam.share, beam.sensitivity, beam.is_limited = 0.0, 0.0, False
            if beam.duty == 0.0 or beam.is_wired:
                continue
            need = beam.need or beam.backlog / setting.horizon_slots
            beam.firmness = 1.0 if beam.protected == beam.floor or len(mcs) else _CUT_FIRMNESS
            search.beam, search.least = side[i], share_for(beam, max(need / beam.duty, 1e-9), mcs)
            search.bare = firm = share_for(beam, beam.load / beam.duty, mcs)
            if beam.floor != beam.load:
                firm = share_for(beam, beam.floor / beam.duty, mcs)
            beam.share = beam.firmness * max(firm, beam.least_share)
            start = max(search.least * setting.margin, _KEPT * beam.last_share)
            search.step = max(min(start, 1.0) - beam.share, 0.0)
            search.price = (price_per_w + surcharge[beam.link] / beam.duty) * beam.max_power_w
            search.price *= beam.value / (beam.power_value + 1e-300)
            # Bits gather between turns, and interference fades like a Rayleigh channel.
            heard = (1.0 - 1.0 / mesh.noise_rise[beam.link]) * min(beam.load / beam.duty, 1.0)
            gathered = 0.5 * beam.load**2 * max(1.0 / beam.duty - 1.0, 0.0)
            search.variance = beam.variance + gathered + beam.duty * heard**2
            room, asked = room - beam.duty * beam.share, asked + beam.duty * search.step
            count += 1
        if count:
            way = min(max(room, 0.0) / (asked + 1e-300), 1.0)
            for i in range(count):
                beams[searches[i].beam].share += way * searches[i].step
            _buy_spare(beams, searches[:count], max(room - way * asked, 0.0), setting)


@helper
def _buy_spare(beams: Table, searches: Table, room: float, setting: Setting) -> None:
    """Divide the `room` that one node has left in its mean power. Steps grow, so it ends soon."""
    mcs = setting.mcs
    for search in searches:
        beam = beams[search.beam]
        search.now, search.step = _queue(beam, search, beam.share, setting), -1.0
    while True:
        best = 0.0
        for search in searches:
            if search.step < 0.0:
                beam, search.worth = beams[search.beam], -np.inf
                step = max(2.5 * (beam.share - search.least), 0.5 * beam.share, 1e-12)
                _try(beam, search, min(step, 1.0 / len(searches)), setting)
                for snr in (beam.low_snr, beam.high_snr) if len(mcs) else (0.0, 0.0):
                    if snr > 0.0:  # a small step gains nothing short of the next level
                        nats = nats_at(snr * beam.share, beam.cap_nats, mcs) * (1.0 + 1e-6) + 1e-9
                        step = share_for(beam, nats, mcs) * beam.snr / snr - beam.share
                        _try(beam, search, step, setting)
            best = max(best, search.worth)
        if not best > 0.0:
            return
        for search in searches:
            if search.worth >= _NEARLY_BEST * best:
                beam = beams[search.beam]
                taken = min(search.step, room / beam.duty, 1.0 - beam.share)
                beam.share, beam.is_limited = beam.share + taken, taken < search.step
                room, search.now, search.worth = room - taken * beam.duty, search.after, 0.0
                search.step = 0.0 if beam.is_limited else -1.0


@helper
def _try(beam: Row, search: Row, step: float, setting: Setting) -> None:
    """Make this the beam's next step, if it is worth more than the one found so far."""
    if step > 1e-13:
        after = _queue(beam, search, beam.share + step, setting)
        saving = beam.value * (search.now - after) / step
        worth = saving / beam.duty - search.price
        if worth > search.worth:
            search.step, search.after, search.worth = step, after, worth
            beam.sensitivity = saving * (beam.share + 0.5 * step)


@helper
def _queue(beam: Row, search: Row, share: float, setting: Setting) -> float:
    """Return a beam's mean queue with this share of its node's power."""
    low, high = fading_levels(beam, share, setting.mcs)
    low, high, load, chance = beam.duty * low, beam.duty * high, beam.load, beam.low_probability
    later_spare = (load + beam.backlog) / setting.horizon_slots
    spare = high - chance * (high - low) - load
    queue = backlog_queue(spare, beam.backlog, float(setting.interval_slots), later_spare)
    if load == 0.0:
        return queue
    queue += chance_queue(load, search.variance, low, high, chance, setting.horizon_slots)
    growth = drop_growth(beam, load / beam.duty, search.bare / share, beam.unseen_probability)
    return float(queue + growth * beam.duty * setting.reaction_slots)
