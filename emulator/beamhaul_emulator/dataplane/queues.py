"""First-in first-out queues of whole bits, each a linked list of chunks from one shared pool."""

import math

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import kernel
from beamhaul_emulator.dataplane.bins import (
    DELAY,
    HOP_DELAY,
    LATENCY,
    LATENCY_BINS_PER_SLOT,
    bin_of,
)
from beamhaul_emulator.dataplane.records import NONE, Table

# Beyond this a queue's newest chunk takes in later bits, which then seem older than they are.
# It bounds the memory of a queue that fills a few bits at a time.
MAX_CHUNKS_PER_QUEUE = 16_384


@kernel
def push(
    run: Table, flow: Table, queue: Table, chunks: Table, bits: int, born: int, entered: int
) -> None:
    """Append bits to a queue, and drop those that its buffer has no room for."""
    taken = min(bits, queue["buffer_bits"] - queue["backlog_bits"])
    flow["overflow_bits"] += bits - taken
    if taken == 0:
        return
    queue["backlog_bits"] += taken
    if queue["chunks"] >= MAX_CHUNKS_PER_QUEUE:
        chunks[queue["tail"]]["bits"] += taken
        return
    index = run["free_chunk"]
    chunk = chunks[index]
    run["free_chunk"] = chunk["next"]
    run["free_chunks"] -= 1
    chunk["bits"] = taken
    chunk["born"] = born
    chunk["entered"] = entered
    chunk["flow"] = queue["flow"]
    if queue["chunks"]:
        chunks[queue["tail"]]["next"] = index
    else:
        queue["head"] = index
    queue["tail"] = index
    queue["chunks"] += 1


@kernel
def pop(run: Table, queue: Table, chunks: Table, most_bits: int) -> int:
    """Take bits from a queue's oldest chunk, and return how many."""
    index = queue["head"]
    chunk = chunks[index]
    bits: int = min(most_bits, chunk["bits"])
    chunk["bits"] -= bits
    queue["backlog_bits"] -= bits
    if chunk["bits"] == 0:
        queue["head"] = chunk["next"]
        queue["chunks"] -= 1
        chunk["next"] = run["free_chunk"]
        run["free_chunk"] = index
        run["free_chunks"] += 1
    return bits


@kernel
def drop(run: Table, flow: Table, queue: Table, chunks: Table) -> None:
    """Empty a queue, and count its bits as lost."""
    while queue["backlog_bits"] > 0:
        flow["stranded_bits"] += pop(run, queue, chunks, int(queue["backlog_bits"]))


@kernel
def merge(run: Table, flow: Table, queue: Table, target: Table, chunks: Table) -> None:
    """Move a queue's bits into another, oldest first. If that overflows, its newest are lost."""
    flow["rerouted_bits"] += queue["backlog_bits"]
    own, own_left, other, other_left = (
        queue["head"],
        queue["chunks"],
        target["head"],
        target["chunks"],
    )
    queue["chunks"] = queue["backlog_bits"] = target["chunks"] = target["backlog_bits"] = 0
    while own_left + other_left:
        if own_left and not (other_left and chunks[other]["born"] < chunks[own]["born"]):
            index, own, own_left = own, chunks[own]["next"], own_left - 1
        else:
            index, other, other_left = other, chunks[other]["next"], other_left - 1
        chunk = chunks[index]
        bits, chunk["bits"], chunk["next"] = chunk["bits"], 0, run["free_chunk"]
        run["free_chunk"] = index
        run["free_chunks"] += 1
        push(run, flow, target, chunks, bits, chunk["born"], chunk["entered"])


@kernel
def admit(
    runs: Table,
    flows: Table,
    queues: Table,
    chunks: Table,
    backlog_bits: FloatArray,
    arrived_bits: FloatArray,
    late_bits: FloatArray,
    slot: int,
    arrivals: IntArray,
) -> int:
    """Queue a slot's arrivals, empty the failed nodes, and fill in a report's arrays.

    This is the `+ a(t)` of the donor's queue, equation (5), Section II-D. Returns how many chunks
    are free.
    """
    run = runs[0]
    for f in range(len(flows)):
        flow = flows[f]
        flow["arrived_bits"] += arrivals[f]
        flow["new_bits"] = arrivals[f]
        arrived_bits[f] += arrivals[f]
        queue = queues[flow["queue"]]
        if queue["is_lost"]:
            flow["stranded_bits"] += arrivals[f]
        else:
            push(run, flow, queue, chunks, arrivals[f], slot, slot)
    for q in range(len(queues)):
        queue = queues[q]
        if queue["is_lost"]:
            drop(run, flows[queue["flow"]], queue, chunks)
        backlog_bits[q] = queue["backlog_bits"]
    for f, flow in enumerate(flows):
        missed_bits = flow["late_bits"] + flow["overflow_bits"] + flow["stranded_bits"]
        late_bits[f] += missed_bits - flow["told_bits"]
        flow["told_bits"] = missed_bits
    free_chunks: int = run["free_chunks"]
    return free_chunks


@kernel
def count_overdue(flows: Table, chunks: Table, slots: int) -> IntArray:
    """Return each flow's queued bits that would be late even if the next slot delivered them."""
    overdue_bits = np.zeros(len(flows), np.int64)
    for chunk in chunks:
        if slots - chunk["born"] >= flows[chunk["flow"]]["deadline_slots"]:
            overdue_bits[chunk["flow"]] += chunk["bits"]
    return overdue_bits


@kernel
def sample_backlogs(flows: Table, paths: Table, queues: Table, histograms: FloatArray) -> None:
    """Record the paper's latency, backlog over mean rate, of each queue in use.

    Constraint (8b), Section III, bounds the share of these samples with Q / rate >= delay bound.
    """
    for q in range(len(queues)):
        queue, flow = queues[q], flows[queues[q]["flow"]]
        if flow["ended"]:
            continue
        if queue["path"] == NONE:
            flow["donor_backlog_sum"] += queue["backlog_bits"]
        elif queue["backlog_bits"] == 0 and not paths[queue["path"]]["active"]:
            continue
        latency_slots = queue["backlog_bits"] / queue["mean_bits"]
        flow["queue_slots"] += 1
        if latency_slots >= flow["bound_slots"] * (1 - 1e-12):
            flow["violation_slots"] += 1
        parts = math.ceil(min(latency_slots, 1e15) * LATENCY_BINS_PER_SLOT * (1 - 1e-12))
        histograms[queue["flow"], LATENCY, bin_of(parts)] += 1


@kernel
def forward(
    slot: int,
    runs: Table,
    flows: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    histograms: FloatArray,
    sent_bits: FloatArray,
) -> None:
    """Move each stream's `bits` one hop, last hops first so that they make room in the buffers.

    These are the queue updates (5) and (6), Section II-D: Q(t + 1) = max(Q(t) - R out, 0) + R in,
    where R in is what was really sent.
    """
    run = runs[0]
    for s in range(len(streams) - 1, -1, -1):
        stream = streams[s]
        f, queue, left = stream["flow"], queues[stream["queue"]], stream["bits"]
        flow = flows[f]
        sent_bits[s] += left
        while left > 0:
            born, entered = chunks[queue["head"]]["born"], chunks[queue["head"]]["entered"]
            bits = pop(run, queue, chunks, left)
            left -= bits
            histograms[f, HOP_DELAY, bin_of(slot + 1 - entered)] += bits
            if stream["next_queue"] != NONE:
                push(run, flow, queues[stream["next_queue"]], chunks, bits, born, slot + 1)
                continue
            delay = slot + 1 - born
            histograms[f, DELAY, bin_of(delay)] += bits
            flow["delivered_bits"] += bits
            flow["delay_sum"] += float(bits) * delay
            flow["hop_sum"] += float(bits) * stream["hops"]
            if delay > flow["deadline_slots"]:
                flow["late_bits"] += bits
