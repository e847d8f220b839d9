"""Which candidates give way to other routes.

A flow should hold its cheapest route, and a good backup for the path that carries most of it. It
gets one that it lacks at once if it has no room on any path, and otherwise after that route has
been clearly better for a while.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import IntArray
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul.support.jit import kernel
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.routes.atlas import Atlas
from beamhaul_controller.routes.health import HOLD_DOWN_S
from beamhaul_controller.routes.search import Tree, backup_cost, find_backup, follow, grow_tree
from beamhaul_controller.routes.tolls import toll

# These trade changes of layout against delay. A route is better if the held ones cost so many times
# as much: clearly, as a backup, or urgently. A wish takes `_WISH_S` for each time beyond that.
_CLEARLY, _AS_BACKUP, _URGENTLY, _WISH_S = 1.25, 2.0, 4.0, 0.1
_IDLE = 0.01  # of its flow: a path that carries less may give way to any better one
_BACKUP_REVIEWS = 8  # a flow's backup is looked at in one of so many reviews
# A review searches twice as many arcs as there are, and so many more. That bounds its time, and
# flows that name many different donors then wait for their turn.
_SPARE_ARCS = 10_000


class Swaps(NamedTuple):
    """Swap `i` puts `route[i, :hops[i]]` in a flow's `place`, which may be one past its last."""

    flow: IntArray
    place: IntArray
    hops: IntArray
    route: IntArray


class Review(NamedTuple):
    """How many came before it, the time since the last, and whether wishes are granted in it."""

    number: int
    elapsed_s: float
    grants_wishes: bool


@kernel
def review_routes(atlas: Atlas, flows: Table, review: Review, swaps: Swaps) -> int:
    """Fill in `swaps`, which has room for two for each flow, and return how many there are."""
    trees, count = atlas.trees, 0
    most = min(2 + _SPARE_ARCS // len(atlas.arcs), len(trees))
    is_due, left = np.zeros(len(trees), np.bool_), most
    for stranded_only in (True, False):  # half of the work is kept for trees whose turn it is
        for i in range(len(trees)):
            t = (review.number * max(most // 2, 1) + i) % len(trees)
            is_wanted = not stranded_only
            for f in atlas.tree_flows[trees[t].first : trees[t].end]:
                is_wanted |= atlas.flows[f].is_stranded and left > most // 2
            if is_wanted and left and not is_due[t]:
                is_due[t], left = True, left - 1
    for t, row in enumerate(trees):
        if is_due[t]:
            tree = grow_tree(atlas, row)
            for f in atlas.tree_flows[row.first : row.end]:
                count = _review_flow(atlas, tree, f, flows[f].rate, review, swaps, count)
    return count


@kernel
def _review_flow(
    atlas: Atlas, tree: Tree, f: int, rate: float, review: Review, swaps: Swaps, count: int
) -> int:
    flow, memory, paths = atlas.flows[f], atlas.flow_memory[f], atlas.paths
    cheapest = main = flow.first
    far_end = flow.far_end
    for p in range(flow.first, flow.end):
        cheapest = p if paths[p].cost < paths[cheapest].cost else cheapest
        main = p if atlas.path_memory[p].use > atlas.path_memory[main].use else main
    if tree.cost[far_end] == np.inf:
        return count
    ratio, taken = paths[cheapest].cost / tree.cost[far_end], -1
    is_urgent = ratio > _URGENTLY and paths[cheapest].is_full
    memory.wish = _wished(memory.wish, ratio - _CLEARLY, review.elapsed_s)
    if is_urgent or (memory.wish == 1.0 and review.grants_wishes):
        hops = follow(atlas, tree, far_end, swaps.route[count], 0)
        taken = _give_way(atlas, flow, rate, swaps.route[count, :hops], -1, -1)
        if taken >= 0:
            swaps.flow[count], swaps.place[count], swaps.hops[count] = f, taken - flow.first, hops
            memory.wish, count = 0.0, count + 1
    is_due = memory.backup_wish == 1.0 and review.grants_wishes
    is_urgent = is_urgent and taken >= 0
    if flow.most_paths < 2 or not (
        is_due or is_urgent or (review.number + f) % _BACKUP_REVIEWS == 0
    ):
        return count

    lanes, held = atlas.stream_lane[paths[main].first : paths[main].end], np.inf
    if is_urgent:
        lanes = swaps.route[count - 1, : swaps.hops[count - 1]]
    elif taken >= 0:
        return count
    for p in range(flow.first, flow.end):
        if p != taken:
            own = atlas.stream_lane[paths[p].first : paths[p].end]
            held = min(held, backup_cost(atlas, own, lanes))
    cost, hops = find_backup(atlas, tree, far_end, lanes, swaps.route[count])
    lead = held / cost - _AS_BACKUP if hops else 0.0
    memory.backup_wish = _wished(memory.backup_wish, lead, review.elapsed_s * _BACKUP_REVIEWS)
    if lead > 0.0 and (is_due or is_urgent):
        kept = taken if is_urgent else cheapest
        place = _give_way(
            atlas, flow, rate, swaps.route[count, :hops], kept, taken if is_urgent else main
        )
        if place >= 0:
            swaps.flow[count], swaps.place[count], swaps.hops[count] = f, place - flow.first, hops
            memory.backup_wish, count = 0.0, count + 1
    return count


@kernel
def _wished(wish: float, lead: float, elapsed_s: float) -> float:
    return min(wish + min(lead, _URGENTLY) * elapsed_s / _WISH_S, 1.0) if lead > 0.0 else 0.0


@kernel
def _give_way(
    atlas: Atlas, flow: Row, rate: float, route: IntArray, kept: int, also_kept: int
) -> int:
    """Return the path whose place a route takes, or -1. A flow with too few gets one more.

    That is the dearest of those that are dead, or idle and no longer new. One that is in use gives
    way only if there is no other, and the route is clearly better even with that path's load.
    """
    if len(route) == 0:
        return -1
    if flow.end - flow.first < flow.most_paths and kept != flow.end:
        return int(flow.end)
    best, dearest, is_best_free = -1, 0.0, False
    for p in range(flow.first, flow.end):
        path, memory = atlas.paths[p], atlas.path_memory[p]
        if p in (kept, also_kept) or not (path.is_lost or memory.age_s >= HOLD_DOWN_S):
            continue
        is_free, loaded = path.is_dead or memory.use < _IDLE, 0.0
        for i in route[: 0 if is_free else MAX_HOPS]:
            lane = atlas.lanes[i]
            is_suspect = atlas.link_memory[lane.link].flaps > 1.0
            loaded += toll(lane, atlas.sites, is_suspect, memory.use * rate)
        if _CLEARLY * loaded < path.cost and (is_free, path.cost) > (is_best_free, dearest):
            best, dearest, is_best_free = p, path.cost, is_free
    return best
