"""What the next plan starts from: the forecast, the beams' channels and the projected backlogs."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.report_checks import CheckedReport, array_index, array_starts
from beamhaul_controller.network.resources import Resources
from beamhaul_controller.planning import forecast
from beamhaul_controller.planning.admission import admit
from beamhaul_controller.planning.mesh import Mesh
from beamhaul_controller.planning.scheduling.queues import project_backlogs, stream_backlogs
from beamhaul_controller.planning.scheduling.standby import (
    reserve_standby,
    reserve_stragglers,
    standby_rule,
)
from beamhaul_controller.promises.ledger import Promises

_STATISTICS = tuple(map(array_index, ("gain_mean_per_w", "gain_low_per_w")))
_NOTHING = np.zeros(0)


class Situation:
    """The planner and the policy share it. One kernel around its stages would compile slowly."""

    def __init__(self, model: Model, memory: Memory) -> None:
        self.resources = Resources.of(model, memory)
        self.mesh = Mesh.of(model, memory)
        # Where single slots are decided, a selector that has worked out a split leaves it here.
        self.stated_share: FloatArray | None = None
        self.is_priced = False  # whether the allocator works from `mesh`, and not from the state
        self.promises = Promises.of(model, memory)
        self._standby = standby_rule(model)
        self._has_stragglers = model.is_planned and model.transit.mean.any()
        self._lost_ratio = float(model.network.radio.block_error_ratio)
        self._starts = array_starts(model.layout)
        self._held_slots = model.held_slots
        self._links = memory.table("plan.links", "link", forecast.LINK_STATISTICS)
        self._flows = memory.table("plan.flows", "flow", forecast.FLOW_STATISTICS)

    @classmethod
    def of(cls, model: Model, memory: Memory) -> "Situation":
        """Return the network's one instance."""
        return memory.shared("plan.situation", lambda: cls(model, memory))

    def learn(
        self, report: CheckedReport | None, state: SlotState, node_down: BoolArray, slots: int
    ) -> None:
        """Renew it after so many slots. With no report, only the state's gains are known."""
        mean = low = _NOTHING
        if report is None:
            self._links.fill(0)
            self._flows.fill(0)
        else:
            starts = self._starts
            mean, low = (
                _NOTHING if report.left_out >> i & 1 else report.values[starts[i] : starts[i + 1]]
                for i in _STATISTICS
            )
        mesh, elapsed = self.mesh, slots / self._held_slots
        if self.promises.steers:
            for name in ("multiplier", "claim", "is_stuck"):
                mesh.flows[name] = self.promises.flows[name]
            mesh.flows["is_hopeless"] = self.promises.hopeless
        gains = (state.gain_per_w, mean, low)
        stage(forecast.forecast_links, mesh, self._links, node_down, *gains, elapsed)
        stage(forecast.forecast_flows, mesh, self._flows, state.arrived_bits, elapsed)
        stage(forecast.renew_channels, mesh)
        if report is not None:
            stage(project_backlogs, mesh, state.backlog_bits)

    def admit(self, share: FloatArray) -> FloatArray:
        """Fill in the paths for a split, and return the nats that wait for each stream."""
        stage(admit, self.mesh, share, self.promises.hopeless if self.promises.steers else _NOTHING)
        if self._standby is not None:
            stage(reserve_standby, self.mesh, self._standby)
        if self._has_stragglers:
            stage(reserve_stragglers, self.mesh, self._lost_ratio)
        return stage(stream_backlogs, self.mesh)
