"""Bits whose way is gone: where they go, and how they get there with their age kept.

This is rare work, done in Python on the kernels' tables. Chunks are relinked, and none is added.
"""

from collections.abc import Collection

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import IntArray
from beamhaul_emulator.dataplane.queues import MAX_CHUNKS_PER_QUEUE
from beamhaul_emulator.dataplane.records import Table


def is_blocked(path: tuple[str, ...], node: str, failed: Collection[str]) -> bool:
    """Say whether a path has a failed node at `node` or beyond."""
    return any(name in failed for name in path[path.index(node) :])


def blocked_queues(layout: Layout, failed: Collection[str]) -> IntArray:
    """Return the relays' queues whose bits cannot reach their destination."""
    keys = enumerate(layout.queue_keys) if failed else ()
    blocked = [q for q, (_, path, node) in keys if path and is_blocked(path, node, failed)]
    return np.array(blocked, dtype=np.int64)


def refuge(layout: Layout, flow: int, node: str, failed: Collection[str]) -> int | None:
    """Return the queue that takes over a flow's bits at a node; None if there is none.

    It is the one at that node with the fewest hops to go and no failure ahead, or else the donor's.
    """
    first, paths = int(layout.wiring.flow_queue[flow]), layout.flow_paths[flow]
    relays = [(path, name) for path in paths for name in path[1:-1]]
    onward = [
        (len(path) - path.index(node), q)
        for q, (path, name) in enumerate(relays, start=first + 1)
        if name == node and not is_blocked(path, node, failed)
    ]
    if onward:
        return min(onward)[1]
    return None if paths[0][0] in failed else first


def drop(run: Table, flow: Table, queue: Table, chunks: Table) -> None:
    """Empty a queue, and count its bits as lost."""
    flow["stranded_bits"] += queue["backlog_bits"]
    _free(run, chunks, _unlink(queue, chunks))


def merge(run: Table, flow: Table, queue: Table, target: Table, chunks: Table) -> None:
    """Move a queue's bits into another, oldest first. If that overflows, its newest are lost."""
    flow["rerouted_bits"] += queue["backlog_bits"]
    order = np.concatenate([_unlink(queue, chunks), _unlink(target, chunks)])
    order = order[np.argsort(chunks["born"][order], kind="stable")]
    bits = chunks["bits"][order]
    fitting = np.diff(np.minimum(np.cumsum(bits), target["buffer_bits"]), prepend=0)
    flow["overflow_bits"] += bits.sum() - fitting.sum()
    count = min(int(np.count_nonzero(fitting)), MAX_CHUNKS_PER_QUEUE)
    fitting[count - 1] += fitting[count:].sum()
    kept = order[:count]
    chunks["bits"][kept] = fitting[:count]
    chunks["next"][kept[:-1]] = kept[1:]
    target["head"], target["tail"], target["chunks"] = kept[0], kept[-1], count
    target["backlog_bits"] = fitting[:count].sum()
    _free(run, chunks, order[count:])


def _unlink(queue: Table, chunks: Table) -> IntArray:
    """Empty a queue, and return its chunks in order."""
    order, index, following = np.empty(queue["chunks"], np.int64), queue["head"], chunks["next"]
    for i in range(len(order)):
        order[i], index = index, following[index]
    queue["chunks"] = queue["backlog_bits"] = 0
    return order


def _free(run: Table, chunks: Table, spent: IntArray) -> None:
    if spent.size:
        chunks["bits"][spent] = 0
        chunks["next"][spent] = np.append(spent[1:], run["free_chunk"])
        run["free_chunk"] = spent[0]
        run["free_chunks"] += spent.size
