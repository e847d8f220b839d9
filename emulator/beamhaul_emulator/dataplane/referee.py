"""What the granted powers really achieve. No limit is left to the controller's good will."""

import math

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.records import Table

# A limit missed by rounding alone is enforced, but is not the controller's fault.
ROUNDING = 1e-9
# Lets a power that was computed for a whole number of bits carry them all.
BIT_TOLERANCE = 1e-3


@helper
def is_in_turn(run: Table, link: Table, stream: Table) -> bool:
    """Say whether the TDD pattern lets a stream send in this slot."""
    is_free = not run["has_pattern"] or link["is_wired"] > 0
    return bool(is_free or stream["is_uplink"] == run["is_uplink_slot"])


@helper
def enforce(runs: Table, nodes: Table, links: Table, streams: Table) -> None:
    """Turn each stream's `granted_w` into a `power_w` that breaks no rule, counting corrections.

    One rule is the power constraint (2), Section II-C: a node's powers sum to at most its limit.
    """
    run = runs[0]
    for i in range(len(links)):
        links[i]["power_w"] = 0.0
    for i in range(len(nodes)):
        nodes[i]["power_w"] = 0.0
        nodes[i]["beams_out"] = 0
        nodes[i]["beams_in"] = 0
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        power_w = stream["granted_w"]
        if not 0 <= power_w < math.inf:
            run["invalid_power"] += 1
            power_w = 0.0
        if power_w > 0 and not is_in_turn(run, link, stream):
            run["tdd_pattern"] += not run["spans_directions"]
            power_w = 0.0
        stream["power_w"] = 0.0 if nodes[link["sender"]]["failed"] else min(power_w, 1e100)
        link["power_w"] += 0.0 if link["is_wired"] else stream["power_w"]

    if run["is_half_duplex"] or run["limits_beams"]:
        for i in range(len(links)):
            if links[i]["power_w"] > 0:
                nodes[links[i]["sender"]]["beams_out"] += 1
        # A half-duplex node that is told to send cannot listen.
        for i in range(len(links)):
            receiver = nodes[links[i]["receiver"]]
            deaf = run["is_half_duplex"] and receiver["beams_out"] > 0
            if deaf and links[i]["power_w"] > 0:
                run["half_duplex"] += 1
                links[i]["power_w"] = 0.0
        for i in range(len(nodes)):
            nodes[i]["beams_out"] = 0
        for i in range(len(links)):
            if links[i]["power_w"] > 0:
                nodes[links[i]["sender"]]["beams_out"] += 1
                nodes[links[i]["receiver"]]["beams_in"] += 1
    # Of the links at a node with too many beams, the one with the least power goes first.
    while run["limits_beams"]:
        weakest, least_w = -1, math.inf
        for i in range(len(links)):
            sender, receiver = nodes[links[i]["sender"]], nodes[links[i]["receiver"]]
            crowded = sender["beams_out"] > sender["max_beams"]
            crowded = crowded or receiver["beams_in"] > receiver["max_beams"]
            if crowded and 0 < links[i]["power_w"] <= least_w:
                weakest, least_w = i, links[i]["power_w"]
        if weakest < 0:
            break
        run["max_beams"] += 1
        links[weakest]["power_w"] = 0.0
        nodes[links[weakest]["sender"]]["beams_out"] -= 1
        nodes[links[weakest]["receiver"]]["beams_in"] -= 1

    for i in range(len(links)):
        nodes[links[i]["sender"]]["power_w"] += links[i]["power_w"]
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        sender = nodes[link["sender"]]
        if link["is_wired"]:  # no rule above is about wires, so their shares are summed only now
            link["power_w"] += stream["power_w"]
        elif link["power_w"] == 0:
            stream["power_w"] = 0.0
        elif sender["power_w"] > sender["max_power_w"]:
            stream["power_w"] *= sender["max_power_w"] / sender["power_w"]
    for i in range(len(links)):
        sender = nodes[links[i]["sender"]]
        if sender["power_w"] > sender["max_power_w"] and not links[i]["is_wired"]:
            links[i]["power_w"] *= sender["max_power_w"] / sender["power_w"]
    for i in range(len(nodes)):
        node = nodes[i]
        if node["power_w"] > node["max_power_w"] * (1 + ROUNDING):
            run["power_limit"] += 1
        node["power_w"] = min(node["power_w"], node["max_power_w"])
        run["power_sum_w"] += node["power_w"] * run["slot_length"]


@kernel
def efficiency(snr: float, mcs: FloatArray, cap: float) -> float:
    """Return bits per second per hertz. `mcs` has rows of (least SNR, efficiency), or none.

    With none it is log2(1 + SINR), the rate of equation (4), Section II-C, up to `cap`.
    """
    if len(mcs) == 0:
        return min(math.log1p(snr) / math.log(2), cap)
    reached = 0.0
    for row in range(len(mcs)):
        if snr * (1 + ROUNDING) < mcs[row, 0]:
            break
        reached = mcs[row, 1]
    return min(reached, cap)


@helper
def beam_bits(run: Table, link: Table, mcs: FloatArray, power_w: float, gain_per_w: float) -> float:
    """Return what a link, or a stream with a beam of its own on it, carries in one slot."""
    if link["is_wired"]:
        return float(link["most_bits"] * min(power_w, gain_per_w, 1.0))
    bits = efficiency(power_w * gain_per_w, mcs, float(run["max_efficiency"]))
    return float(min(bits * run["slot_bits_per_efficiency"], link["most_bits"]))


@helper
def beam_power_w(link: Table, stream: Table) -> float:
    """Return the power of a stream's beam, which on a shared link is the whole link's."""
    return float(link["power_w"] if link["is_shared"] else stream["power_w"])


@helper
def open_time(run: Table, link: Table, stream: Table) -> float:
    """Return how much of a whole slot a stream's beam has for new bits."""
    taken = link["resend_time"] if link["is_shared"] else stream["resend_time"]
    return 1.0 if link["is_wired"] else float(max(run["slot_length"] - taken, 0.0))


@helper
def turn_bits(run: Table, link: Table, stream: Table, mcs: FloatArray, gain_per_w: float) -> float:
    """Return the new bits that a stream's beam takes in this slot."""
    bits = float(stream["level_bits"])
    if link["is_wired"] or not run["most_tries"]:
        bits = beam_bits(run, link, mcs, beam_power_w(link, stream), gain_per_w)
    return bits * open_time(run, link, stream)


@helper
def apportion(
    runs: Table,
    links: Table,
    flows: Table,
    queues: Table,
    streams: Table,
    mcs: FloatArray,
    gain_per_w: FloatArray,
) -> None:
    """Set each stream's `bits`: its capacity or, if its queue is short, its share of the queue."""
    run = runs[0]
    for q in range(len(queues)):
        queues[q]["capacity_bits"] = 0
    for s in range(len(streams)):
        stream = streams[s]
        stream["bits"] = 0
        if stream["power_w"] > 0:
            link = links[stream["link"]]
            power_w = beam_power_w(link, stream)
            bits = turn_bits(run, link, stream, mcs, gain_per_w[stream["link"]])
            stream["bits"] = math.floor(bits * (stream["power_w"] / power_w) + BIT_TOLERANCE)
            queues[stream["queue"]]["capacity_bits"] += stream["bits"]

    for q in range(len(queues)):
        queue = queues[q]
        queue["sendable_bits"] = min(queue["backlog_bits"], queue["capacity_bits"])
        peak_bits = flows[queue["flow"]]["peak_bits"]
        if queue["path"] < 0 and queue["sendable_bits"] > peak_bits:
            # No power can aim between two MCS levels, so there the source holds back by itself.
            if len(mcs) == 0 and queue["sendable_bits"] > peak_bits * (1 + ROUNDING) + 1:
                run["peak_rate"] += 1
            queue["sendable_bits"] = peak_bits

    # Each stream takes its share of what is left, so the last one takes the rounding.
    for s in range(len(streams)):
        stream, queue = streams[s], queues[streams[s]["queue"]]
        link, capacity, left = links[stream["link"]], stream["bits"], queue["sendable_bits"]
        power_w = 0.0 if link["is_wired"] else stream["power_w"] * open_time(run, link, stream)
        if capacity > 0:
            share = math.floor(left * (capacity / queue["capacity_bits"]) + 0.5)
            queue["capacity_bits"] -= capacity
            stream["bits"] = min(max(share, left - queue["capacity_bits"]), min(capacity, left))
            queue["sendable_bits"] -= stream["bits"]
            link["radiated_w"] += power_w * stream["bits"] / capacity
        elif queue["backlog_bits"] > 0:
            link["radiated_w"] += power_w
