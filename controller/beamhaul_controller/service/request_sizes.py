"""Refuse an oversized network by counting, before any of it is converted."""

from beamhaul.network import MAX_PATHS
from beamhaul.rules import sizes
from beamhaul.v1 import controller_pb2 as pb


def check_sizes(message: pb.Network | pb.UpdateNetworkRequest) -> None:
    """Raise the `LimitExceededError` that the converted network would get."""
    sizes.check_length(("nodes",), message.nodes, sizes.MAX_NODES)
    sizes.check_length(("links",), message.links, sizes.MAX_LINKS)
    sizes.check_length(("flows",), message.flows, sizes.MAX_FLOWS)
    if isinstance(message, pb.Network):
        sizes.check_length(("radio", "mcs"), message.radio.mcs, sizes.MAX_MCS_LEVELS)
    streams = 0
    for i, flow in enumerate(message.flows):
        sizes.check_length(("flows", i, "paths"), flow.paths, MAX_PATHS)
        for j, path in enumerate(flow.paths):
            sizes.check_hops(("flows", i, "paths", j), path.nodes)
            streams += max(len(path.nodes) - 1, 1)
        sizes.check_stream_count(streams)
