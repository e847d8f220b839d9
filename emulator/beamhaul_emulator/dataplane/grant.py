"""A decision as the radios take it, in the order of the whole network's layout."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.slot import Status
from beamhaul_emulator.dataplane.records import Table


class Plan(NamedTuple):
    """Each path's `share`, and the frame as watts shaped (positions, links).

    Where streams take turns within their links, `stream_power_w` is shaped (positions, streams).
    """

    share: FloatArray
    first_slot: int
    turn_power_w: FloatArray
    stream_power_w: FloatArray | None = None


class Grant(NamedTuple):
    """The parts of a decision that count, from `due_slot` on: per stream, then per path.

    On a wire, `power_w` is the stream's share of the capacity.
    """

    due_slot: int
    power_w: FloatArray
    active: BoolArray
    probability: FloatArray
    status: Status
    plan: Plan | None = None
    is_moved: bool = False

    def moved(self, old: Layout, new: Layout) -> "Grant":
        """Return it for other paths over the same links. A new path gets nothing."""
        paths, streams = (old.path_keys, new.path_keys), (old.stream_keys, new.stream_keys)
        plan = self.plan and self.plan._replace(share=carried(self.plan.share, *paths))
        if plan and plan.stream_power_w is not None:
            rows = [carried(row, *streams) for row in plan.stream_power_w]
            plan = plan._replace(stream_power_w=np.array(rows))
        return self._replace(
            power_w=carried(self.power_w, *streams),
            active=carried(self.active, *paths),
            probability=carried(self.probability, *paths),
            plan=plan,
            is_moved=True,
        )


def carried(values: Table, old: Sequence[Hashable], new: Sequence[Hashable]) -> Table:
    """Reorder values from the old keys to the new ones; a key that is new gets zero."""
    by_key = dict(zip(old, values, strict=True))
    return np.array([by_key.get(key, 0) for key in new], dtype=values.dtype)
