"""How large a network may be."""

import math
from collections.abc import Sized

from beamhaul.errors import FieldPath, LimitExceededError
from beamhaul.network import MAX_PATHS, Network

MAX_NODES = 10_000
MAX_LINKS = 50_000
MAX_FLOWS = 5_000
MAX_STREAMS = 100_000
MAX_SCA_STREAMS = 400  # cvxpy's time and memory grow with the square of this
MAX_GRANTS_IN_FLIGHT = 2_000_000
MAX_HOPS = 32
MAX_MCS_LEVELS = 256
MAX_PATH_SETS = 128  # per flow, for the published learner, which has to try each of them


def check_sizes(network: Network) -> None:
    """Raise `LimitExceededError` at the first list that is too long."""
    check_length(("nodes",), network.nodes, MAX_NODES)
    check_length(("links",), network.links, MAX_LINKS)
    check_length(("flows",), network.flows, MAX_FLOWS)
    check_length(("radio", "mcs"), network.radio.mcs, MAX_MCS_LEVELS)
    check_stream_count(sum(len(path) - 1 for flow in network.flows for path in flow.paths))
    for i, flow in enumerate(network.flows):
        check_length(("flows", i, "paths"), flow.paths, MAX_PATHS)
        for j, path in enumerate(flow.paths):
            check_hops(("flows", i, "paths", j), path)


def check_length(field: FieldPath, items: Sized, limit: int) -> None:
    """Refuse a list with too many entries."""
    if len(items) > limit:
        raise LimitExceededError.at(field, f"has {len(items)} entries; the limit is {limit}")


def check_hops(field: FieldPath, path: Sized) -> None:
    """Refuse a path, given as its nodes, with too many hops."""
    if len(path) - 1 > MAX_HOPS:
        raise LimitExceededError.at(field, f"has {len(path) - 1} hops; the limit is {MAX_HOPS}")


def check_stream_count(count: int) -> None:
    """Refuse a network whose paths have too many hops in all."""
    if count > MAX_STREAMS:
        raise LimitExceededError.at(
            ("flows",), f"their paths have more than {MAX_STREAMS} hops in all"
        )


def check_path_sets(network: Network) -> None:
    """Refuse a flow that would give the published learner too many actions."""
    if network.tuning.learner != "published":
        return
    for i, flow in enumerate(network.flows):
        paths = len(flow.paths) or flow.candidate_paths
        if (sets := math.comb(paths, flow.active_paths)) > MAX_PATH_SETS:
            raise LimitExceededError.at(
                ("flows", i, "active_paths"),
                f"{flow.active_paths} of {paths} paths make {sets:,} sets, and the published "
                f"learner takes at most {MAX_PATH_SETS}; give fewer paths, or use per_path",
            )


def check_workload(network: Network, streams: int) -> None:
    """Refuse a network with more streams than its solver or its report delay allows."""
    check_stream_count(streams)
    if network.solver == "sca" and streams > MAX_SCA_STREAMS:
        raise LimitExceededError.at(
            ("solver",), f"sca takes paths of at most {MAX_SCA_STREAMS} hops in all; use exact"
        )
    if streams * network.report_delay_slots > MAX_GRANTS_IN_FLIGHT * network.decision_slots:
        raise LimitExceededError.at(
            ("report_delay_slots",),
            "the decisions that it spans, times the paths' hops in all, "
            f"are more than {MAX_GRANTS_IN_FLIGHT}",
        )
