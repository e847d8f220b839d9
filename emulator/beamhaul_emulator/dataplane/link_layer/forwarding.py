"""Send bits over a hop: at once, after the link's delay, or again if their block is lost.

What is on its way lies in the `wheel`, which has a list for each slot to come. A lost block comes
back from there after the round trip, and is then `due` on its stream. It goes ahead of new bits, at
its own level, and its receiver adds up the SNRs: HARQ with chase combining.
"""

import math

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.bins import HOP_DELAY, bin_of
from beamhaul_emulator.dataplane.link_layer.adaptation import is_lost, level_bits
from beamhaul_emulator.dataplane.link_layer.receiver import deliver, release
from beamhaul_emulator.dataplane.queues import append, free, insert_by_age, push, take
from beamhaul_emulator.dataplane.records import NONE, Table
from beamhaul_emulator.dataplane.referee import BIT_TOLERANCE, beam_power_w

# For a chunk's `queue`, beside NONE for its destination: its path has gone, and it is dropped.
NOWHERE = -2


@helper
def reserve_resends(
    run: Table, links: Table, streams: Table, chunks: Table, due: Table, mcs: FloatArray
) -> None:
    """Set the time that blocks which are due take in this slot. Each takes as long as at first."""
    for link in links:
        link["resend_time"] = 0.0
    for s, stream in enumerate(streams):
        link, index, time = links[stream["link"]], due[s]["head"], 0.0
        for _ in range(due[s]["chunks"] * (stream["level"] != NONE)):
            time += chunks[index]["bits"] / level_bits(run, link, mcs, chunks[index]["level"])
            index = chunks[index]["next"]
        stream["resend_time"] = min(time, max(run["slot_length"] - link["resend_time"], 0.0))
        link["resend_time"] += stream["resend_time"] * link["is_shared"]
        link["radiated_w"] += beam_power_w(link, stream) * stream["resend_time"]


@helper
def forward(
    slot: int,
    run: Table,
    links: Table,
    flows: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    wheel: Table,
    due: Table,
    held: Table,
    air: Table,
    mcs: FloatArray,
    histograms: FloatArray,
    sent_bits: FloatArray,
) -> None:
    """Move each stream's `bits` one hop, last hops first so that they make room in the buffers.

    These are the queue updates (5) and (6), Section II-D: Q(t + 1) = max(Q(t) - R out, 0) + R in,
    where R in is what was really sent.
    """
    for s in range(len(streams) - 1, -1, -1):
        stream = streams[s]
        link, time, left = links[stream["link"]], stream["resend_time"], stream["bits"]
        while time > 0 or left > 0:
            if time > 0 and due[s]["chunks"]:
                slot_bits = level_bits(run, link, mcs, chunks[due[s]["head"]]["level"])
                most_bits = math.floor(time * slot_bits + BIT_TOLERANCE)
                if most_bits == 0:
                    time = 0.0
                    continue
                index = take(run, due[s], chunks, most_bits)
                chunk = chunks[index]
                time -= chunk["bits"] / slot_bits
                chunk["resend_slots"] += slot - chunk["lost_slot"]
            elif left > 0:
                index = take(run, queues[stream["queue"]], chunks, left)
                chunk = chunks[index]
                time, left = 0.0, left - chunk["bits"]
                chunk["tries"], chunk["level"], chunk["snr_sum"] = 0, stream["level"], 0.0
            else:
                break
            wait_slots = link["delay_slots"]
            chunk["snr_sum"] += stream["snr"]
            if chunk["level"] != NONE and is_lost(
                chunk["snr_sum"], air[slot % len(air), stream["link"]]["luck"], mcs, chunk["level"]
            ):
                chunk["tries"], chunk["lost_slot"] = chunk["tries"] + 1, slot
                chunk["queue"], wait_slots = stream["queue"], run["harq_slots"] - 1
                chunk["stream"] = s if chunk["tries"] < run["most_tries"] else NONE
            else:
                sent_bits[s] += chunk["bits"]
                entered = slot + 1 + wait_slots
                hop_bin = bin_of(entered - chunk["entered"])
                histograms[stream["flow"], HOP_DELAY, hop_bin] += chunk["bits"]
                chunk["entered"], chunk["tries"], chunk["queue"] = entered, 0, stream["next_queue"]
                chunk["hops"], chunk["travel_slots"] = stream["hops"], stream["travel_slots"]
            chunk["is_passing"] = 1
            append(wheel[(slot + wait_slots) % len(wheel)], chunks, index)
    _land(slot, run, flows, queues, chunks, wheel[slot % len(wheel)], due, held, histograms)
    # A sender gives up a block that finds no turn within another round trip.
    for waiting in due[: len(due) * (run["most_tries"] > 0)]:
        oldest_slot = slot - 2 * run["harq_slots"]
        while waiting["chunks"] and chunks[waiting["head"]]["lost_slot"] <= oldest_slot:
            give_up(slot + 1, queues, chunks, take(run, waiting, chunks, waiting["backlog_bits"]))


@kernel
def give_up(slot: int, queues: Table, chunks: Table, index: int) -> None:
    """Return a lost block to the head of its queue, from which it can leave in `slot`."""
    chunk = chunks[index]
    chunk["resend_slots"] += slot - chunk["lost_slot"]
    chunk["is_passing"] = 0
    insert_by_age(queues[chunk["queue"]], chunks, index)


@helper
def _land(
    slot: int,
    run: Table,
    flows: Table,
    queues: Table,
    chunks: Table,
    landing: Table,
    due: Table,
    held: Table,
    histograms: FloatArray,
) -> None:
    """Put the chunks whose time ends with this slot where they are bound."""
    while landing["chunks"]:
        index = take(run, landing, chunks, int(landing["backlog_bits"]))
        chunk = chunks[index]
        flow = flows[chunk["flow"]]
        chunk["is_passing"] = chunk["tries"] > 0
        if chunk["queue"] == NOWHERE:
            flow["stranded_bits"] += chunk["bits"]
            free(run, chunks, index)
        elif chunk["tries"] and chunk["stream"] != NONE:
            append(due[chunk["stream"]], chunks, index)
        elif chunk["tries"]:
            give_up(slot + 1, queues, chunks, index)
        elif chunk["queue"] != NONE:
            push(run, flow, queues[chunk["queue"]], chunks, index)
        elif flow["in_order"]:
            insert_by_age(held[chunk["flow"]], chunks, index)
        else:
            deliver(slot, run, flow, chunks, index, histograms)
    for f, flow in enumerate(flows):
        if held[f]["chunks"]:
            release(slot, run, flow, held[f], chunks, histograms)
