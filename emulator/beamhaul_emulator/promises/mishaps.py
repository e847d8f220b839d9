"""The failures and handovers that cost a flow its path, and the flows that they cut off."""

from collections.abc import Collection
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from beamhaul import Network
from beamhaul.rules.directions import uplink_flows
from beamhaul_emulator.config.reachability import Hop, Reachability


class Mishap(NamedTuple):
    """The `nodes` that failed at some time. With none, it was a handover."""

    at_ms: float
    nodes: tuple[str, ...] = ()


def cut_off_flows(
    network: Network, failed: frozenset[str], idle_links: Collection[Hop]
) -> set[int]:
    """Return the flows that have no route. One that lists its paths has no others."""
    roles = {node.name: node.role for node in network.nodes}
    in_service = {(link.from_node, link.to_node) for link in network.links}.difference(idle_links)
    reach = cache(lambda uplink: Reachability(roles, in_service, failed, uplink).of())
    cut_off = set()
    for f, (flow, up) in enumerate(zip(network.flows, uplink_flows(network), strict=True)):
        if listed := [path for path in flow.paths if in_service.issuperset(pairwise(path))]:
            has_route = any(map(failed.isdisjoint, listed))
        else:
            ends = flow.paths[0] if flow.paths else (flow.source, flow.destination)
            has_route = ends[0 if up else -1] in reach(up)
        if not has_route:
            cut_off.add(f)
    return cut_off
