"""Routes with the load in mind, for networks whose nodes must divide their time between links.

Flow deviation: each round moves a part of every flow to its cheapest path, at prices that rise as
the nodes fill. It minimises the sum of fill / (1 - fill), on the links' typical capacities.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from itertools import pairwise
from typing import NamedTuple

from beamhaul import Network
from beamhaul.rules.directions import time_shares, uplink_flows

Route = tuple[str, ...]
Hop = tuple[str, str]
# Takes a flow's index and a hop's cost, and gives the cheapest path; None when it has to give up.
Finder = Callable[[int, Callable[[str, str], float]], Route | None]

_CROWDED = 0.5  # below this fill a node adds less than a turn's wait, and no detour pays
FULLEST = 0.95  # prices go on rising in a straight line from here, so that overload has one too
_ROUNDS = 30  # the last moves a thirtieth of a flow
_LEAST_PART = 0.1  # of a flow: a path that carries less is not worth a standby path's place
BEAMS = 2  # that a node with no limit counts as having, since they share its power


class _Use(NamedTuple):
    """A resource, and the seconds of it that a bit takes."""

    resource: Hashable
    seconds: float


def balanced(
    network: Network,
    capacity_bps: Mapping[Hop, float],
    flow_paths: list[tuple[Route, ...]],
    is_free: list[bool],
    find: Finder,
) -> list[tuple[Route, ...]]:
    """Return the candidates, where the free flows' least used give way to those that load needs."""
    uses = {way: _uses(network, capacity_bps, way) for way in set(uplink_flows(network))}
    flow_uses = [uses[way] for way in uplink_flows(network)]
    fill: dict[Hashable, float] = defaultdict(float)
    parts: list[dict[Route, float]] = [defaultdict(float) for _ in flow_paths]

    def add(f: int, path: Route, part: float) -> None:
        parts[f][path] += part
        for hop in pairwise(path):
            for use in flow_uses[f][hop]:
                fill[use.resource] += part * network.flows[f].mean_rate_bps * use.seconds

    def is_crowded(f: int) -> bool:
        hops = (hop for path in parts[f] for hop in pairwise(path))
        return any(fill[use.resource] > _CROWDED for hop in hops for use in flow_uses[f][hop])

    def deviate(f: int, step: float) -> None:
        def cost(a: str, b: str) -> float:
            return sum(use.seconds * _price(fill[use.resource]) for use in flow_uses[f][a, b])

        held = min(flow_paths[f], key=lambda path: sum(cost(*hop) for hop in pairwise(path)))
        best = (is_free[f] and find(f, cost)) or held
        for path, part in list(parts[f].items()):
            add(f, path, -step * part)
        add(f, best, step)

    for f, paths in enumerate(flow_paths):
        add(f, paths[0], 1.0)
    for count in range(2, _ROUNDS + 1):
        for f in filter(is_crowded, range(len(flow_paths))):
            deviate(f, 1.0 / count)
    return [_chosen(paths, part) for paths, part in zip(flow_paths, parts, strict=True)]


def _uses(network: Network, capacity_bps: Mapping[Hop, float], way: bool) -> dict[Hop, list[_Use]]:
    """Return what each hop takes, for the uplink or the downlink."""
    radio, beams = network.radio, {node.name: node.max_beams or BEAMS for node in network.nodes}
    phase, time = way and bool(radio.tdd_pattern), time_shares(radio)[way]
    uses = {}
    for link in network.links:
        hop = link.from_node, link.to_node
        seconds = 1.0 / (capacity_bps[hop] * (1.0 if link.wired else time))
        uses[hop] = [_Use((hop, phase and not link.wired), seconds)]
        if not link.wired:
            sides = [(node, phase, radio.duplex == "full" and node == hop[0]) for node in hop]
            if min(beams[node] for node in hop) == 1:  # that node's time is the link's too
                uses[hop] = []
            uses[hop] += [_Use(side, seconds / beams[side[0]]) for side in sides]
    return uses


def _price(fill: float) -> float:
    spare = 1.0 - min(fill, FULLEST)
    return (1.0 + 2.0 * max(fill - FULLEST, 0.0) / spare) / spare**2


def _chosen(paths: tuple[Route, ...], part: Mapping[Route, float]) -> tuple[Route, ...]:
    """Return as many paths as before. Those that stay keep their order, ahead of the new ones."""
    needed = sorted((p for p in part if part[p] >= _LEAST_PART), key=lambda p: -part[p])
    kept = list(dict.fromkeys([*needed, *paths]))[: len(paths)]
    return (*(p for p in paths if p in kept), *(p for p in kept if p not in paths))
