"""The radios under a plan, which they play with no controller.

A link that is on sends what is queued. Its streams divide it by their weights, and what one leaves
goes to the others. One of a higher rank goes first, while it keeps to its planned rate. A flow's
new bits are owed to its paths by their shares. Those that their path's next turn cannot carry may
take any path that has a share.
"""

import math

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.records import NONE, Table
from beamhaul_emulator.dataplane.referee import BIT_TOLERANCE, is_in_turn, open_time, turn_bits

# A stream that takes little of a large part of its link leaves the others only their own small
# parts of the rest, round after round. After this many rounds, what is left goes to any taker.
_WEIGHTED_ROUNDS = 32


@helper
def take_turns(
    runs: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    turn_power_w: FloatArray,
) -> None:
    """Grant the links their power for this slot, and find the bits that each queue may send."""
    for s in range(len(streams)):
        streams[s]["granted_w"] = streams[s]["weight"] * turn_power_w[streams[s]["link"]]
    if runs[0]["has_pattern"]:
        _keep_to_one_direction(runs[0], links, streams)
    for stream in streams[: len(streams) * runs[0]["has_ranks"]]:
        most_bits = stream["planned_bits"] * max(flows[stream["flow"]]["bound_slots"], 1.0)
        stream["credit_bits"] = min(stream["credit_bits"] + stream["planned_bits"], most_bits)
    for q in range(len(queues)):
        queues[q]["sendable_bits"] = queues[q]["backlog_bits"]
    for p in range(len(paths)):
        path, flow = paths[p], flows[paths[p]["flow"]]
        path["owed_bits"] += path["share"] * flow["new_bits"]
        if streams[path["first_stream"]]["granted_w"] == 0:
            queues[flow["queue"]]["sendable_bits"] -= math.floor(path["owed_bits"])
    for f in range(len(flows)):
        queue = queues[flows[f]["queue"]]
        queue["sendable_bits"] = min(max(queue["sendable_bits"], 0), flows[f]["peak_bits"])


@helper
def _keep_to_one_direction(run: Table, links: Table, streams: Table) -> None:
    """Give each turn to the streams of the slot's direction. One with none is the referee's."""
    for i in range(len(links)):
        links[i]["weight"] = 0.0
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        link["weight"] += stream["weight"] * is_in_turn(run, link, stream)
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        if link["weight"] > 0:
            stream["granted_w"] *= is_in_turn(run, link, stream) / link["weight"]


@helper
def fall_silent(links: Table, paths: Table, queues: Table, streams: Table, due: Table) -> None:
    """Give each link's power to its streams that have bits, or blocks `due`. Or it is silent."""
    for i in range(len(links)):
        links[i]["weight"] = 0.0
    for s in range(len(streams)):
        stream, queue = streams[s], queues[streams[s]["queue"]]
        is_open = queue["path"] != NONE or paths[stream["path"]]["share"] > 0
        stream["is_sending"] = is_open and queue["sendable_bits"] > 0 and stream["power_w"] > 0
        stream["is_on"] = stream["is_sending"] or (due[s]["chunks"] > 0 and stream["power_w"] > 0)
        links[stream["link"]]["weight"] += stream["weight"] * stream["is_on"]
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        stream["power_w"] = 0.0
        if stream["is_on"]:
            stream["power_w"] = link["power_w"] * (stream["weight"] / link["weight"])
    for i in range(len(links)):
        if links[i]["weight"] == 0:
            links[i]["power_w"] = 0.0


@kernel
def share_links(
    runs: Table,
    links: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    mcs: FloatArray,
    gain_per_w: FloatArray,
) -> None:
    """Set each stream's `bits`, so that no capacity is idle while bits that could use it wait."""
    run = runs[0]
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        stream["bits"] = stream["capacity_bits"] = 0
        if stream["is_sending"]:
            bits = turn_bits(run, link, stream, mcs, gain_per_w[stream["link"]])
            link["free_bits"] = stream["capacity_bits"] = math.floor(bits + BIT_TOLERANCE)
    for by_rank in range(run["has_ranks"], -1, -1):
        rounds = 0
        while _offer(links, paths, queues, streams, rounds < _WEIGHTED_ROUNDS, by_rank > 0):
            rounds += 1
    for s in range(len(streams)):
        stream, link = streams[s], links[streams[s]["link"]]
        if stream["granted_w"] > 0 and queues[stream["queue"]]["path"] == NONE:
            paths[stream["path"]]["owed_bits"] = 0.0
        if link["is_wired"]:
            continue
        time = open_time(run, link, stream)
        if link["is_shared"] and stream["capacity_bits"] > 0:
            # On a shared link, each stream has the whole power for its part of the slot.
            link["radiated_w"] += link["power_w"] * time * stream["bits"] / stream["capacity_bits"]
        elif stream["is_sending"]:
            busy = stream["bits"] / stream["capacity_bits"] if stream["capacity_bits"] else 1.0
            link["radiated_w"] += stream["power_w"] * time * busy


@kernel
def _offer(
    links: Table, paths: Table, queues: Table, streams: Table, by_weight: bool, by_rank: bool
) -> bool:
    """Divide the capacity that is left between the streams that can use it. Say if any took some.

    A round that is not `by_weight` either empties the queues or fills a link or a stream.
    """
    for i in range(len(links)):
        links[i]["weight"], links[i]["offered_bits"] = 0.0, links[i]["free_bits"]
        links[i]["rank"] = 0
    for q in range(len(queues)):
        queues[q]["share"], queues[q]["unowed_bits"] = 0.0, queues[q]["sendable_bits"]
    any_sending = False
    for s in range(len(streams)):
        stream, link, queue = streams[s], links[streams[s]["link"]], queues[streams[s]["queue"]]
        if stream["is_sending"]:
            room = (
                link["free_bits"] if link["is_shared"] else stream["capacity_bits"] - stream["bits"]
            )
            stream["is_hungry"] = room > 0 and queue["sendable_bits"] > 0
            if stream["is_hungry"]:
                any_sending = True
                rank = _rank(link, stream) * by_rank
                if rank > link["rank"]:
                    link["rank"], link["weight"] = rank, 0.0
                link["weight"] += stream["weight"] * (rank == link["rank"])
                if queue["path"] == NONE:
                    path = paths[stream["path"]]
                    queue["share"] += path["share"]
                    queue["unowed_bits"] -= max(path["owed_bits"] - stream["bits"], 0.0)
    if not any_sending:
        return False

    any_sent = False
    for s in range(len(streams)):
        stream, link, queue = streams[s], links[streams[s]["link"]], queues[streams[s]["queue"]]
        if not (stream["is_sending"] and stream["is_hungry"]):
            continue
        bits = queue["sendable_bits"]
        if link["rank"]:
            bits = min(bits, math.floor(stream["credit_bits"]) * (stream["rank"] == link["rank"]))
        if queue["path"] == NONE:
            path = paths[stream["path"]]
            own_bits = max(path["owed_bits"] - stream["bits"], 0.0)
            own_bits += max(queue["unowed_bits"], 0.0) * (path["share"] / queue["share"])
            bits = min(bits, math.ceil(own_bits))
        if link["is_shared"]:
            part = stream["weight"] / link["weight"] if by_weight else 1.0
            bits = min(bits, math.ceil(link["offered_bits"] * part), link["free_bits"])
            link["free_bits"] -= bits
        else:
            bits = min(bits, stream["capacity_bits"] - stream["bits"])
        stream["bits"] += bits
        stream["credit_bits"] -= bits * (link["rank"] > 0)
        queue["sendable_bits"] -= bits
        any_sent |= bits > 0
    return any_sent


@helper
def _rank(link: Table, stream: Table) -> int:
    return int(stream["rank"] * (link["is_shared"] > 0 and stream["credit_bits"] >= 1.0))
