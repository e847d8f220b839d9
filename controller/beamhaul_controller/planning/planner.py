"""One plan, start to finish: forecast, project, admit, play the frame, allot the power."""

from typing import Literal

import numpy as np

from beamhaul import Frame
from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.support.jit import stage
from beamhaul_controller.network.memory import Memory
from beamhaul_controller.network.model import Model, SlotState
from beamhaul_controller.network.report_checks import CheckedReport
from beamhaul_controller.planning import interference, splits
from beamhaul_controller.planning.forecast import renew_channels
from beamhaul_controller.planning.grants import Written, rank_flows, stream_turns, write_plan
from beamhaul_controller.planning.interference import NO_PAIRS, Pairs
from beamhaul_controller.planning.power import allot_power, sum_loads
from beamhaul_controller.planning.scheduling.frames import play_frame, play_together, start_play
from beamhaul_controller.planning.situation import Situation
from beamhaul_controller.radio.grants import Grant, checked_amounts

PowerRule = Literal["needed", "full", "fixed"]

_INTERFERENCE_PASSES = 2  # later plans go on from the noise that this one finds
_NO_RANKS = np.zeros(0, np.int64)


class Planner:
    """Makes the decisions of a network that cannot be steered slot by slot.

    For each report, `look_ahead` comes before the selector, `prepare` before the allocator, and
    `grant` last. `granted` gets the bits that each stream is expected to send, as in `Grants`.
    """

    def __init__(
        self, model: Model, memory: Memory, rule: PowerRule, state: SlotState, granted: FloatArray
    ) -> None:
        self._model, self._state, self._granted_bits, self._pairs = model, state, granted, NO_PAIRS
        self._now, self._saves_power = Situation.of(model, memory), rule == "needed"
        self._mesh = self._framed = self._now.mesh  # the second has the times that a frame goes by
        self._usable_time = splits.usable_time(model)

    def look_ahead(self, report: CheckedReport, node_down: BoolArray, elapsed_slots: int) -> None:
        """Learn from a report, and make the slot's state that of the interval being planned."""
        self._pairs = NO_PAIRS
        if (coupling := report.coupling) is not None:
            self._pairs = Pairs(coupling.victim_link, coupling.source_link, coupling.gain_per_w)
            if self._now.resources.copies > 1:
                self._pairs = self._pairs.with_copies(len(self._model.layout.links))
        else:
            self._mesh.noise_rise[:] = 1.0
        self._now.learn(report, self._state, node_down, elapsed_slots)
        stage(splits.show_interval, self._mesh, self._state)

    def prepare(self) -> None:
        """Leave spare capacity out of what the allocator sees, unless it reads the prices."""
        if not self._now.is_priced:
            stage(splits.keep_back_spare, self._mesh, self._usable_time, self._state)

    def grant(
        self, slot: int, active: BoolArray, wanted_bits: FloatArray, weight: FloatArray | None
    ) -> Grant:
        """Return the plan for a split, given by the paths' `weight` or else by `wanted_bits`."""
        network, layout = self._model.network, self._model.layout
        if weight is None:
            wanted_bits = checked_amounts(wanted_bits, len(layout.wiring.stream_flow), "stream")
            weight = stage(splits.implied_split, layout.wiring, self._state, active, wanted_bits)
        weight = np.minimum(checked_amounts(weight, len(active), "path"), 1e300)
        share = stage(splits.normalised_split, layout.wiring, active, weight)
        first_slot, plan = self._plan(share, slot + network.report_delay_slots)
        self._granted_bits[:, 1:] = self._granted_bits[:, :-1]
        self._granted_bits[:, 0] = plan.expected_bits

        rate_bps = plan.capacity_bits / self._model.decision_s
        grant = Grant(plan.power_w, rate_bps, tuple(plan.relaxed.tolist()))
        if not network.plans:
            return self._held(grant, plan, slot + network.report_delay_slots)
        position, link, turn_power_w = plan.frame[:3]
        link = link % len(layout.links) if self._now.resources.copies > 1 else link
        own, power_w = None, plan.power_w
        if network.radio.mcs and network.radio.link_sharing == "streams":
            own, power_w = stream_turns(self._mesh, plan) or (own, power_w)
        frame = Frame(first_slot, plan.slot_count, position, link, turn_power_w)
        rank = stage(rank_flows, self._mesh) if self._now.promises.steers else _NO_RANKS
        return Grant(
            power_w, rate_bps, grant.relaxed, share, frame, own, rank if rank.any() else None
        )

    def standby(self) -> FloatArray:
        """Return the further share of its flow that the last plan has room for on each path."""
        paths = self._mesh.paths
        reserve = paths["reserve"] * ~paths["is_left"]
        return np.asarray(reserve / self._mesh.flows["rate"][paths["flow"]]).clip(max=1.0)

    def _held(self, grant: Grant, plan: Written, first_slot: int) -> Grant:
        """Return the powers for radios that hold them. The frame then has one position."""
        return grant

    def _plan(self, share: FloatArray, first_slot: int) -> tuple[int, Written]:
        """Return the slot in which the frame begins, and the plan."""
        mesh, framed, pairs, queue = self._mesh, self._framed, self._pairs, self._now.admit(share)
        rivals = stage(interference.find_rivals, mesh, pairs)
        ahead, play = stage(sum_loads, mesh, queue), stage(start_play, framed, False, queue)
        turns = stage(play_together, framed, play, rivals)
        if len(turns.first) == 1:
            turns = stage(play_frame, framed, play, rivals, first_slot)

        price_per_w = mesh.setting.price_per_w * self._saves_power
        stage(allot_power, mesh, price_per_w, turns.sending, np.zeros(len(mesh.links)))
        if pairs is not NO_PAIRS:
            overlap = stage(interference.shared_turns, mesh, pairs, turns)
            for passes_left in range(_INTERFERENCE_PASSES, -1, -1):
                harm = stage(interference.price_interference, mesh, pairs, overlap)
                stage(renew_channels, mesh)
                if passes_left:
                    stage(allot_power, mesh, price_per_w, turns.sending, harm * self._saves_power)
        return first_slot, stage(write_plan, framed, not self._saves_power, ahead, turns)
