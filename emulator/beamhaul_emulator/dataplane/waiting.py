"""Where each flow's bits wait, and which of its hops made them wait."""

from collections.abc import Mapping

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import FloatArray
from beamhaul.support.jit import helper
from beamhaul_emulator.dataplane.records import Table

# A flow, one of its paths and a hop's place on it; and that hop's sums of `HOP_COUNTS`.
HopCounts = Mapping[tuple[str, tuple[str, ...], int], FloatArray]
HOP_COUNTS = ["sent_sum", "waited_sum", "caused_sum", "came_sum"]


@helper
def charge_waiting(
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    has_plan: bool,
) -> None:
    """Add the bits that stay behind to the hop that they wait for, and to the one that holds them.

    Call it after `blame`, which finds the strains. What a flow's backlog grows by is held by each
    path's first hop into a failed node, or else by its most strained. It stays with that hop until
    it has drained, so that a fade which has passed still answers for the queue that it left.
    """
    for f in range(len(flows)):
        flows[f]["waiting_bits"], flows[f]["held_bits"] = 0.0, 0.0
    for p in range(len(paths)):
        path, flow = paths[p], flows[paths[p]["flow"]]
        donor, part = queues[flow["queue"]], 1 / flow["paths"]
        if donor["share"] > 0:
            part = (path["share"] if has_plan else path["active"]) / donor["share"]
        path["waiting_bits"], worst_strain = 0.0, -1.0
        for s in range(path["first_stream"], path["end_stream"]):
            stream, link = streams[s], links[streams[s]["link"]]
            staying_bits = queues[stream["queue"]]["staying_bits"] * part
            part = 1.0
            stream["sent_sum"] += stream["bits"]
            stream["came_sum"] += max(stream["bits"] + staying_bits - stream["staying_bits"], 0.0)
            stream["waited_sum"] += staying_bits
            stream["staying_bits"] = staying_bits
            path["waiting_bits"] += staying_bits
            flow["held_bits"] += stream["held_bits"]
            strain = np.inf if nodes[link["receiver"]]["failed"] else link["strain"]
            if strain > worst_strain:
                path["worst_stream"], worst_strain = s, strain
        flow["waiting_bits"] += path["waiting_bits"]
    for s in range(len(streams)):
        stream, flow, path = streams[s], flows[streams[s]["flow"]], paths[streams[s]["path"]]
        growth_bits = flow["waiting_bits"] - flow["held_bits"]
        if growth_bits < 0:
            stream["held_bits"] *= flow["waiting_bits"] / flow["held_bits"]
        elif growth_bits > 0 and s == path["worst_stream"]:
            stream["held_bits"] += growth_bits * path["waiting_bits"] / flow["waiting_bits"]
        stream["caused_sum"] += stream["held_bits"]


def hop_counts(earlier: HopCounts, layout: Layout, streams: Table) -> HopCounts:
    """Return the counts of earlier layouts plus these streams'. Unused paths are left out."""
    counts = np.column_stack([streams[name] for name in HOP_COUNTS])
    is_used = np.bincount(streams["path"], counts.sum(axis=1))[streams["path"]] > 0
    totals = dict(earlier)
    for s in np.flatnonzero(is_used):
        key = layout.stream_keys[s]
        totals[key] = counts[s] + totals.get(key, 0.0)
    return totals
