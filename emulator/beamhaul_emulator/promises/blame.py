"""Charge each late bit to what made its flow wait. These kernels read the state after a slot.

What a flow's backlog grows by is held by the cause that is at work in that slot, and stays with it
until it has drained. A bit that turns out late is charged to the causes that have held the flow's
backlog over the last delay bound.
"""

from typing import Any

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.records import NONE, Table, record

Row = Any

NO_ROUTE, FAILURE, BLOCKED, CONTROLLER, OVERLOADED, COMPETING, GRANT, BOUND = range(8)
RETRANSMISSION, REORDERING = range(8, 10)
CAUSES_PER_FLOW = 8  # a further one takes the place of the least

# `detail` is the rival flow, the hops of a path that takes too many `slots`, or a mishap's number.
CAUSE = record("kind link detail slots", "held_bits recent_bits late_bits")
# A flow is `cut_off` by the mishap of that number, or by NONE. The bits are those already charged.
ACCOUNT = record("cut_off late_bits stranded_bits")
# The flow that has sent or received `most_bits` here in this slot, and the share of its time that
# the node's load needs in each direction.
NODE_USE = record("flow most_bits", "downlink uplink")
# `load_bits` is what a link would have to carry in a slot of its own to keep up with its paths.
LINK_USE = record("sent_bits sent_sum", "usual_gain_per_w reach_bits load_bits")

_BLOCKED_GAIN = 0.1  # of the usual, before fading: 10 dB
_FULL = 0.95  # of a node's time or power
_FILL_SLOTS = 8  # from one look at the nodes' loads to the next
_REACH_PACE = 0.1  # per look: a link's capacity is its mean over the fading


@kernel
def charge_lateness(
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    node_use: Table,
    link_use: Table,
    accounts: Table,
    causes: Table,
    half_duplex: bool,
    slot: int,
    mishap: int,
    is_holding: bool,
    gain_per_w: FloatArray,
) -> None:
    """Follow one slot. `mishap` is the number of the latest, and the gains are before fading."""
    if slot % _FILL_SLOTS == 0:
        _find_fills(nodes, links, flows, paths, queues, streams, node_use, link_use, half_duplex)
    _find_use(links, streams, node_use, link_use)
    first = 0
    for f, flow in enumerate(flows):
        account, own, mine = accounts[f], causes[f], paths[first : first + flow["paths"]]
        first, held_bits = first + flow["paths"], 0.0
        for cause in own:
            held_bits += cause["held_bits"]
        growth_bits = flow["waiting_bits"] - held_bits
        for path in mine[: len(mine) * (growth_bits > 0.5)]:
            if path["waiting_bits"] > 0:
                kind, link, detail = NO_ROUTE, NONE, account["cut_off"]
                if detail == NONE:
                    waits, worst = (
                        _longest_wait(path, queues, streams),
                        streams[path["worst_stream"]],
                    )
                    kind, link = _fault(nodes, links, link_use, gain_per_w, worst, waits)
                    detail = mishap if kind == FAILURE else NONE
                    if kind == NONE and is_holding:
                        kind = CONTROLLER
                    elif kind == NONE:
                        is_behind = flow["waiting_bits"] > (
                            flow["bound_slots"] * queues[flow["queue"]]["mean_bits"]
                        )
                        kind, link, detail = _shortage(
                            nodes, links, node_use, link_use, worst, waits, is_behind
                        )
                cause = _entry(own, kind, link, detail)
                cause["held_bits"] += growth_bits * path["waiting_bits"] / flow["waiting_bits"]
        kept = flow["waiting_bits"] / held_bits if growth_bits < 0 else 1.0
        fading, recent_bits = flow["bound_slots"] / (1.0 + flow["bound_slots"]), 0.0
        for cause in own:
            cause["held_bits"] *= kept
            cause["recent_bits"] = fading * cause["recent_bits"] * (cause["recent_bits"] > 1e-9)
            cause["recent_bits"] += cause["held_bits"]
            recent_bits += cause["recent_bits"]

        late_bits = flow["late_bits"] + flow["overflow_bits"] - account["late_bits"]
        account["late_bits"] += late_bits
        late_bits -= _charge_known(own, flow)
        for cause in own[: len(own) * (late_bits > 0 and recent_bits > 0)]:
            cause["late_bits"] += late_bits * cause["recent_bits"] / recent_bits
        if flow["stranded_bits"] > account["stranded_bits"]:
            kind, detail = FAILURE, mishap
            if account["cut_off"] != NONE:
                kind, detail = NO_ROUTE, account["cut_off"]
            lost_bits = flow["stranded_bits"] - account["stranded_bits"]
            _entry(own, kind, NONE, detail)["late_bits"] += lost_bits
            account["stranded_bits"] = flow["stranded_bits"]


@helper
def _charge_known(causes: Table, flow: Row) -> int:
    """Charge the late bits whose cause their receiver could tell, and return how many they are."""
    if flow["far_bits"]:
        cause = _entry(causes, BOUND, NONE, flow["far_hops"])
        cause["late_bits"], cause["slots"] = (
            cause["late_bits"] + flow["far_bits"],
            flow["far_slots"],
        )
    for kind, bits in ((RETRANSMISSION, flow["resent_bits"]), (REORDERING, flow["unordered_bits"])):
        if bits:
            _entry(causes, kind, NONE, NONE)["late_bits"] += bits
    return int(flow["far_bits"] + flow["resent_bits"] + flow["unordered_bits"])


@helper
def _entry(causes: Table, kind: int, link: int, detail: int) -> Row:
    """Return a flow's row for a cause. An overloaded link has one, whoever else is using it."""
    least, least_bits = 0, np.inf
    for i, cause in enumerate(causes):
        if cause["kind"] == kind and cause["link"] == link:
            if kind == OVERLOADED and detail != NONE:
                cause["detail"] = detail
            if kind == OVERLOADED or cause["detail"] == detail:
                return cause
        bits = cause["late_bits"] + cause["held_bits"] + cause["recent_bits"]
        least, least_bits = (i, bits) if bits < least_bits else (least, least_bits)
    cause = causes[least]
    cause["kind"], cause["link"], cause["detail"] = kind, link, detail
    cause["held_bits"] = cause["recent_bits"] = cause["late_bits"] = 0.0
    return cause


@helper
def _longest_wait(path: Row, queues: Table, streams: Table) -> Row:
    """Return the hop that most of a path's bits wait for."""
    first, at_relays, most_bits, longest = path["first_stream"], 0, 0, path["first_stream"]
    for s in range(first + 1, path["end_stream"]):
        bits = queues[streams[s]["queue"]]["staying_bits"]
        at_relays += bits
        longest, most_bits = (s, bits) if bits > most_bits else (longest, most_bits)
    return streams[longest if most_bits >= path["waiting_bits"] - at_relays else first]


@helper
def _fault(
    nodes: Table, links: Table, link_use: Table, gain_per_w: FloatArray, worst: Row, waits: Row
) -> tuple[int, int]:
    """Return what is broken at a path's most strained hop, or at the one that its bits wait for."""
    for i in (worst["link"], waits["link"]):
        if nodes[links[i]["sender"]]["failed"] or nodes[links[i]["receiver"]]["failed"]:
            return FAILURE, NONE
        if gain_per_w[i] < _BLOCKED_GAIN * link_use[i]["usual_gain_per_w"]:
            return BLOCKED, i
    return NONE, NONE


@helper
def _shortage(
    nodes: Table,
    links: Table,
    node_use: Table,
    link_use: Table,
    worst: Row,
    waits: Row,
    is_behind: bool,
) -> tuple[int, int, int]:
    """Return why a sound path holds bits back, at which link, and any rival flow."""
    for stream in (worst, waits):
        link, fill, rival = links[stream["link"]], 0.0, NONE
        for end in (link["receiver"], link["sender"]):
            use = node_use[end]
            fill = max(fill, use["uplink"] if stream["is_uplink"] else use["downlink"])
            rival = use["flow"] if use["flow"] not in (NONE, stream["flow"]) else rival
        sender = nodes[link["sender"]]
        is_full = sender["power_w"] >= _FULL * sender["max_power_w"]
        if fill >= _FULL or (is_behind and is_full and stream["bits"] > 0):
            return OVERLOADED, stream["link"], rival
    is_crowded = link["is_shared"] and link_use[waits["link"]]["sent_bits"] > 2 * waits["bits"]
    if rival != NONE and (is_crowded or is_full or waits["power_w"] == 0):
        return COMPETING, waits["link"], rival
    return GRANT, waits["link"], NONE


@helper
def _find_use(links: Table, streams: Table, node_use: Table, link_use: Table) -> None:
    for use in node_use:
        use["flow"], use["most_bits"] = NONE, 0
    for use in link_use:
        use["sent_bits"] = 0
    for stream in streams:
        if stream["bits"] > 0:
            link = links[stream["link"]]
            link_use[stream["link"]]["sent_bits"] += stream["bits"]
            link_use[stream["link"]]["sent_sum"] += stream["bits"]
            for use in (node_use[link["sender"]], node_use[link["receiver"]]):
                if stream["bits"] > use["most_bits"]:
                    use["flow"], use["most_bits"] = stream["flow"], stream["bits"]


@helper
def _find_fills(
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    node_use: Table,
    link_use: Table,
    half_duplex: bool,
) -> None:
    """Set the share of its time that each node needs for its paths' mean loads, at full power."""
    for i, use in enumerate(link_use):
        pace = _REACH_PACE if use["reach_bits"] else 1.0
        use["reach_bits"] += pace * (links[i]["reach_bits"] - use["reach_bits"])
        use["load_bits"] *= (1.0 - _REACH_PACE) * (use["load_bits"] > 1e-3)
    airtime = np.zeros((len(links), 2))
    for stream in streams:
        path, source = paths[stream["path"]], queues[flows[stream["flow"]]["queue"]]
        part = path["share"] or path["active"] / max(source["share"], 1.0)
        reach_bits = link_use[stream["link"]]["reach_bits"] * stream["time"] + 1e-9
        airtime[stream["link"], stream["is_uplink"]] += part * source["mean_bits"] / reach_bits
        if stream["time"] > 0:
            load_bits = part * source["mean_bits"] / stream["time"]
            link_use[stream["link"]]["load_bits"] += _REACH_PACE * load_bits
    # Per node, direction and side: the longest of its links, and all of them in turns.
    longest, in_turns = np.zeros((2, len(nodes), 2, 2))
    for i, link in enumerate(links):
        for side, n in enumerate((link["sender"], link["receiver"])):
            for way in range(2):
                longest[n, way, side] = max(longest[n, way, side], airtime[i, way])
                in_turns[n, way, side] += (
                    airtime[i, way] / nodes[n]["max_beams"] * (not link["is_wired"])
                )
    for n, use in enumerate(node_use):
        for way in range(2):
            out = max(longest[n, way, 0], in_turns[n, way, 0])
            heard = max(longest[n, way, 1], in_turns[n, way, 1])
            longest[n, way, 0] = out + heard if half_duplex else max(out, heard)
        use["downlink"], use["uplink"] = longest[n, 0, 0], longest[n, 1, 0]
