"""Plans with no control: one frame, made from the network's description and blind to reports."""

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.report_checks import CheckedReport
from beamhaul_controller.planning.grants import Written
from beamhaul_controller.planning.planner import Planner
from beamhaul_controller.planning.setting import LONGEST_FRAME, frame_slots
from beamhaul_controller.planning.splits import show_interval
from beamhaul_controller.radio.grants import Grant


class FixedPlanner(Planner):
    """Plays one long frame at full power, again and again, until a node fails."""

    def __init__(self, model: Model, memory: Memory, state: SlotState, granted: FloatArray) -> None:
        super().__init__(model, memory, "fixed", state, granted)
        slots = frame_slots(model, self._now.resources, LONGEST_FRAME)
        setting = self._mesh.setting._replace(interval_slots=slots, frame_slots=slots, turn_slots=1)
        self._framed = self._mesh._replace(setting=setting)
        self._usual_gain = memory.array("plan.usual_gain_per_w", "link", fill=-1.0)
        for i, link in enumerate(model.network.links):
            if self._usual_gain[i] < 0.0 and link.typical_gain_per_w:
                self._usual_gain[i] = link.typical_gain_per_w
        self._made: tuple[bytes, Written] | None = None

    def look_ahead(self, report: CheckedReport, node_down: BoolArray, elapsed_slots: int) -> None:
        """Go by the links' typical gains alone or, where those are unknown, their first."""
        gain_per_w, usual = self._state.gain_per_w, self._usual_gain
        is_new = (usual < 0.0) & (gain_per_w > 0.0)
        usual[is_new] = gain_per_w[is_new]
        gain_per_w[:] = np.maximum(usual, 0.0)
        self._now.learn(None, self._state, node_down, elapsed_slots)
        stage(show_interval, self._mesh, self._state)

    def _plan(self, share: FloatArray, first_slot: int) -> tuple[int, Written]:
        mesh, backlog = self._mesh, self._mesh.queues["backlog"]
        key = share.tobytes() + mesh.links["capacity"].tobytes()
        if self._made is None or self._made[0] != key:
            # The first frame fills the empty queues. The second starts much as it ends.
            for remembered in (*mesh.played, mesh.passing, backlog):
                remembered.fill(0.0)
            super()._plan(share, 0)
            backlog[:] = np.bincount(mesh.streams["queue"], mesh.played.queue, len(backlog))
            self._made = key, super()._plan(share, 0)[1]
        return 0, self._made[1]

    def _held(self, grant: Grant, plan: Written, first_slot: int) -> Grant:
        """Return the powers of one position of the frame: each decision takes the next."""
        resources = self._now.resources
        stream_link, is_wired = resources.wiring.stream_link, resources.constants.link_is_wired
        position, link, power_w = plan.frame[:3]
        is_on = position == first_slot // self._model.network.decision_slots % plan.slot_count
        links, watts = link[is_on], power_w[is_on]
        mean_w = np.bincount(stream_link, plan.power_w, len(is_wired))
        scale = np.tile(is_wired.astype(float), (2, 1))
        scale[:, links] = watts / mean_w[links], plan.slot_count / np.bincount(link)[links]
        power_scale, rate_scale = scale[:, stream_link]
        return Grant(grant.power_w * power_scale, grant.rate_bps * rate_scale, grant.relaxed)
