"""A decision as the radios take it, in the order of the whole network's layout."""

from typing import Any, NamedTuple

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.layout import Axis
from beamhaul.layout_change import LayoutChange
from beamhaul.slot import Status


class Plan(NamedTuple):
    """Each path's `share`, and the frame as watts shaped (positions, links).

    Where streams take turns within their links, `stream_power_w` is shaped (positions, streams).
    For radios that repair, it has each path's `standby`. Those, and radios that go by each flow's
    `rank`, also need each stream's expected `rate_bps`.
    """

    share: FloatArray
    first_slot: int
    turn_power_w: FloatArray
    stream_power_w: FloatArray | None = None
    standby: FloatArray | None = None
    rate_bps: FloatArray | None = None
    rank: FloatArray | None = None


_PLAN_AXES: dict[str, Axis] = {
    "share": "path",
    "turn_power_w": "link",
    "stream_power_w": "stream",
    "standby": "path",
    "rate_bps": "stream",
    "rank": "flow",
}


class Grant(NamedTuple):
    """The parts of a decision that count, from `due_slot` on: per stream, then per path.

    On a wire, `power_w` is the stream's share of the capacity. A `layout` says whose order it has.
    """

    due_slot: int
    power_w: FloatArray
    active: BoolArray
    probability: FloatArray
    status: Status
    plan: Plan | None = None
    is_moved: bool = False
    layout: Layout | None = None

    def moved(self, change: LayoutChange) -> "Grant":
        """Return it for another layout. What is new in that gets nothing."""
        arrays: dict[str, Any] = {
            name: np.ascontiguousarray(change.carried(values.T, per).T)
            for name, per in _PLAN_AXES.items()
            if (values := getattr(self.plan, name, None)) is not None
        }
        return self._replace(
            power_w=change.carried(self.power_w, "stream"),
            active=change.carried(self.active, "path"),
            probability=change.carried(self.probability, "path"),
            plan=self.plan and self.plan._replace(**arrays),
            is_moved=True,
            layout=change.new,
        )
