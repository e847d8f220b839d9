"""The order of every per-slot array, and the index arrays that follow from it."""

import contextlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Literal, NamedTuple

import numpy as np

from beamhaul.arrays import IntArray

__all__ = ["Layout", "NewRoutes", "Wiring"]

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
class NewRoutes:
    """An offer of the next layout: all the candidate paths of each flow that changes, by index."""

    layout_version: int
    flow_paths: Mapping[int, tuple[tuple[str, ...], ...]]


@dataclass(frozen=True)
class Layout:
    """Names in array order. `flow_paths[f]` holds the candidate paths of flow `f`, as node names.

    A stream is one flow on one hop of one path. A flow has one queue at its source, and one
    per path at each relay. Where its paths start at several donors, the source's queue is in the
    core behind them, and is listed under the donor of its first path.

    `free_routes` and `local_repair` say that the network has asked for these, and gets them.
    """

    nodes: tuple[str, ...]
    links: tuple[tuple[str, str], ...]
    flows: tuple[str, ...]
    flow_paths: tuple[tuple[tuple[str, ...], ...], ...]
    version: int = 1
    free_routes: bool = False
    local_repair: bool = False

    @cached_property
    def paths(self) -> tuple[tuple[str, ...], ...]:
        """Every path's node names, flow by flow."""
        return tuple(chain(*self.flow_paths))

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
    def _links(self) -> tuple[dict[tuple[str, str], int], IntArray, IntArray]:
        """Each link's index by its ends, then the links' senders and their receivers."""
        node = {name: i for i, name in enumerate(self.nodes)}
        link_from, link_to = (_indices(node[ends[i]] for ends in self.links) for i in (0, 1))
        return {ends: i for i, ends in enumerate(self.links)}, link_from, link_to

    @cached_property
    def _flow_links(self) -> list[list[int]]:
        return list(map(self._links_on, self.flow_paths))

    def _links_on(self, paths: Iterable[tuple[str, ...]]) -> list[int]:
        link = self._links[0]
        return [link[hop] for path in paths for hop in pairwise(path)]

    @cached_property
    def wiring(self) -> Wiring:
        """The index arrays. They are shared: do not write to them."""
        (_, link_from, link_to), stream_link = self._links, _indices(chain(*self._flow_links))
        paths, hops = _indices(map(len, self.flow_paths)), _indices(map(len, self.paths)) - 1
        first_path, first_stream = np.append(0, paths.cumsum()), np.append(0, hops.cumsum())
        path_flow = np.repeat(np.arange(len(paths)), paths)
        stream_path = np.repeat(np.arange(len(hops)), hops)
        stream_flow, place = path_flow[stream_path], np.arange(len(stream_link))
        # Every stream has a queue of its own but a first hop, which shares its flow's.
        flow_queue = first_stream[first_path[:-1]] - first_path[:-1] + np.arange(len(paths))
        is_first, own = place == first_stream[stream_path], place - stream_path + stream_flow
        stream_queue = np.where(is_first, flow_queue[stream_flow], own)
        next_queue = np.where(place + 1 == first_stream[stream_path + 1], -1, own + 1)
        feeds = np.empty(len(place) - len(hops) + len(paths), np.int64)
        feeds[stream_queue[~is_first]], feeds[flow_queue] = (
            place[~is_first],
            first_stream[first_path[:-1]],
        )
        return Wiring(
            *(link_from, link_to, flow_queue, first_path, path_flow, first_stream),
            *(stream_flow[feeds], link_from[stream_link[feeds]]),
            np.where(is_first, -1, stream_path)[feeds],
            *(stream_flow, stream_path, stream_link, stream_queue, next_queue),
        )

    def with_routes(self, routes: NewRoutes) -> "Layout":
        """Return the layout that a decision's `new_routes` offer."""
        flow_paths = tuple(routes.flow_paths.get(f, own) for f, own in enumerate(self.flow_paths))
        layout = replace(self, flow_paths=flow_paths, version=routes.layout_version)
        # To look every hop up again would take longer than a decision.
        with contextlib.suppress(KeyError, IndexError):  # whoever checks the layout finds those
            flow_links = list(self._flow_links)
            for f in routes.flow_paths:
                flow_links[f] = self._links_on(flow_paths[f])
            vars(layout).update(_links=self._links, _flow_links=flow_links)
        return layout


def _indices(values: Iterable[int]) -> IntArray:
    return np.fromiter(values, np.int64)


def axis_length(layout: Layout, per: Axis) -> int:
    """Return how many items an axis has, which is quicker than naming them."""
    if per in ("path", "queue", "stream"):
        return len(getattr(layout.wiring, f"{per}_flow"))
    return len(axis_keys(layout, per))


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
