"""The controller's part of the network, where that is not all of it."""

from collections.abc import Hashable, Sequence

import numpy as np

from beamhaul import Layout, Report
from beamhaul.arrays import BoolArray, FloatArray, IntArray


class LayoutMap:
    """Translates between the emulator's arrays and those of a layout with fewer links or flows."""

    def __init__(self, whole: Layout, told: Layout) -> None:
        self._whole = whole
        self._links = _places(told.links, whole.links)
        self._flows = _places(told.flows, whole.flows)
        self._paths = _places(told.path_keys, whole.path_keys)
        self._queues = _places(told.queue_keys, whole.queue_keys)
        self._streams = _places(told.stream_keys, whole.stream_keys)

    def narrowed(self, report: Report) -> Report:
        """Return the part of a report that the controller knows of."""
        assert report.arrived_bits is not None and report.sent_bits is not None
        return Report(
            report.slot,
            report.backlog_bits[self._queues],
            report.gain_per_w[self._links],
            report.arrived_bits[self._flows],
            report.sent_bits[self._streams],
            report.failed_nodes,
            report.layout_version,
        )

    def widened(
        self, power_w: FloatArray, active: BoolArray, probability: FloatArray
    ) -> tuple[FloatArray, BoolArray, FloatArray]:
        """Return a decision's arrays for the whole network, with zeros for what it lacks."""
        streams, paths = len(self._whole.stream_keys), len(self._whole.paths)
        wide = np.zeros(streams), np.zeros(paths, dtype=np.bool_), np.zeros(paths)
        wide[0][self._streams] = power_w
        wide[1][self._paths] = active
        wide[2][self._paths] = probability
        return wide


def _places(part: Sequence[Hashable], whole: Sequence[Hashable]) -> IntArray:
    place = {key: i for i, key in enumerate(whole)}
    return np.array([place[key] for key in part], dtype=np.int64)
