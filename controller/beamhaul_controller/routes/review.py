"""Which candidates give way to other routes.

A flow should hold its cheapest route, and a good backup for the path that carries most of it. It
gets one that it lacks at once if it has no room on any path, and otherwise after that route has
been clearly better for a while.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import BoolArray, IntArray
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul.support.jit import helper, kernel
from beamhaul_controller.network.records import Row, Table
from beamhaul_controller.routes.atlas import Atlas
from beamhaul_controller.routes.health import HOLD_DOWN_S
from beamhaul_controller.routes.search import Tree, backup_cost, find_backup, follow, grow_tree
from beamhaul_controller.routes.tolls import toll

# These trade changes of layout against delay. A route is better if the held ones cost so many times
# as much: clearly, as a backup, or urgently. A wish takes `_WISH_S` for each time beyond that.
_CLEARLY, _AS_BACKUP, _URGENTLY, _WISH_S = 1.25, 2.0, 4.0, 0.1
_HOPELESS = 0.01  # of its flow: routes that carry less are not worth swapping for one another
_IDLE = 0.01  # of its flow: a path that carries less may give way to any better one
# A flow's backup is looked at in one of so many reviews, and no review looks at more than so many.
_BACKUP_REVIEWS, _BACKUPS_PER_REVIEW = 8, 32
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
    count, is_due = 0, _due_trees(atlas, review.number)
    turns = max(_BACKUP_REVIEWS, len(flows) // _BACKUPS_PER_REVIEW)
    for t, row in enumerate(atlas.trees):
        if not is_due[t]:
            continue
        tree = grow_tree(atlas, row)
        for f in atlas.tree_flows[row.first : row.end]:
            flow, own, before = atlas.flows[f], atlas.flow_memory[f], count
            held, least = atlas.paths[flow.cheapest], tree.cost[flow.far_end]
            if least == np.inf:
                continue
            is_urgent = held.cost > _URGENTLY * least and held.is_full
            own.wish = _wished(own.wish, held.cost / least - _CLEARLY, review.elapsed_s)
            if is_urgent or (own.wish == 1.0 and review.grants_wishes):
                count = _take_cheapest(atlas, tree, f, flows[f].rate, is_urgent, swaps, count)
            may_swap = own.backup_wish == 1.0 and review.grants_wishes
            if count > before:
                own.wish = 0.0
            elif flow.most_paths > 1 and (may_swap or (review.number + f) % turns == 0):
                busiest = atlas.paths[flow.busiest]
                main = atlas.stream_lane[busiest.first : busiest.end]
                lead, hops = _backup_lead(atlas, tree, flow, main, flow.busiest, swaps.route[count])
                own.backup_wish = _wished(own.backup_wish, lead, review.elapsed_s * turns)
                if may_swap and lead > 0.0:
                    own.backup_wish, kept = 0.0, (flow.cheapest, flow.busiest)
                    count = _swap(atlas, f, flows[f].rate, hops, kept, swaps, count)
    return count


@helper
def _due_trees(atlas: Atlas, number: int) -> BoolArray:
    """Flag the trees to search: up to half for flows that are stranded, and the rest in turn."""
    trees = atlas.trees
    most = min(2 + _SPARE_ARCS // len(atlas.arcs), len(trees))
    is_due, left = np.zeros(len(trees), np.bool_), most
    for stranded_only in (True, False):
        for i in range(len(trees)):
            t, is_wanted = (number * max(most // 2, 1) + i) % len(trees), not stranded_only
            for f in atlas.tree_flows[trees[t].first : trees[t].end]:
                is_wanted |= atlas.flows[f].is_stranded and left > most // 2
            if is_wanted and left and not is_due[t]:
                is_due[t], left = True, left - 1
    return is_due


@helper
def _take_cheapest(
    atlas: Atlas, tree: Tree, f: int, rate: float, with_backup: bool, swaps: Swaps, first: int
) -> int:
    """Add the swaps for a flow's cheapest route, and for its backup. Return the new count."""
    flow = atlas.flows[f]
    hops = follow(atlas.arcs, tree.arc, flow.far_end, swaps.route[first], 0)
    count = _swap(atlas, f, rate, hops, (-1, -1), swaps, first)
    if with_backup and count > first:
        main, place = swaps.route[first, :hops], flow.first + swaps.place[first]
        lead, hops = _backup_lead(atlas, tree, flow, main, place, swaps.route[count])
        if lead > 0.0:
            count = _swap(atlas, f, rate, hops, (place, place), swaps, count)
    return count


@helper
def _backup_lead(
    atlas: Atlas, tree: Tree, flow: Row, main: IntArray, place: int, found: IntArray
) -> tuple[float, int]:
    """Write a backup for the route in a flow's `place`. Return its lead over the held, and hops."""
    held = np.inf
    for p in range(flow.first, flow.end):
        if p != place:
            own = atlas.stream_lane[atlas.paths[p].first : atlas.paths[p].end]
            held = min(held, backup_cost(atlas.lanes, own, main))
    if held <= _AS_BACKUP * tree.cost[flow.far_end]:
        return 0.0, 0
    cost, hops = find_backup(atlas, tree, flow.far_end, main, found)
    return held / cost - _AS_BACKUP if hops else 0.0, hops


@helper
def _wished(wish: float, lead: float, elapsed_s: float) -> float:
    return min(wish + min(lead, _URGENTLY) * elapsed_s / _WISH_S, 1.0) if lead > 0.0 else 0.0


@helper
def _swap(
    atlas: Atlas, f: int, rate: float, hops: int, kept: tuple[int, int], swaps: Swaps, count: int
) -> int:
    """Find a place for the route that stands in swap `count`, and return the count after that.

    A flow with too few paths gets one more. Otherwise the dearest gives way of those that are dead,
    or idle and no longer new. One that is in use does only if there is no other, and the route is
    clearly better even with that path's load. A route that is blocked itself gets no place.
    """
    flow, route = atlas.flows[f], swaps.route[count, :hops]
    for i in route:
        if atlas.lanes[i].capacity <= _HOPELESS * rate:
            return count
    best, dearest, is_best_free = -1, 0.0, False
    end = flow.end + (flow.end in kept)
    if end - flow.first < flow.most_paths:
        best = end
    for p in range(flow.first, flow.end if best < 0 else 0):
        path, memory = atlas.paths[p], atlas.path_memory[p]
        if p in kept or not (path.is_lost or memory.age_s >= HOLD_DOWN_S):
            continue
        is_free, loaded = path.is_dead or memory.use < _IDLE, 0.0
        for i in route[: 0 if is_free else MAX_HOPS]:
            lane = atlas.lanes[i]
            loaded += toll(
                lane, atlas.sites[lane.sender], atlas.sites[lane.receiver], memory.use * rate
            )
        if _CLEARLY * loaded < path.cost and (is_free, path.cost) > (is_best_free, dearest):
            best, dearest, is_best_free = p, path.cost, is_free
    swaps.flow[count], swaps.place[count], swaps.hops[count] = f, best - flow.first, hops
    return count + (best >= 0 and hops > 0)
