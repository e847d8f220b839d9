"""First-in first-out queues of whole bits, each a linked list of chunks from one shared pool."""

import math

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.bins import (
    LATENCY,
    LATENCY_BINS_PER_SLOT,
    bin_of,
)
from beamhaul_emulator.dataplane.records import NONE, Table

# Beyond this a queue's newest chunk takes in later bits, which then seem older than they are.
# It bounds the memory of a queue that fills a few bits at a time.
MAX_CHUNKS_PER_QUEUE = 16_384


@helper
def _allocate(run: Table, chunks: Table) -> int:
    index = int(run["free_chunk"])
    run["free_chunk"] = chunks[index]["next"]
    run["free_chunks"] -= 1
    return index


@helper
def free(run: Table, chunks: Table, index: int) -> None:
    """Return a chunk that is in no queue to the pool."""
    chunks[index]["bits"], chunks[index]["next"] = 0, run["free_chunk"]
    run["free_chunk"] = index
    run["free_chunks"] += 1


@helper
def append(queue: Table, chunks: Table, index: int) -> None:
    """Put a chunk at a queue's end, however full that is."""
    if queue["chunks"]:
        chunks[queue["tail"]]["next"] = index
    else:
        queue["head"] = index
    queue["tail"] = index
    queue["chunks"] += 1
    queue["backlog_bits"] += chunks[index]["bits"]


@helper
def insert_by_age(queue: Table, chunks: Table, index: int) -> None:
    """Put a chunk ahead of the first one that is younger, however full the queue is."""
    chunk = chunks[index]
    if queue["chunks"] == 0 or chunks[queue["tail"]]["born"] <= chunk["born"]:
        append(queue, chunks, index)
        return
    before, after = NONE, int(queue["head"])
    while chunks[after]["born"] <= chunk["born"]:
        before, after = after, chunks[after]["next"]
    chunk["next"] = after
    if before == NONE:
        queue["head"] = index
    else:
        chunks[before]["next"] = index
    queue["chunks"] += 1
    queue["backlog_bits"] += chunk["bits"]


@helper
def push(run: Table, flow: Table, queue: Table, chunks: Table, index: int) -> int:
    """Append a chunk's bits, drop those that the buffer has no room for, and count the others."""
    chunk = chunks[index]
    taken: int = min(chunk["bits"], max(queue["buffer_bits"] - queue["backlog_bits"], 0))
    flow["overflow_bits"] += chunk["bits"] - taken
    if taken and queue["chunks"] < MAX_CHUNKS_PER_QUEUE:
        chunk["bits"] = taken
        append(queue, chunks, index)
        return taken
    if taken:
        chunks[queue["tail"]]["bits"] += taken
        queue["backlog_bits"] += taken
    free(run, chunks, index)
    return taken


@kernel
def take(run: Table, queue: Table, chunks: Table, most_bits: int) -> int:
    """Take a queue's first chunk out of it, or split so many bits off that. Return its index."""
    index = int(queue["head"])
    chunk = chunks[index]
    if chunk["bits"] <= most_bits:
        queue["head"] = chunk["next"]
        queue["chunks"] -= 1
    else:
        index = _allocate(run, chunks)
        chunks[index] = chunk
        chunks[index]["bits"] = most_bits
        chunk["bits"] -= most_bits
    queue["backlog_bits"] -= chunks[index]["bits"]
    return index


@kernel
def drop(run: Table, flow: Table, queue: Table, chunks: Table) -> None:
    """Empty a queue, and count its bits as lost."""
    flow["stranded_bits"] += queue["backlog_bits"]
    while queue["chunks"]:
        free(run, chunks, take(run, queue, chunks, int(queue["backlog_bits"])))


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
        push(run, flow, target, chunks, int(index))


@kernel
def admit(
    runs: Table,
    flows: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    due: Table,
    backlog_bits: FloatArray,
    arrived_bits: FloatArray,
    late_bits: FloatArray,
    slot: int,
    arrivals: IntArray,
) -> int:
    """Queue a slot's arrivals, empty the failed nodes, and fill in a report's arrays.

    This is the `+ a(t)` of the donor's queue, equation (5), Section II-D. A backlog includes the
    blocks that are `due` to be sent again. Returns how many chunks are free.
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
        elif arrivals[f]:
            index = _allocate(run, chunks)
            chunk = chunks[index]
            chunk["bits"], chunk["flow"] = arrivals[f], f
            chunk["resend_slots"] = chunk["is_passing"] = 0
            chunk["born"] = chunk["entered"] = slot
            chunk["older_bits"] = flow["numbered_bits"]
            flow["numbered_bits"] += push(run, flow, queue, chunks, index)
    for q in range(len(queues)):
        queue = queues[q]
        if queue["is_lost"]:
            drop(run, flows[queue["flow"]], queue, chunks)
        backlog_bits[q] = queue["backlog_bits"]
    for s in range(len(streams) * (run["most_tries"] > 0)):
        backlog_bits[streams[s]["queue"]] += due[s]["backlog_bits"]
    for f, flow in enumerate(flows):
        flow["far_bits"] = flow["resent_bits"] = flow["unordered_bits"] = 0
        missed_bits = flow["late_bits"] + flow["overflow_bits"] + flow["stranded_bits"]
        late_bits[f] += missed_bits - flow["told_bits"]
        flow["told_bits"] = missed_bits
    free_chunks: int = run["free_chunks"]
    return free_chunks


@kernel
def count_undelivered(flows: Table, chunks: Table, slots: int) -> tuple[IntArray, IntArray]:
    """Return each flow's bits in the network, and those that even the next slot would make late."""
    all_bits, overdue_bits = np.zeros(len(flows), np.int64), np.zeros(len(flows), np.int64)
    for chunk in chunks:
        all_bits[chunk["flow"]] += chunk["bits"]
        if slots - chunk["born"] >= flows[chunk["flow"]]["deadline_slots"]:
            overdue_bits[chunk["flow"]] += chunk["bits"]
    return all_bits, overdue_bits


@helper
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
