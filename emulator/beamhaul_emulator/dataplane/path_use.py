"""Which paths are used, and which links are to blame for the bits that wait on them."""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper, kernel
from beamhaul_emulator.dataplane.records import DONOR_CHANGE, NONE, Table
from beamhaul_emulator.dataplane.referee import beam_bits


@helper
def tell(run: Table, news: Table, kind: int, flow: int, node: int, other_node: int) -> None:
    """Add to the slot's news, which has room for an item of each path and of each flow."""
    item = news[run["news"]]
    item["kind"], item["flow"], item["node"], item["other_node"] = kind, flow, node, other_node
    run["news"] += 1


@helper
def count_path_use(run: Table, flows: Table, paths: Table, streams: Table, news: Table) -> None:
    """Count each path's active slots and bits, and each flow's moves to another path or donor.

    A flow stays with a donor for as long as any active path has it.
    """
    for f in range(len(flows)):
        flows[f]["next_donor"] = NONE
    for p in range(len(paths)):
        path, flow = paths[p], flows[paths[p]["flow"]]
        path["sent_bits"] += streams[path["first_stream"]]["bits"]
        path["active_slots"] += path["active"]
        if path["active"] and (flow["next_donor"] == NONE or path["donor"] == flow["donor"]):
            flow["next_donor"] = path["donor"]
        if path["active"] and not path["was_active"]:
            flow["path_switches"] += 1
        path["was_active"] = path["active"]
    for f, flow in enumerate(flows):
        if flow["next_donor"] not in (NONE, flow["donor"]):
            if flow["donor"] != NONE:
                flow["donor_changes"] += 1
                tell(run, news, DONOR_CHANGE, f, flow["donor"], flow["next_donor"])
            flow["donor"] = flow["next_donor"]


@kernel
def blame(
    runs: Table,
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    mcs: FloatArray,
    gain_per_w: FloatArray,
    has_plan: bool,
) -> None:
    """Charge the bits that stay behind on each path to its most strained link.

    Back-pressure holds bits upstream of a weak link, so where they wait does not show the cause.
    Nor does a frame, which gives a weak link more turns: strain is load over all that the link
    could carry. A plan's shares divide a flow's load between its paths; otherwise they are equal.
    """
    run = runs[0]
    for i in range(len(links)):
        links[i]["load_bits"] = 0.0
        links[i]["streams_in_use"] = 0
    for s in range(len(streams)):
        stream = streams[s]
        queue = queues[stream["queue"]]
        path, load_bits = paths[stream["path"]], stream["mean_bits"]
        is_fed = path["share"] > 0 if has_plan else path["active"] > 0
        if is_fed and has_plan:
            load_bits = path["share"] * queues[flows[stream["flow"]]["queue"]]["mean_bits"]
        if is_fed or (queue["path"] >= 0 and queue["backlog_bits"] > 0):
            links[stream["link"]]["load_bits"] += load_bits / stream["time"]
            links[stream["link"]]["streams_in_use"] += 1
        queue["staying_bits"] = queue["backlog_bits"]
    for s in range(len(streams)):
        queues[streams[s]["queue"]]["staying_bits"] -= streams[s]["bits"]
    for i in range(len(links)):
        link = links[i]
        beams = 1 if link["is_shared"] else max(link["streams_in_use"], 1)
        power_w = 1.0 if link["is_wired"] else nodes[link["sender"]]["max_power_w"] / beams
        link["reach_bits"] = beams * beam_bits(run, link, mcs, power_w, gain_per_w[i])
        link["strain"] = (link["load_bits"] + 1e-9) / (link["reach_bits"] + 1e-30)

    for f in range(len(flows)):
        queues[flows[f]["queue"]]["share"] = 0.0
    for p in range(len(paths)):
        part = paths[p]["share"] if has_plan else paths[p]["active"]
        queues[flows[paths[p]["flow"]]["queue"]]["share"] += part
    for p in range(len(paths)):
        path, donor = paths[p], queues[flows[paths[p]["flow"]]["queue"]]
        waiting_bits = float(donor["staying_bits"])
        if donor["share"] > 0:
            waiting_bits *= (path["share"] if has_plan else path["active"]) / donor["share"]
        worst = streams[path["first_stream"]]["link"]
        for s in range(path["first_stream"] + 1, path["end_stream"]):
            waiting_bits += queues[streams[s]["queue"]]["staying_bits"]
            if links[streams[s]["link"]]["strain"] > links[worst]["strain"]:
                worst = streams[s]["link"]
        links[worst]["blamed_bits"] += waiting_bits
