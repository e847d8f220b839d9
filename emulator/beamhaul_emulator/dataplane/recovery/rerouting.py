"""Bits whose way is gone, with a node that has failed or a path that has left the layout."""

from collections.abc import Collection

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import IntArray


def is_blocked(path: tuple[str, ...], node: str, failed: Collection[str]) -> bool:
    """Say whether a path has a failed node at `node` or beyond."""
    return any(name in failed for name in path[path.index(node) :])


def blocked_queues(layout: Layout, failed: Collection[str]) -> IntArray:
    """Return the relays' queues whose bits cannot reach their destination."""
    keys = enumerate(layout.queue_keys) if failed else ()
    blocked = [q for q, (_, path, node) in keys if path and is_blocked(path, node, failed)]
    return np.array(blocked, dtype=np.int64)


def refuge(layout: Layout, flow: int, node: str, failed: Collection[str]) -> int:
    """Return the queue that takes over a flow's bits at a node.

    It is the one at that node with the fewest hops to go and no failure ahead, or the source's.
    """
    first, paths = int(layout.wiring.flow_queue[flow]), layout.flow_paths[flow]
    relays = [(path, name) for path in paths for name in path[1:-1]]
    onward = [
        (len(path) - path.index(node), q)
        for q, (path, name) in enumerate(relays, start=first + 1)
        if name == node and not is_blocked(path, node, failed)
    ]
    return min(onward)[1] if onward else first
