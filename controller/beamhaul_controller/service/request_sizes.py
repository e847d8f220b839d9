"""Refuse an oversized network by counting, before any of it is converted."""

from beamhaul.v1 import controller_pb2 as pb
from beamhaul_controller.network import network_checks as checks


def check_sizes(message: pb.Network | pb.UpdateNetworkRequest) -> None:
    """Raise the `LimitExceededError` that the converted network would get."""
    checks.check_length("nodes", message.nodes, checks.MAX_NODES)
    checks.check_length("links", message.links, checks.MAX_LINKS)
    checks.check_length("flows", message.flows, checks.MAX_FLOWS)
    if isinstance(message, pb.Network):
        checks.check_length("radio.mcs", message.radio.mcs, checks.MAX_MCS_LEVELS)
    streams = 0
    for i, flow in enumerate(message.flows):
        checks.check_length(f"flows[{i}].paths", flow.paths, checks.MAX_PATHS)
        for j, path in enumerate(flow.paths):
            checks.check_hops(f"flows[{i}].paths[{j}]", path.nodes)
            streams += max(len(path.nodes) - 1, 1)
        checks.check_stream_count(streams)
