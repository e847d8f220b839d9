"""What the controller is told as the network changes: which links, which flows, which paths."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from beamhaul import Flow, Layout, Network
from beamhaul.rules.directions import uplink_flows
from beamhaul_emulator.config.reachability import Hop, Reachability

Paths = tuple[tuple[str, ...], ...]


class Search(NamedTuple):
    """When a flow's paths were found: the stations not serving its UE, and the nodes down."""

    idle_stations: frozenset[str]
    failed: frozenset[str]


class NetworkUpdate(NamedTuple):
    """A network for the controller. `searches` names the flows whose paths it is to find."""

    network: Network
    searches: Mapping[str, Search]

    def adds_nothing_to(self, registered: Network) -> bool:
        """Say whether a controller that holds `registered` needs no update."""
        return self.network.flows == registered.flows and _ends(self.network) == _ends(registered)


class NetworkUpdater:
    """Remembers the paths that were found, and has them found anew only when they must be.

    That is when their UE's stations change, when each has a failed node and there is a way round,
    and when a node that they had to avoid returns. Free routes are left to the controller.
    `replanned` names the flows whose paths or stations have not been the same throughout.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._roles = {node.name: node.role for node in network.nodes}
        names = (flow.name for flow in network.flows)
        self._is_uplink = dict(zip(names, uplink_flows(network), strict=True))
        self._found: dict[str, tuple[Search, Paths]] = {}
        self._last_paths: dict[str, Paths] = {}
        self.replanned: set[str] = set()

    def next_update(
        self, flows: Sequence[Flow], idle_links: Collection[Hop], failed: frozenset[str]
    ) -> NetworkUpdate:
        """Return the network with these flows, less those whose UE or relay is cut off."""
        links = tuple(
            # A search takes a link with no gain only as a last resort.
            replace(link, typical_gain_per_w=0.0) if failed.intersection(ends) else link
            for link, ends in zip(self._network.links, _ends(self._network), strict=True)
            if ends not in idle_links
        )
        network = replace(self._network, links=links)
        idle = defaultdict(set)
        for sender, receiver in idle_links:
            idle[receiver, False].add(sender)
            idle[sender, True].add(receiver)

        @cache
        def reach(avoided: frozenset[str], uplink: bool) -> Reachability:
            return Reachability(self._roles, _ends(network), avoided, uplink)

        routed, searches = [], {}
        for flow in flows:
            up = self._is_uplink[flow.name]
            # An uplink flow that is given by its paths alone starts where they do.
            source = flow.source or (flow.paths[0][0] if up else "")
            donor, target = (flow.destination, source) if up else (source, flow.destination)
            now = Search(frozenset(idle[target, up] if self._roles[target] == "ue" else ()), failed)
            paths = tuple(p for p in flow.paths if p[1 if up else -2] not in now.idle_stations)
            if not paths and flow.name in self._found:
                then, paths = self._found[flow.name]
                is_dead = all(failed.intersection(path) for path in paths)
                if then.idle_stations != now.idle_stations or (
                    (is_dead or not then.failed <= failed) and target in reach(failed, up).of()
                ):
                    paths = ()
            if paths:
                routed.append(_on(flow, paths))
            elif target in reach(frozenset(), up).of():
                ways = reach(failed if target in reach(failed, up).of() else frozenset(), up)
                donor = donor if donor and target in ways.of(donor) else ""
                source, destination = (target, donor) if up else (donor, target)
                routed.append(replace(flow, source=source, destination=destination, paths=()))
                searches[flow.name] = now
        return NetworkUpdate(replace(network, flows=tuple(routed)), searches)

    def accept(self, update: NetworkUpdate, layout: Layout) -> Network:
        """Note the answer to an update, and return its network with the paths that were found."""
        flows = []
        for flow, paths in zip(update.network.flows, layout.flow_paths, strict=True):
            searched = flow.name in update.searches and not layout.free_routes
            if flow.name in self._last_paths and (searched or paths != self._last_paths[flow.name]):
                self.replanned.add(flow.name)
            self._last_paths[flow.name] = paths
            if searched:
                self._found[flow.name] = update.searches[flow.name], paths
            flows.append(_on(flow, paths) if searched else flow)
        return replace(update.network, flows=tuple(flows))

    def whole_layout(self, registered: Layout) -> Layout:
        """Return `registered` with every link, and its missing flows on their last paths."""
        flows = tuple(flow.name for flow in self._network.flows)
        flow_paths = tuple(self._last_paths[name] for name in flows)
        whole = replace(registered, links=_ends(self._network), flows=flows, flow_paths=flow_paths)
        return registered if whole == registered else whole


def _on(flow: Flow, paths: Paths) -> Flow:
    """Return a flow that lists these paths, and names each end that they have in common."""
    source, destination = (paths[0][i] * (len({path[i] for path in paths}) == 1) for i in (0, -1))
    return replace(flow, source=source, destination=destination, paths=paths)


def _ends(network: Network) -> tuple[Hop, ...]:
    return tuple((link.from_node, link.to_node) for link in network.links)
