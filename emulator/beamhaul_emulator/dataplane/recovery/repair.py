"""Local repair: what the radios do about a dead link before the controller has heard of it.

A sender measures its links in every slot, and takes one that has carried almost nothing for the
detection time for down. As in 3GPP's BAP, it then forwards on another of the flow's paths through
itself. If it has none, word goes upstream a hop per slot, and the source sends those bits again.
Bits move only where the decision in force has another way for them, and they keep their age.
"""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_emulator.dataplane.path_use import tell
from beamhaul_emulator.dataplane.queues import merge
from beamhaul_emulator.dataplane.records import NONE, REPAIR_AT_RELAY, REPAIR_AT_SOURCE, Table
from beamhaul_emulator.dataplane.referee import beam_bits


@helper
def watch_links(
    run: Table,
    nodes: Table,
    links: Table,
    paths: Table,
    streams: Table,
    mcs: FloatArray,
    gain_per_w: FloatArray,
) -> None:
    """Take a slot's gains. A link that works in one slot is up again: a fade ends as it began."""
    for link in links:
        link["is_fed"] = NONE
    for stream in streams:
        link, path = links[stream["link"]], paths[stream["path"]]
        link["is_fed"] = max(link["is_fed"], path["active"] > 0 or path["standby"] > 0)
    for i, link in enumerate(links):
        is_cut = nodes[link["sender"]]["failed"] + nodes[link["receiver"]]["failed"] > 0
        is_weak = is_failing = is_cut or link["reach_bits"] <= link["least_idle_bits"]
        if link["is_fed"] > 0 and not is_cut:
            is_failing = (
                beam_bits(run, link, mcs, link["turn_w"], gain_per_w[i]) < link["least_bits"]
            )
        waited = run["detection_slots"] + link["doubt_slots"]
        if link["is_down"] and not is_failing:
            is_fade = 0 < link["failing_slots"] < waited + run["detection_slots"]
            link["doubt_slots"] = run["detection_slots"] * is_fade
        link["weak_slots"] = (link["weak_slots"] + 1) * is_weak
        link["failing_slots"] = (link["failing_slots"] + 1) * is_failing
        slots = max(link["failing_slots"], 0 if link["is_fed"] else link["weak_slots"])
        link["is_down"] = link["is_fed"] != NONE and slots >= waited
        run["repairing"] |= link["is_down"]


@helper
def repair(
    run: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    news: Table,
    has_plan: bool,
) -> None:
    """Pass the word one hop on, move the bits that are cut off, and renew the paths' shares."""
    run["repairing"] = 0
    for s, stream in enumerate(streams):
        after = streams[s + (stream["next_queue"] != NONE)]
        if links[stream["link"]]["is_down"]:
            stream["cut_slots"], stream["cut_link"] = stream["cut_slots"] + 1, stream["link"]
        elif stream["next_queue"] != NONE and after["cut_slots"] and not after["is_diverted"]:
            stream["cut_slots"], stream["cut_link"] = stream["cut_slots"] + 1, after["cut_link"]
        else:
            stream["cut_slots"] = 0
        run["repairing"] |= stream["cut_slots"] > 0
    first = 0
    while first < len(paths):
        flow, end = flows[paths[first]["flow"]], first + flows[paths[first]["flow"]]["paths"]
        own, first = paths[first:end], end
        has_way = _shift_shares(own, streams, has_plan)
        for path in own:
            kind = cut_link = NONE
            for hop in range(path["end_stream"] - path["first_stream"]):
                stream = streams[path["first_stream"] + hop]
                stream["is_diverted"] = False
                if not stream["cut_slots"]:
                    continue
                queue, sender = queues[stream["queue"]], links[stream["link"]]["sender"]
                target = _detour(own, links, streams, sender, has_plan) if hop else NONE
                stream["is_diverted"] = target != NONE
                if target == NONE and has_way and stream["cut_slots"] > hop:
                    target = flow["queue"]
                if target != NONE and (queue["backlog_bits"] if hop else path["planned_share"]):
                    if hop:
                        merge(run, flow, queue, queues[target], chunks)
                    kind = REPAIR_AT_RELAY if stream["is_diverted"] else REPAIR_AT_SOURCE
                    cut_link = stream["cut_link"]
            if kind != NONE:
                if run["decisions"] >= path["repaired_until"]:
                    link, flow["repairs"] = links[cut_link], flow["repairs"] + 1
                    tell(run, news, kind, path["flow"], link["sender"], link["receiver"])
                path["repaired_until"] = run["decisions"] + 2


@helper
def _is_open(path: Table, has_plan: bool) -> bool:
    return bool(path["planned_share"] + path["standby"] > 0 if has_plan else path["active"] > 0)


@helper
def _shift_shares(paths: Table, streams: Table, has_plan: bool) -> bool:
    """Give one flow's shares on paths that are down to the others. Say if any of those is open."""
    lost = kept = standby = 0.0
    has_way = False
    for path in paths:
        if streams[path["first_stream"]]["cut_slots"]:
            lost += path["planned_share"]
        else:
            kept, standby = kept + path["planned_share"], standby + path["standby"]
            has_way |= _is_open(path, has_plan)
    for path in paths:
        path["share"] = path["planned_share"]
        if has_way and streams[path["first_stream"]]["cut_slots"]:
            path["share"] = path["owed_bits"] = 0.0
        elif has_way and has_plan:
            path["share"] += lost * (path["standby"] / standby if standby else path["share"] / kept)
    return has_way


@helper
def _detour(paths: Table, links: Table, streams: Table, node: int, has_plan: bool) -> int:
    """Return a flow's queue at a relay with the fewest hops to go on an open path, or NONE."""
    best, fewest = NONE, len(streams) + 1
    for path in paths:
        for s in range(path["first_stream"] + 1, path["end_stream"] * _is_open(path, has_plan)):
            stream, hops = streams[s], path["end_stream"] - s
            if (
                links[stream["link"]]["sender"] == node
                and not stream["cut_slots"]
                and hops < fewest
            ):
                best, fewest = stream["queue"], hops
    return best
