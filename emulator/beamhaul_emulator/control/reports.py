"""What a report says: the queues, the counts since the last one, and the measured gains."""

from dataclasses import replace
from typing import Any

import numpy as np

from beamhaul import Coupling, Report
from beamhaul.arrays import FloatArray
from beamhaul.layout_change import LayoutChange
from beamhaul.slot import REPORT_ARRAYS
from beamhaul_emulator.control.measurements import GainStatistics
from beamhaul_emulator.dataplane.state import State
from beamhaul_emulator.environment.environment import Environment
from beamhaul_emulator.radio.interference import Interference


class Reporter:
    """Writes reports on the whole network, with arrays of their own.

    `noise_rise` is what interference did to each link in the last slot, if links disturb others.
    """

    def __init__(
        self, environment: Environment, state: State, interference: Interference | None
    ) -> None:
        self._environment, self._state = environment, state
        settings = environment.scenario.controller
        self._interference = interference if settings.asks_for_plans else None
        self.noise_rise: FloatArray | None = None
        self._statistics = self._least_gain_per_w = None
        power_w = state.nodes["max_power_w"][state.links["sender"]]
        if environment.scenario.link_adaptation:
            self._least_gain_per_w = environment.scenario.radio.mcs[0].min_snr / power_w
        if settings.decision_slots > 1:
            self._statistics = GainStatistics(settings.decision_slots, power_w)

    def measure(self, slot: int) -> None:
        """Take a slot's gains. Call it once for each slot."""
        if self._statistics is not None:
            self._statistics.add(slot, self._gains())

    def report(self, slot: int, layout_version: int) -> Report:
        """Return a slot's report, which takes over the state's unreported counts."""
        state, measured = self._state, dict[str, Any]()
        rise: FloatArray | float = 1.0
        if (coupled := self._coupled()) is not None:
            measured["coupling"], rise = coupled.coupling()
        if self._statistics is not None:
            mean, low = self._statistics.mean_and_low()
            measured |= {"gain_mean_per_w": mean / rise, "gain_low_per_w": low / rise}
        report = Report(
            slot,
            state.backlog_bits.copy(),
            self._gains() / rise,
            state.arrived_bits.copy(),
            state.sent_bits.copy(),
            self._environment.conditions.failed_nodes,
            layout_version,
            late_bits=state.late_bits.copy(),
            **measured,
        )
        state.unreported.fill(0)
        return report

    def _coupled(self) -> Interference | None:
        """Return what to report as coupling. A controller that makes no plans does not read it."""
        grant = self._state.grant
        return self._interference if grant is None or grant.plan is not None else None

    def _gains(self) -> FloatArray:
        """A sender cannot know this slot's interference: it allows for the last slot's."""
        gain_per_w, rise = self._environment.estimated_gain_per_w, self.noise_rise
        if self._least_gain_per_w is not None:  # no back-off keeps a sender from its lowest level
            trusted = gain_per_w / self._state.links["back_off"]
            gain_per_w = np.maximum(trusted, np.minimum(gain_per_w, self._least_gain_per_w))
        return gain_per_w if rise is None or self._coupled() is not None else gain_per_w / rise


def take_back(report: Report, state: State) -> None:
    """Leave the counts of a report that got no answer to the next one."""
    assert report.arrived_bits is not None and report.sent_bits is not None
    state.arrived_bits += report.arrived_bits
    state.late_bits += 0.0 if report.late_bits is None else report.late_bits
    state.sent_bits += report.sent_bits


def moved(report: Report, change: LayoutChange) -> Report:
    """Return a report in another layout. What is new in that has zeros."""
    arrays: dict[str, Any] = {
        array.name: change.carried(values, array.per)
        for array in REPORT_ARRAYS
        if (values := getattr(report, array.name)) is not None and len(values)
    }
    old, new = change.old, change.new
    if new.free_routes and old.flow_paths != new.flow_paths:
        # The bits on a path that has gone will start again from their source.
        gone_bits, kept = report.backlog_bits.copy(), change.places("queue")
        gone_bits[kept[kept >= 0]] = 0.0
        by_flow = np.bincount(old.wiring.queue_flow, gone_bits)
        arrays["backlog_bits"][new.wiring.flow_queue] += change.carried(by_flow, "flow")
    if (coupling := report.coupling) is not None:
        index = np.full(len(old.links), -1)
        index[change.places("link")] = np.arange(len(new.links))
        victim, source = index[coupling.victim_link], index[coupling.source_link]
        known = (victim >= 0) & (source >= 0)
        arrays["coupling"] = Coupling(victim[known], source[known], coupling.gain_per_w[known])
    return replace(report, **arrays)
