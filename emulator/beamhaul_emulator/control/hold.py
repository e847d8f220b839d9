"""When the radios go over to the safe plan, and when they renew it."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.network import MAX_PATHS
from beamhaul.rules.links import without_block_errors
from beamhaul_emulator.control.measurements import GainStatistics
from beamhaul_emulator.control.safe_frame import FRAME_SLOTS
from beamhaul_emulator.control.safe_plan import PathLimits, safe_plan
from beamhaul_emulator.control.session import ControllerSession
from beamhaul_emulator.dataplane.grant import Grant
from beamhaul_emulator.environment.environment import Conditions

# A decision serves its own interval and three more, if the next is overdue.
_DECISION_LIFE_INTERVALS = 4
_RENEWAL_S = 0.02
_GAIN_SLOTS = 16


class Hold:
    """Keeps the radios on a safe plan from a loss, or a long silence, until the next decision.

    `is_on` says whether they are on it, and `slots` counts the slots in which they were. They also
    open a run with one, which counts as neither. Unless the controller `may_be_lost`, the hold
    `is_watching` only for so long.
    """

    def __init__(self, session: ControllerSession, may_be_lost: bool) -> None:
        self._may_be_lost, self.is_watching, self._is_opening = may_be_lost, True, True
        self._session, state, network = session, session.state, session.network
        power_w = state.nodes["max_power_w"][state.links["sender"]]
        self._gains = GainStatistics(_GAIN_SLOTS, power_w)
        self._life_slots = _DECISION_LIFE_INTERVALS * network.decision_slots
        self._renewal_slots = max(round(_RENEWAL_S / network.slot_s), FRAME_SLOTS)
        self._radio = without_block_errors(network.radio)
        self.is_on, self.slots = False, 0
        self._expiry_slot = self._planned_slot = self._renewal_slot = 0
        self._conditions: Conditions | None = None
        self._layout = state.layout
        self._arrived_bits = state.flows["arrived_bits"].copy()
        self._link_blame_bits = np.zeros(len(state.links))
        self._excused_bits = np.zeros(len(state.links))

    def end(self, slot: int) -> None:
        """Note that a decision takes effect."""
        if self._is_opening:
            self._is_opening, self.is_watching = False, self._may_be_lost
            self._session.state.forget_choices()
        if self.is_on:
            self._excused_bits, self.is_on = self.excused_bits(), False
        self._expiry_slot = slot + self._life_slots

    def review(self, slot: int, gain_per_w: FloatArray) -> None:
        """Take a slot's measured gains, and start or renew the safe plan if that is due."""
        session, state = self._session, self._session.state
        self._gains.add(slot, gain_per_w)
        is_stale = slot >= self._expiry_slot and session.is_overdue(slot + 1)
        if not self.is_on and (session.outage is not None or is_stale):
            self._link_blame_bits = state.links["blamed_bits"].copy()
            self.is_on, self._conditions = True, None
        if (self.is_on or self._is_opening) and (
            slot >= self._renewal_slot
            or session.conditions is not self._conditions
            or state.layout is not self._layout
        ):
            self._plan(slot)
        self.slots += self.is_on

    def excused_bits(self) -> FloatArray:
        """Return the part of each link's `blamed_bits` that came under the safe plan."""
        if not self.is_on:
            return self._excused_bits
        since = self._session.state.links["blamed_bits"] - self._link_blame_bits
        return np.asarray(self._excused_bits + since)

    def _plan(self, slot: int) -> None:
        session, state = self._session, self._session.state
        network, conditions = session.network, session.conditions
        load_bits = np.array(conditions.rate_gbps) * (1e9 * network.slot_s)
        load_bits[list(conditions.stopped_flows)] = 0
        arrived_bits = state.flows["arrived_bits"].copy()
        if conditions is self._conditions:
            # A load that follows a trace may be far above its mean.
            recent_bits = (arrived_bits - self._arrived_bits) / (slot - self._planned_slot)
            load_bits = np.maximum(load_bits, recent_bits)
        gain_per_w, _ = self._gains.mean_and_low()
        if idle := conditions.idle_links:
            gain_per_w = gain_per_w * [ends not in idle for ends in state.layout.links]
        # A run opens on the first paths, since a policy that is blind to reports drains no others.
        flows = [
            PathLimits(MAX_PATHS if self.is_on else flow.active_paths, flow.active_paths)
            for flow in session.flows
        ]
        plan, stream_bits = safe_plan(
            state, self._radio, flows, gain_per_w, load_bits, self._renewal_slots, slot
        )
        # Under a plan, the streams' powers count only as their weights within a link.
        state.apply(Grant(slot, stream_bits, plan.share > 0, plan.share, "met", plan))
        self._conditions, self._layout, self._arrived_bits = conditions, state.layout, arrived_bits
        self._planned_slot, frame_slots = slot, len(plan.turn_power_w)
        self._renewal_slot = slot + max(self._renewal_slots // frame_slots, 1) * frame_slots
