"""State that outlives a slot. Whatever is kept here follows updates and goes into snapshots."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from beamhaul import Layout
from beamhaul.arrays import FloatArray
from beamhaul.layout import Axis, axis_length
from beamhaul.layout_change import LayoutChange
from beamhaul_controller.network.records import Table

Shared = TypeVar("Shared")


class StoredArray(NamedTuple):
    """One array, with a row for each item of its axis."""

    per: Axis
    values: FloatArray


class Memory:
    """Hands out named arrays, filled from an earlier layout for each item that is still there.

    `change` says which those are.
    """

    def __init__(
        self, layout: Layout, earlier: tuple[Layout, Mapping[str, StoredArray]] | None = None
    ) -> None:
        self._layout = layout
        earlier_layout, earlier_arrays = earlier or (layout, {})
        self.change, self._earlier = LayoutChange(earlier_layout, layout), dict(earlier_arrays)
        self._arrays: dict[str, StoredArray] = {}
        self._shared: dict[str, Any] = {}

    def array(
        self, name: str, per: Axis, fill: float = 0.0, width: int | None = None
    ) -> FloatArray:
        """Return an array to update in place: one value, or `width` of them, per item of `per`.

        Items that are new start at `fill`. Ask for each name once, when the policy is made.
        """
        if name in self._arrays:
            raise ValueError(f"the memory already has an array named {name!r}")
        row, old = () if width is None else (width,), self._earlier.pop(name, None)
        if old is not None and old.per == per and old.values.shape[1:] == row:
            values = self.change.carried(old.values, per, fill)
        else:
            values = np.full((axis_length(self._layout, per), *row), fill, float)
        self._arrays[name] = StoredArray(per, values)
        return values

    def table(self, name: str, per: Axis, row: np.dtype[Any]) -> Table:
        """Return an `array` whose columns are read by the names of `row`, which are all doubles."""
        return self.array(name, per, width=len(row.names or ())).view(row)[:, 0]

    def stacked(
        self, names: Sequence[str], per: Axis, fill: float = 0.0, width: int | None = None
    ) -> FloatArray:
        """Return the arrays of several names as one, in which each follows the one before."""
        whole = np.concatenate([self.array(name, per, fill, width) for name in names])
        for name, part in zip(names, np.split(whole, len(names)), strict=True):
            self._arrays[name] = StoredArray(per, part)
        return whole

    def shared(self, name: str, make: Callable[[], Shared]) -> Shared:
        """Return one object for a selector and its allocator both. It lasts until an update."""
        if name not in self._shared:
            self._shared[name] = make()
        return cast(Shared, self._shared[name])

    @property
    def arrays(self) -> Mapping[str, StoredArray]:
        """All that was handed out, by name, and what an earlier release kept for this layout."""
        if self._earlier and self.change.old == self._layout:
            return {**self._earlier, **self._arrays}
        return self._arrays
