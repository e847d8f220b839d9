"""The links that a flow with free routes may use: all that lie between a donor and its far end."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from beamhaul import Flow, Network
from beamhaul.arrays import FloatArray, IntArray

Hop = tuple[str, str]


class Arc(NamedTuple):
    """A link, and its ends as seen from the donors: for the uplink, against its traffic."""

    link: int
    inner: str
    outer: str


class Ways:
    """Traffic passes no UE and no second donor, and keeps off the `idle_links`.

    Of several links with the same ends, the last counts.
    """

    def __init__(self, network: Network, idle_links: Collection[Hop] = ()) -> None:
        self._names = [node.name for node in network.nodes]
        self._index = index = {name: i for i, name in enumerate(self._names)}
        self.donors = {node.name for node in network.nodes if node.role == "donor"}
        links = {(x.from_node, x.to_node): i for i, x in enumerate(network.links)}
        rows = [(i, index[a], index[b]) for (a, b), i in links.items() if (a, b) not in idle_links]
        table, roles = (
            np.array(sorted(rows), np.int32).reshape(-1, 3),
            [n.role for n in network.nodes],
        )
        forwards, is_fed = (np.array([role != end for role in roles]) for end in ("ue", "donor"))
        # For each direction, rows of a link, its inner end and its outer end.
        self._arcs = [t[forwards[t[:, 1]] & is_fed[t[:, 2]]] for t in (table, table[:, [0, 2, 1]])]

    def arcs(self, is_uplink: bool, donor: str, far_ends: Iterable[str]) -> list[Arc]:
        """Return the arcs on any way to these nodes from a donor, or from any if none is named."""
        far_ends, arcs, names = set(far_ends), self._arcs[is_uplink], self._names
        is_passed = self._search(arcs, [donor] if donor else self.donors) < math.inf
        if len(far_ends) == 1:
            is_passed[self._index[min(far_ends)]] = False
        leads = self._search(arcs[:, [0, 2, 1]], far_ends) < math.inf
        found = arcs[is_passed[arcs[:, 1]] & leads[arcs[:, 2]]].tolist()
        return [Arc(link, names[inner], names[outer]) for link, inner, outer in found]

    def distances(
        self, is_uplink: bool, donor: str = "", lengths: FloatArray | None = None
    ) -> dict[str, float]:
        """Return how far it is to each node that a donor reaches, by the links' lengths or hops."""
        found = self._search(self._arcs[is_uplink], [donor] if donor else self.donors, lengths)
        return {
            n: far for n, far in zip(self._names, found.tolist(), strict=True) if far < math.inf
        }

    def leading(self, is_uplink: bool, far_end: str) -> list[str]:
        """Return the nodes from which a way leads on to this one, itself included."""
        found = self._search(self._arcs[is_uplink][:, [0, 2, 1]], [far_end])
        return [self._names[i] for i in np.flatnonzero(found < math.inf)]

    def _search(
        self, arcs: IntArray, starts: Iterable[str], lengths: FloatArray | None = None
    ) -> FloatArray:
        weights = np.ones(len(arcs)) if lengths is None else lengths[arcs[:, 0]]
        graph = sparse.csr_array((weights, (arcs[:, 1], arcs[:, 2])), (len(self._names),) * 2)
        first = [self._index[name] for name in starts]
        return np.asarray(csgraph.dijkstra(graph, indices=first, min_only=True))


def donor_and_far_end(flow: Flow, is_uplink: bool) -> Hop:
    """Return the two ends of a flow that lists no paths. The donor's is empty if it may use any."""
    return (flow.destination, flow.source) if is_uplink else (flow.source, flow.destination)
