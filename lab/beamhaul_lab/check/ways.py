"""The links that a flow with free routes may use: all that lie between a donor and its far end."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import networkx as nx

from beamhaul import Flow, Network

Hop = tuple[str, str]


class Arc(NamedTuple):
    """A link, and its ends as seen from the donors: for the uplink, against its traffic."""

    link: int
    inner: str
    outer: str


class Ways:
    """Traffic passes no UE and no second donor, and keeps off the `idle_links`."""

    def __init__(self, network: Network, idle_links: Collection[Hop] = ()) -> None:
        roles = {node.name: node.role for node in network.nodes}
        self.donors = {name for name, role in roles.items() if role == "donor"}
        self._graphs = nx.DiGraph(), nx.DiGraph()
        for order, graph in zip((1, -1), self._graphs, strict=True):
            graph.add_nodes_from(roles)
            for i, link in enumerate(network.links):
                inner, outer = (ends := (link.from_node, link.to_node))[::order]
                if roles[inner] != "ue" and roles[outer] != "donor" and ends not in idle_links:
                    graph.add_edge(inner, outer, link=i)

    def arcs(self, is_uplink: bool, donor: str, far_ends: Iterable[str]) -> list[Arc]:
        """Return the arcs on any way to these nodes from a donor, or from any if none is named."""
        graph, far_ends = self._graphs[is_uplink], set(far_ends)
        layers = nx.bfs_layers(graph, [donor] if donor else self.donors)
        reached = {name for layer in layers for name in layer}
        layers = nx.bfs_layers(graph.reverse(copy=False), far_ends)
        leading = {name for layer in layers for name in layer}
        passed = reached - far_ends if len(far_ends) == 1 else reached
        into = graph.in_edges(leading, data="link")
        return sorted(Arc(link, inner, outer) for inner, outer, link in into if inner in passed)


def donor_and_far_end(flow: Flow, is_uplink: bool) -> Hop:
    """Return the two ends of a flow that lists no paths. The donor's is empty if it may use any."""
    return (flow.destination, flow.source) if is_uplink else (flow.source, flow.destination)
