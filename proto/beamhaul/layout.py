"""The order of every per-slot array, and the index arrays that follow from it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from beamhaul.arrays import IntArray

__all__ = ["Layout", "Wiring"]

Axis = Literal["network", "node", "link", "flow", "path", "queue", "stream"]


class Wiring(NamedTuple):
    """Who is connected to whom. `stream_link[s]` is the link of stream `s`, and so on.

    The paths of flow `f` are `flow_first_path[f]` up to `flow_first_path[f + 1]`; the streams of a
    path are given likewise, in hop order. -1 means none: a source's queue has no path, and a last
    hop has no next queue.
    """

    link_from: IntArray
    link_to: IntArray
    flow_queue: IntArray
    flow_first_path: IntArray
    path_flow: IntArray
    path_first_stream: IntArray
    queue_flow: IntArray
    queue_node: IntArray
    queue_path: IntArray
    stream_flow: IntArray
    stream_path: IntArray
    stream_link: IntArray
    stream_queue: IntArray
    stream_next_queue: IntArray


@dataclass(frozen=True)
class Layout:
    """Names in array order. `flow_paths[f]` holds the candidate paths of flow `f`, as node names.

    A stream is one flow on one hop of one path. A flow has one queue at its source, and one
    per path at each relay.
    """

    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    flows: tuple[str, ...]
    flow_paths: tuple[tuple[tuple[str, ...], ...], ...]
    version: int = 1

    @cached_property
    def paths(self) -> tuple[tuple[str, ...], ...]:
        """Every path's node names, flow by flow."""
        return tuple(path for paths in self.flow_paths for path in paths)

    @cached_property
    def path_keys(self) -> tuple[tuple[str, tuple[str, ...]], ...]:
        """Per path, (flow name, node names): what identifies it from one layout to the next."""
        pairs = zip(self.flows, self.flow_paths, strict=True)
        return tuple((flow, path) for flow, paths in pairs for path in paths)

    @cached_property
    def stream_keys(self) -> tuple[tuple[str, tuple[str, ...], int], ...]:
        """Per stream, (flow name, path, hop)."""
        return tuple((*key, hop) for key in self.path_keys for hop in range(len(key[1]) - 1))

    @cached_property
    def queue_keys(self) -> tuple[tuple[str, tuple[str, ...], str], ...]:
        """Per queue, (flow name, path, node name). The path is empty at the source."""
        keys: list[tuple[str, tuple[str, ...], str]] = []
        for flow, paths in zip(self.flows, self.flow_paths, strict=True):
            keys.append((flow, (), paths[0][0]))
            keys.extend((flow, path, node) for path in paths for node in path[1:-1])
        return tuple(keys)

    @cached_property
    def wiring(self) -> Wiring:
        """The index arrays. They are shared: do not write to them."""
        node = {name: i for i, name in enumerate(self.nodes)}
        link = {ends: i for i, ends in enumerate(self.links)}
        flow = {name: i for i, name in enumerate(self.flows)}
        path = {key: i for i, key in enumerate(self.path_keys)}
        queue = {key: i for i, key in enumerate(self.queue_keys)}
        streams = self.stream_keys
        return Wiring._make(
            np.array(column, dtype=np.int64)
            for column in (
                [node[a] for a, _ in self.links],
                [node[b] for _, b in self.links],
                [i for (_, p, _), i in queue.items() if not p],
                np.cumsum([0, *map(len, self.flow_paths)]),
                [flow[f] for f, _ in path],
                np.cumsum([0, *(len(p) - 1 for p in self.paths)]),
                [flow[f] for f, _, _ in queue],
                [node[n] for _, _, n in queue],
                [path.get((f, p), -1) for f, p, _ in queue],
                [flow[f] for f, _, _ in streams],
                [path[f, p] for f, p, _ in streams],
                [link[hop] for p in self.paths for hop in pairwise(p)],
                [queue[f, p if h else (), p[h]] for f, p, h in streams],
                [queue.get((f, p, p[h + 1]), -1) for f, p, h in streams],
            )
        )


def axis_keys(layout: Layout, per: Axis) -> Sequence[Hashable]:
    """Return what identifies each item of an axis from one layout to the next."""
    match per:
        case "network":
            return ("",)
        case "node":
            return layout.nodes
        case "link":
            return layout.links
        case "flow":
            return layout.flows
        case "path":
            return layout.path_keys
        case "queue":
            return layout.queue_keys
        case "stream":
            return layout.stream_keys
    raise ValueError(f"no such axis: {per!r}")
