"""A flow's destination, which takes bits as they come or holds them for older ones.

In order, it has released or given up on the first `expected_bits`. As in NR's PDCP, a timer starts
when it holds any, and at its end it stops waiting for whatever is older than those. If such bits
come after all, they are delivered at once. Bits that reached the source in one slot have one age.
"""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_emulator.dataplane.bins import DELAY, bin_of
from beamhaul_emulator.dataplane.queues import free, take
from beamhaul_emulator.dataplane.records import NONE, Table


@helper
def deliver(
    slot: int, run: Table, flow: Table, chunks: Table, index: int, histograms: FloatArray
) -> None:
    """Count a chunk that leaves the network at the end of a slot."""
    chunk = chunks[index]
    bits, delay, held_slots = chunk["bits"], slot + 1 - chunk["born"], slot + 1 - chunk["entered"]
    histograms[chunk["flow"], DELAY, bin_of(delay)] += bits
    flow["delivered_bits"] += bits
    flow["delay_sum"] += float(bits) * delay
    flow["hop_sum"] += float(bits) * chunk["hops"]
    flow["travel_sum"] += float(bits) * chunk["travel_slots"]
    flow["resend_sum"] += float(bits) * chunk["resend_slots"]
    flow["reorder_sum"] += float(bits) * held_slots
    if delay > flow["deadline_slots"]:
        flow["late_bits"] += bits
        if chunk["travel_slots"] > flow["deadline_slots"]:
            flow["far_bits"] += bits
            flow["far_hops"], flow["far_slots"] = chunk["hops"], chunk["travel_slots"]
        elif delay - held_slots <= flow["deadline_slots"]:
            flow["unordered_bits"] += bits
        elif delay - held_slots - chunk["resend_slots"] <= flow["deadline_slots"]:
            flow["resent_bits"] += bits
    free(run, chunks, index)


@helper
def release(
    slot: int, run: Table, flow: Table, held: Table, chunks: Table, histograms: FloatArray
) -> None:
    """Deliver the bits in `held`, oldest first, for which nothing older is still awaited."""
    while held["chunks"]:
        chunk = chunks[held["head"]]
        if chunk["older_bits"] > flow["expected_bits"]:
            if flow["timer_due"] == NONE or chunk["born"] > flow["timer_born"]:
                flow["timer_due"] = slot + flow["timer_slots"]
                flow["timer_born"] = chunks[held["tail"]]["born"]
            if slot < flow["timer_due"]:
                return
            flow["expected_bits"], flow["oldest_born"] = chunk["older_bits"], chunk["born"]
        flow["expected_bits"] += chunk["bits"] * (chunk["born"] >= flow["oldest_born"])
        deliver(slot, run, flow, chunks, take(run, held, chunks, chunk["bits"]), histograms)
    flow["timer_due"] = NONE
