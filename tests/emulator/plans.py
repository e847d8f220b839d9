"""A controller that answers with the plan that a test gives it."""

import copy
from dataclasses import replace

import numpy as np

from beamhaul import Frame
from beamhaul_emulator import Emulation
from tests.emulator.fakes import Scripted, assert_conserved


class Planned(Scripted):
    """Grants `table`, in watts shaped (positions, links), with the streams' `weight`.

    By default a flow's paths have equal shares, and a link's streams equal weights.
    """

    def __init__(self, table, share=None, weight=None, first_slot=0):
        super().__init__(weight)
        self.table, self.share, self.first_slot = table, share, first_slot
        self.whole_reports = []

    def step(self, report):
        self.whole_reports.append(copy.deepcopy(report))
        flow = self.layout.wiring.path_flow
        share = 1 / np.bincount(flow)[flow] if self.share is None else np.array(self.share, float)
        return with_plan(super().step(report), share, frame_of(self.table, self.first_slot))


def frame_of(table, first_slot=0):
    table = np.array(table, float)
    position, link = np.nonzero(table)
    return Frame(first_slot, len(table), position, link, table[position, link])


def with_plan(decision, share, frame):
    return replace(
        decision,
        path_split=replace(decision.path_split, share=share),
        power_allocation=replace(decision.power_allocation, frame=frame),
    )


def play(scenario, *plan, **options):
    """Run with that plan given every ten slots, and check that no bit is lost or made."""
    scenario = scenario.vary(decision_slots=10)
    summary = Emulation(scenario, Planned(*plan, **options)).run()
    assert_conserved(summary)
    return summary
