"""What the emulator tells a controller of its flows, and what it accepts in return."""

from dataclasses import replace
from itertools import pairwise

from beamhaul import BeamhaulError, Flow, Layout, Network


def at_rate(flow: Flow, rate_gbps: float) -> Flow:
    """Return a flow under another load; a peak rate below that load rises to it."""
    rate_bps = rate_gbps * 1e9
    peak_bps = None if flow.peak_rate_bps is None else max(flow.peak_rate_bps, rate_bps)
    return replace(flow, mean_rate_bps=rate_bps, peak_rate_bps=peak_bps)


def check_layout(layout: Layout, network: Network) -> None:
    """Refuse a layout of another network: the kernels trust its indices."""
    links = tuple((link.from_node, link.to_node) for link in network.links)
    known, donors = set(links), {node.name for node in network.nodes if node.role == "donor"}

    def joins(flow: Flow, path: tuple[str, ...], first: tuple[str, ...]) -> bool:
        ends = ((flow.source, path[0], first[0]), (flow.destination, path[-1], first[-1]))
        return all(
            end == (named or usual)
            or (network.free_routes and not named and {end, usual} <= donors)
            for named, end, usual in ends
        )

    fits = (
        layout.nodes == tuple(node.name for node in network.nodes)
        and layout.links == links
        and layout.flows == tuple(flow.name for flow in network.flows)
        and len(layout.flow_paths) == len(layout.flows)
        and all(paths and len(set(paths)) == len(paths) for paths in layout.flow_paths)
        and all(
            len(set(path)) == len(path) > 1
            and joins(flow, path, paths[0])
            and known.issuperset(pairwise(path))
            for flow, paths in zip(network.flows, layout.flow_paths, strict=True)
            for path in paths
        )
    )
    if not fits:
        raise BeamhaulError("the controller's layout does not fit the network that it was given")
