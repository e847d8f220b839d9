"""Carry arrays from the order of one layout to that of another."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beamhaul.arrays import IntArray
from beamhaul.layout import Axis, Layout, axis_keys, axis_length


class LayoutChange:
    """Knows where each item of the `new` layout stood in the `old` one.

    An item is the same if its key is. With free routes, a source's queue also stays the same when
    it comes to be listed under another donor.
    """

    def __init__(self, old: Layout, new: Layout) -> None:
        self.old, self.new = old, new
        self._places: dict[Axis, IntArray] = {}

    def places(self, per: Axis) -> IntArray:
        """Return each new item's index in the old layout, or -1 if it had none."""
        if per not in self._places:
            self._places[per] = self._find(per)
        return self._places[per]

    def carried(self, values: NDArray[Any], per: Axis, fill: float = 0) -> NDArray[Any]:
        """Return values with a row for each old item, as rows for the new ones."""
        places = self.places(per)
        if not len(values):
            return np.full((len(places), *values.shape[1:]), fill, values.dtype)
        moved = values.take(places, axis=0)
        moved[places < 0] = fill
        return moved

    def _find(self, per: Axis) -> IntArray:
        old, new = self.old.wiring, self.new.wiring
        if per == "path" and len(old.path_flow):
            flow = self.places("flow")
            places = (
                np.arange(len(new.path_flow))
                + (old.flow_first_path[flow] - new.flow_first_path[:-1])[new.path_flow]
            )
            for f, (was, paths) in enumerate(zip(flow.tolist(), self.new.flow_paths, strict=True)):
                if paths != (had := self.old.flow_paths[was] if was >= 0 else ()):
                    own = _places(had, paths)
                    places[slice(*new.flow_first_path[f : f + 2])] = np.where(
                        own < 0, -1, own + old.flow_first_path[was]
                    )
            return places
        if per == "stream":
            path, firsts = self.places("path")[new.stream_path], new.path_first_stream
            hop = np.arange(len(path)) - firsts[new.stream_path]
            return np.where(path < 0, -1, old.path_first_stream[path] + hop)
        if per == "queue":
            places = np.empty(axis_length(self.new, per), np.int64)
            places[new.stream_queue] = self.carried(old.stream_queue, "stream", -1)
            source = self.carried(old.flow_queue, "flow", -1)
            donor = self.carried(old.queue_node[old.flow_queue], "flow", -1)
            stays = donor == self.places("node")[new.queue_node[new.flow_queue]]
            places[new.flow_queue] = np.where(stays | self.new.free_routes, source, -1)
            return places
        return _places(axis_keys(self.old, per), axis_keys(self.new, per))


def _places(old: Sequence[Hashable], new: Sequence[Hashable]) -> IntArray:
    if old is new:
        return np.arange(len(new))
    place = dict(zip(old, range(len(old)), strict=True))
    return np.array([place.get(key, -1) for key in new], np.int64)
