"""The controller's part of the network, where that is not all of it."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np

from beamhaul import Coupling, Layout, Report
from beamhaul.arrays import IntArray
from beamhaul.layout import Axis, axis_keys
from beamhaul.slot import REPORT_ARRAYS
from beamhaul_emulator.dataplane.grant import Grant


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
        return replace(report, coupling=self._narrowed_coupling(report.coupling), **arrays)

    def widened(self, grant: Grant) -> Grant:
        """Return a grant for the whole network, with zeros for what it lacks."""
        plan = grant.plan and grant.plan._replace(
            share=self._wide(grant.plan.share, "path"),
            turn_power_w=self._wide(grant.plan.turn_power_w, "link"),
        )
        if plan and plan.stream_power_w is not None:
            plan = plan._replace(stream_power_w=self._wide(plan.stream_power_w, "stream"))
        return grant._replace(
            power_w=self._wide(grant.power_w, "stream"),
            active=self._wide(grant.active, "path"),
            probability=self._wide(grant.probability, "path"),
            plan=plan,
        )

    def _wide(self, values: Any, per: Axis) -> Any:
        wide = np.zeros((*values.shape[:-1], len(axis_keys(self._whole, per))), values.dtype)
        wide[..., self._places[per]] = values
        return wide

    def _narrowed_coupling(self, coupling: Coupling | None) -> Coupling | None:
        if coupling is None:
            return None
        index = np.full(len(self._whole.links), -1)
        index[self._places["link"]] = np.arange(len(self._places["link"]))
        victim, source = index[coupling.victim_link], index[coupling.source_link]
        known = (victim >= 0) & (source >= 0)
        return Coupling(victim[known], source[known], coupling.gain_per_w[known])


def _places(part: Layout, whole: Layout, per: Axis) -> IntArray:
    place = {key: i for i, key in enumerate(axis_keys(whole, per))}
    return np.array([place[key] for key in axis_keys(part, per)], dtype=np.int64)
