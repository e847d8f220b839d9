"""The cheapest routes at the lanes' tolls. A route is its lanes, from the far end inward."""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul.support.jit import helper
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.routes.atlas import Atlas

# A backup counts as so many times dearer for each link, and each further node, that it shares with
# the path that it backs up. Less would keep backups short, and more would keep them apart.
_SHARED_LINK, _SHARED_NODE = 3.0, 1.5


class Tree(NamedTuple):
    """Per place: the cost of its cheapest route, and that route's last arc, or -1."""

    cost: FloatArray
    arc: IntArray


@helper
def grow_tree(atlas: Atlas, row: Row) -> Tree:
    """Return the cheapest route to every place, for all of a tree's flows.

    It is Bellman and Ford's method with a queue, which needs few passes where routes are short.
    """
    places, arcs, first_arc = len(atlas.first_arc) - 1, atlas.arcs, atlas.first_arc
    cost, last, lanes = np.full(places, np.inf), np.full(places, -1), atlas.lanes
    waiting, is_waiting, head, tail = (
        np.empty(places + 1, np.int64),
        np.zeros(places, np.bool_),
        0,
        0,
    )
    for donor in atlas.donors:
        if row.root < 0 or row.root == donor:
            waiting[tail] = place = donor + row.is_uplink * (places // 2)
            cost[place], tail = 0.0, tail + 1
    while head != tail:
        place, head = waiting[head], (head + 1) % len(waiting)
        is_waiting[place] = False
        for a in range(first_arc[place], first_arc[place + 1]):
            outer, further = arcs[a].outer, cost[place] + lanes[arcs[a].lane].cost
            if further < cost[outer]:
                cost[outer], last[outer] = further, a
                if first_arc[outer] < first_arc[outer + 1] and not is_waiting[outer]:
                    waiting[tail], is_waiting[outer], tail = outer, True, (tail + 1) % len(waiting)
    return Tree(cost, last)


@helper
def follow(arcs: Table, last_arc: IntArray, place: int, route: IntArray, hops: int) -> int:
    """Add the tree's lanes from a place inward to `route[:hops]`. Return its hops, or 0."""
    while last_arc[place] >= 0:
        if hops == MAX_HOPS:
            return 0
        arc = arcs[last_arc[place]]
        route[hops], place, hops = arc.lane, arc.inner, hops + 1
    return hops


@helper
def backup_cost(lanes: Table, route: IntArray, main: IntArray) -> float:
    """Return what a route costs as the backup of another. The order of lanes does not matter."""
    cost, factor = 0.0, 1.0
    for lane in route:
        cost += lanes[lane].cost
        for other in main:
            if lane == other:
                factor *= _SHARED_LINK
            elif lanes[lane].sender == lanes[other].sender:
                factor *= _SHARED_NODE
    return cost * factor


@helper
def find_backup(
    atlas: Atlas, tree: Tree, far_end: int, main: IntArray, found: IntArray
) -> tuple[float, int]:
    """Write the best backup among the routes that leave the tree once. Return its cost and hops."""
    arcs, route, passed = atlas.arcs, np.empty(MAX_HOPS, np.int64), np.empty(MAX_HOPS, np.int64)
    best, best_hops, place, hops = np.inf, 0, far_end, 0
    while tree.arc[place] >= 0 and hops < MAX_HOPS:
        passed[hops] = place
        for a in atlas.inward[atlas.first_inward[place] : atlas.first_inward[place + 1]]:
            inner, route[hops] = arcs[a].inner, arcs[a].lane
            if tree.cost[inner] + atlas.lanes[arcs[a].lane].cost >= best:
                continue
            length, at, is_loop = follow(arcs, tree.arc, inner, route, hops + 1), inner, False
            while length and tree.arc[at] >= 0:
                for i in range(hops + 1):
                    is_loop |= passed[i] == at
                at = arcs[tree.arc[at]].inner
            cost = backup_cost(atlas.lanes, route[:length], main)
            if length and not is_loop and cost < best:
                best, best_hops = cost, length
                for i in range(length):
                    found[i] = route[i]
        arc = arcs[tree.arc[place]]
        route[hops], place, hops = arc.lane, arc.inner, hops + 1
    return best, best_hops
