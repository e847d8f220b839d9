"""Find candidate paths: disjoint where such exist, and otherwise the best that overlap.

Every step is one shortest-path search, so the work is bounded however dense the graph is.
"""

import contextlib
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import networkx as nx

from beamhaul import Flow, InvalidInputError, Layout, LimitExceededError, Link, Network, Radio
from beamhaul.errors import FieldPath
from beamhaul.rules.directions import uplink_flows
from beamhaul.rules.links import delay_slots
from beamhaul.rules.network import check_network
from beamhaul.rules.sizes import MAX_HOPS, check_workload
from beamhaul_controller.network.balancing import Route, balanced

# Links looked at in all the searches of one direction: a few seconds' work.
MAX_SEARCH_STEPS = 8_000_000
_BALANCING_STEPS = 1_000_000  # after so many more, the load is spread only over the paths found
_CORE = "\0"  # starts the name of a node that stands behind some donors; no real name has it
_EDIT_STEPS = 4  # what it costs to add a link to the graph and take it out again
_DISJOINT_STRETCH = 50.0  # a disjoint path that costs this many times the best is no alternative
_DONOR_STRETCH = 3.0  # and a path from a second donor that costs more is left until it is needed


def plan_layout(
    network: Network,
    known: Mapping[str, tuple[Route, ...]] | None = None,
    *,
    is_fixed: bool = False,
) -> Layout:
    """Check a network, and return its layout with every flow's paths found.

    `known` gives, by flow name, paths that were found before and need no new search. A network
    whose plan `is_fixed` gets neither free routes nor local repair.
    """
    check_network(network)
    if is_fixed:
        radio = replace(network.radio, failure_detection_s=None)
        network = replace(network, free_routes=False, radio=radio)
    flow_paths = None
    if network.free_routes and sum(node.role == "donor" for node in network.nodes) > 1:
        # If that is too much, each flow starts with one donor, and gets others as it needs them.
        with contextlib.suppress(LimitExceededError):
            flow_paths = _find_paths(network, known or {}, several_donors=True)
    return Layout(
        nodes=tuple(node.name for node in network.nodes),
        links=tuple((link.from_node, link.to_node) for link in network.links),
        flows=tuple(flow.name for flow in network.flows),
        flow_paths=tuple(flow_paths or _find_paths(network, known or {}, several_donors=False)),
        free_routes=network.free_routes,
        local_repair=network.radio.failure_detection_s is not None,
    )


def _find_paths(
    network: Network, known: Mapping[str, tuple[Route, ...]], several_donors: bool
) -> list[tuple[Route, ...]]:
    searches: dict[bool, _Search] = {}
    flow_paths, is_free, streams, directions = [], [], 0, uplink_flows(network)
    for i, (flow, is_uplink) in enumerate(zip(network.flows, directions, strict=True)):
        paths = tuple(map(tuple, flow.paths)) or known.get(flow.name)
        is_free.append(not paths)
        if not paths:
            if is_uplink not in searches:
                searches[is_uplink] = _Search(network, is_uplink, several_donors)
            paths = searches[is_uplink].find(("flows", i), flow)
        streams += sum(len(path) - 1 for path in paths)
        check_workload(network, streams)
        flow_paths.append(paths)

    def find(f: int, cost: Callable[[str, str], float]) -> Route | None:
        return searches[directions[f]].cheapest(network.flows[f], cost)

    if searches and _takes_turns(network):
        hz = network.radio.bandwidth_hz * (1 - network.radio.overhead_ratio)
        capacity_bps = {hop: hz * min(e, 1e6) for hop, e in _efficiencies(network).items()}
        flow_paths = balanced(network, capacity_bps, flow_paths, is_free, find)
        check_workload(network, sum(len(path) - 1 for paths in flow_paths for path in paths))
    return flow_paths


def paths_that_stay(old: Network, layout: Layout, new: Network) -> dict[str, tuple[Route, ...]]:
    """Return the found paths in a network's layout that need no search after an update.

    Free routes look after themselves, so they stay while they can, and their far end has the same
    links. Others stay only if a new search would find them again.
    """
    if not layout.free_routes and (new.nodes, new.links) != (old.nodes, old.links):
        return {}
    changed = set(layout.links) ^ {(link.from_node, link.to_node) for link in new.links}
    recast = {
        n for n, _ in {(n.name, n.role) for n in old.nodes} - {(n.name, n.role) for n in new.nodes}
    }
    touched, asked = {end for hop in changed for end in hop}, set(map(_route_request, new.flows))
    return {
        flow.name: paths
        for flow, paths, up in zip(old.flows, layout.flow_paths, uplink_flows(old), strict=True)
        if not flow.paths
        and _route_request(flow) in asked
        and paths[0][0 if up else -1] not in touched
        and all(changed.isdisjoint(pairwise(p)) and recast.isdisjoint(p) for p in paths)
    }


def _route_request(flow: Flow) -> tuple[str, str, str, int]:
    return flow.name, flow.source, flow.destination, flow.candidate_paths


def _takes_turns(network: Network) -> bool:
    """Say whether half duplex or a beam limit can make links compete for a node's time."""
    links = Counter(
        (end, side)
        for link in network.links
        for side, end in enumerate((link.from_node, link.to_node))
    )
    limited = (node for node in network.nodes if node.max_beams)
    is_crowded = any(links[n.name, side] > (n.max_beams or 0) for n in limited for side in (0, 1))
    return is_crowded or network.radio.duplex == "half"


def _efficiencies(network: Network) -> dict[tuple[str, str], float]:
    """Return each link's typical bits per second and hertz at full power; infinite if unknown."""
    power_w = {node.name: node.max_power_w for node in network.nodes}
    return {
        (link.from_node, link.to_node): _efficiency(link, power_w[link.from_node], network.radio)
        for link in network.links
    }


def _efficiency(link: Link, power_w: float, radio: Radio) -> float:
    gain = link.typical_gain_per_w
    efficiency = (link.capacity_bps or math.inf) / (radio.bandwidth_hz * (1 - radio.overhead_ratio))
    if gain is not None and link.wired:
        efficiency *= min(gain, 1.0)
    elif gain is not None:
        cap = radio.max_efficiency_bps_per_hz or math.inf
        if radio.mcs and gain * power_w * (1 + 1e-9) < radio.mcs[0].min_snr:
            cap = 0.0
        efficiency = min(efficiency, math.log2(1.0 + gain * power_w), cap)
    return max(efficiency, 1e-3)


class _Search:
    """Searches outward from the donors: for the uplink, against the links' direction."""

    def __init__(self, network: Network, is_uplink: bool, several_donors: bool) -> None:
        nodes = {node.name: node for node in network.nodes}
        self._steps, self._priced_steps, self._order = 0, 0, -1 if is_uplink else 1
        self._found: dict[tuple[str, str, int], tuple[Route, ...]] = {}
        self._graph = nx.DiGraph()
        self._graph.add_nodes_from(nodes)
        efficiencies, slots = _efficiencies(network).items(), (1.0 + delay_slots(network)).tolist()
        for (hop, efficiency), hop_slots in zip(efficiencies, slots, strict=True):
            inner, outer = hop[:: self._order]
            if nodes[inner].role != "ue" and nodes[outer].role != "donor":
                # The hop's slots of delay, plus a part that grows as its efficiency falls.
                self._graph.add_edge(inner, outer, cost=hop_slots + 4.0 / efficiency)
        donors = [node.name for node in network.nodes if node.role == "donor"]
        self._graph.add_edges_from(((_CORE, donor) for donor in donors), cost=0.0)
        self._start = _nearest_donors(self._graph)
        self._graph.remove_node(_CORE)
        if several_donors:  # a node's nearest, and those whose nodes have links into its area
            nearest = self._start
            areas = [(nearest[b], nearest[a]) for a, b in self._graph.edges if a in nearest]
            self._graph.add_edges_from(((_CORE + own, donor) for own, donor in areas), cost=0.0)
            self._start = {node: _CORE + donor for node, donor in nearest.items()}

    def find(self, field: FieldPath, flow: Flow) -> tuple[Route, ...]:
        start, far_end = self._ends(flow)
        key = (start, far_end, flow.candidate_paths)
        if key not in self._found:
            found = self._candidates(start.removeprefix(_CORE), *key[1:]) if start else ()
            self._found[key] = (
                self._with_another_donor(found, *key) if start[:1] == _CORE else found
            )
        if not (paths := self._found[key]):
            start, end = (repr(n) if n else "any donor" for n in (flow.source, flow.destination))
            raise InvalidInputError.at(
                field,
                f"flow {flow.name!r} has no path of at most {MAX_HOPS} hops from {start} "
                f"to {end}; add links that lead there",
            )
        return tuple(map(self._route, paths))

    def cheapest(self, flow: Flow, cost: Callable[[str, str], float]) -> Route | None:
        """Return a flow's cheapest path, while there are steps left."""

        def weight(a: str, b: str, _: object) -> float:
            self._priced_steps += 1
            return 0.0 if a[0] == _CORE else cost(*(a, b)[:: self._order])

        if self._priced_steps > _BALANCING_STEPS:
            return None
        path = nx.bidirectional_dijkstra(self._graph, *self._ends(flow), weight)[1]
        return self._route(path) if _is_short(path) else None

    def _ends(self, flow: Flow) -> tuple[str, str]:
        donor, far_end = (flow.source, flow.destination)[:: self._order]
        return donor or self._start.get(far_end, ""), far_end

    def _route(self, path: Sequence[str]) -> Route:
        """Return a search's path in the direction of its traffic."""
        return tuple(path[path[0][0] == _CORE :][:: self._order])

    def _candidates(self, source: str, target: str, count: int) -> tuple[Route, ...]:
        paths = self._disjoint(source, target, count)
        # Then ever dearer reuse of the links already taken, until a search finds nothing new.
        used = Counter(hop for path in paths for hop in pairwise(path))
        for _ in range(3 * (count - len(paths)) if paths else 0):
            path = self._shortest(source, target, {hop: 1.0 + n for hop, n in used.items()})
            if path is None or len(paths) == count:
                break
            if path not in paths:
                paths.append(path)
            used.update(pairwise(path))
        # What is still missing differs from a found path by as little as one link.
        for path in paths:
            for hop in pairwise(path):
                if len(paths) < count:
                    detour = self._shortest(source, target, {hop: math.inf})
                    if detour is not None and detour not in paths:
                        paths.append(detour)
        return tuple(paths)

    def _with_another_donor(
        self, paths: tuple[Route, ...], core: str, target: str, count: int
    ) -> tuple[Route, ...]:
        """Add a good path from another donor, apart from the first, if need be for the last."""
        if not paths or count == 1:
            return paths
        dearer = dict.fromkeys(pairwise(paths[0]), _DONOR_STRETCH) | {(core, paths[0][0]): math.inf}
        other = self._shortest(core, target, dearer)
        if other is None or self._cost(other) > _DONOR_STRETCH * self._cost(paths[0]):
            return paths
        return (*paths[: count - 1], other[1:])

    def _disjoint(self, source: str, target: str, count: int) -> list[Route]:
        """Return up to `count` paths with no relay in common, by successive shortest paths.

        Each search may undo hops of earlier paths, so a good first path cannot block two others.
        """
        best = self._shortest(source, target, {})
        if best is None:
            return []
        paths = [best]
        while len(paths) < count:
            taken = {hop for path in paths for hop in pairwise(path)}
            walk = self._augment(source, target, taken)
            if walk is None:
                break
            hops = taken - {(b, a) for a, b in walk} | {h for h in walk if h[::-1] not in taken}
            more = sorted(_follow(hops, source, target), key=lambda p: (self._cost(p), p))
            too_long = not all(map(_is_short, more))
            if too_long or self._cost(more[-1]) > _DISJOINT_STRETCH * self._cost(best):
                break
            paths = more
        return paths

    def _augment(
        self, source: str, target: str, taken: set[tuple[str, str]]
    ) -> list[tuple[str, str]] | None:
        """Return the hops of a cheapest walk in which a taken relay is left only backwards."""
        before = {b: a for a, b in taken if b != target}
        graph = self._graph
        added: list[tuple[object, object, float]] = []
        # A link into a taken relay leads to its shadow, from which the only way is back.
        for relay, previous in before.items():
            added.append(((relay,), previous, 0.0))
            added.append((relay, (relay,), 0.0))
            added += [
                (a, (relay,), d["cost"]) for a, d in graph.pred[relay].items() if a != previous
            ]
        closed = dict.fromkeys(taken, math.inf)
        closed |= {(a, relay): math.inf for relay in before for a in graph.pred[relay]}
        self._steps += _EDIT_STEPS * len(added)
        graph.add_weighted_edges_from(added, weight="cost")
        try:
            walk = self._dijkstra(source, target, closed)
        finally:
            graph.remove_nodes_from([(relay,) for relay in before])
        if walk is None:
            return None
        names = [step if isinstance(step, str) else step[0] for step in walk]
        return [(a, b) for a, b in pairwise(names) if a != b]

    def _shortest(
        self, source: str, target: str, dearer: Mapping[tuple[str, str], float]
    ) -> Route | None:
        path = self._dijkstra(source, target, dearer)
        return tuple(path) if path and _is_short(path) else None

    def _dijkstra(
        self, source: str, target: str, dearer: Mapping[tuple[str, str], float]
    ) -> list[str] | None:
        def cost(a: str, b: str, data: Mapping[str, float]) -> float | None:
            self._steps += 1
            factor = dearer.get((a, b), 1.0)
            return None if factor == math.inf else data["cost"] * factor

        self._steps += len(dearer) // _EDIT_STEPS
        if self._steps > MAX_SEARCH_STEPS:
            raise LimitExceededError.at(
                ("flows",), "the path search is too large; list the flows' paths, or ask for fewer"
            )
        try:
            return list(nx.bidirectional_dijkstra(self._graph, source, target, cost)[1])
        except nx.NetworkXNoPath:
            return None

    def _cost(self, path: Route) -> float:
        return float(sum(self._graph[a][b]["cost"] for a, b in pairwise(path)))


def _is_short(path: Sequence[str]) -> bool:
    return len(path) - 1 - (path[0][0] == _CORE) <= MAX_HOPS


def _nearest_donors(graph: nx.DiGraph) -> dict[str, str]:
    """Return, for each node that a donor reaches, the one with the cheapest path to it."""
    before, distance = nx.dijkstra_predecessor_and_distance(graph, _CORE, weight="cost")
    nearest: dict[str, str] = {}
    for node in sorted(distance.keys() - {_CORE}, key=distance.get):
        nearest[node] = nearest.get(before[node][0], node)
    return nearest


def _follow(hops: Iterable[tuple[str, str]], source: str, target: str) -> list[Route]:
    """Return the paths that a set of relay-disjoint hops forms."""
    onward = {a: b for a, b in hops if a != source}
    paths = []
    for path in ([a, b] for a, b in hops if a == source):
        while path[-1] != target:
            path.append(onward[path[-1]])
        paths.append(tuple(path))
    return paths
