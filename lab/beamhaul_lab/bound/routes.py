"""The queues and streams of the bound's program, which cover every way that a run's bits can take.

A flow with free routes gets a stream on every link between a donor and its far end. Where bits may
change paths at a relay, a flow has one queue there. Bits that go back to their source need nothing
more, since they could as well have stayed.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from beamhaul import Flow, Layout, Network
from beamhaul.arrays import IntArray
from beamhaul.rules.directions import uplink_flows
from beamhaul.rules.links import delay_slots
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul_lab.check.ways import Ways, donor_and_far_end

# A link, the queue that it sends from and the one that it fills. None is the flow's own end.
_Stream = tuple[int, Hashable | None, Hashable | None]


class Routes(NamedTuple):
    """As in a `Wiring`. Queue `f` is the source's of flow `f`. A hop takes `stream_slots`."""

    stream_flow: IntArray
    stream_link: IntArray
    stream_queue: IntArray
    stream_next_queue: IntArray
    stream_slots: IntArray
    queue_count: int
    fewest_slots: int


def all_routes(network: Network, layout: Layout) -> Routes:
    """Return them for a network whose layout says whether routes are free, and paths repaired."""
    ways, rows = Ways(network), []
    queues: dict[Hashable, int] = {(f, None): f for f in range(len(network.flows))}
    for f, (flow, is_uplink) in enumerate(zip(network.flows, uplink_flows(network), strict=True)):
        streams = _on_candidates(layout, f)
        if layout.free_routes and not flow.paths:
            streams = _on_all_links(network, ways, flow, is_uplink)
        for link, before, after in streams:
            queue = queues.setdefault((f, before), len(queues))
            rows.append(
                (
                    f,
                    link,
                    queue,
                    -1 if after is None else queues.setdefault((f, after), len(queues)),
                )
            )
    flow_of, link_of, queue_of, next_of = np.array(rows, np.int64).T
    slots, graph = 1 + delay_slots(network)[link_of], nx.MultiDiGraph()
    graph.add_weighted_edges_from(zip(queue_of, next_of, slots.tolist(), strict=True))
    fewest, _ = nx.multi_source_dijkstra(graph, set(range(len(network.flows))), -1)
    return Routes(flow_of, link_of, queue_of, next_of, slots, len(queues), fewest)


def _on_candidates(layout: Layout, flow: int) -> Iterator[_Stream]:
    for s in np.flatnonzero(layout.wiring.stream_flow == flow):
        _, path, hop = layout.stream_keys[s]
        own = () if layout.local_repair else path
        before, after = (own, path[hop]) if hop else None, (own, path[hop + 1])
        yield int(layout.wiring.stream_link[s]), before, None if hop + 2 == len(path) else after


def _on_all_links(network: Network, ways: Ways, flow: Flow, is_uplink: bool) -> Iterator[_Stream]:
    donor, far_end = donor_and_far_end(flow, is_uplink)
    arcs, ends = ways.arcs(is_uplink, donor, [far_end]), ways.donors | {far_end}
    beams = Counter(dict.fromkeys(arcs, 1))
    if network.radio.link_sharing == "streams":  # each candidate that crosses a link has a beam
        most = flow.candidate_paths
        inward = _walks([(arc.inner, arc.outer) for arc in arcs], ways.donors, most)
        outward = _walks([(arc.outer, arc.inner) for arc in arcs], {far_end}, most)
        beams = Counter({a: min(inward[a.inner] * outward[a.outer], most) for a in arcs})
    for link, inner, outer in beams.elements():
        before, after = (
            None if n in ends else n for n in (inner, outer)[:: -1 if is_uplink else 1]
        )
        yield link, before, after


def _walks(hops: list[tuple[str, str]], starts: set[str], most: int) -> Counter[str]:
    """Count the walks from `starts` to each node, up to `most`. It has no more paths."""
    counts = Counter(starts)
    for _ in range(MAX_HOPS):
        further = Counter(starts)
        for a, b in hops:
            further[b] = min(further[b] + counts[a], most)
        counts = further
    return counts
