"""The controller's part of the network, where that is not all of it."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from beamhaul import Layout, Report
from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.layout import Axis, axis_keys
from beamhaul.slot import REPORT_ARRAYS


class LayoutMap:
    """Translates between the emulator's arrays and those of a layout with fewer links or flows."""

    def __init__(self, whole: Layout, part: Layout) -> None:
        self._whole = whole
        self._places = {per: _places(part, whole, per) for per in get_args(Axis)}

    def narrowed(self, report: Report) -> Report:
        """Return the part of a report that the controller knows of."""
        arrays: dict[str, Any] = {
            array.name: values[self._places[array.per]]
            for array in REPORT_ARRAYS
            if (values := getattr(report, array.name)) is not None and len(values)
        }
        return replace(report, **arrays)

    def widened(
        self, power_w: FloatArray, active: BoolArray, probability: FloatArray
    ) -> tuple[FloatArray, BoolArray, FloatArray]:
        """Return a decision's arrays for the whole network, with zeros for what it lacks."""
        streams, paths = len(self._whole.stream_keys), len(self._whole.paths)
        wide = np.zeros(streams), np.zeros(paths, dtype=np.bool_), np.zeros(paths)
        wide[0][self._places["stream"]] = power_w
        wide[1][self._places["path"]] = active
        wide[2][self._places["path"]] = probability
        return wide


def _places(part: Layout, whole: Layout, per: Axis) -> IntArray:
    place = {key: i for i, key in enumerate(axis_keys(whole, per))}
    return np.array([place[key] for key in axis_keys(part, per)], dtype=np.int64)
