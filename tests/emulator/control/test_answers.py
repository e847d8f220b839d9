"""A plan that the radios could not play is refused in one line."""

import math
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import BeamhaulError, Frame
from beamhaul_emulator import Emulation
from tests.emulator.fakes import Scripted, network
from tests.emulator.plans import with_plan

SHARE = [0.5, 0.5]
FRAME = Frame(0, 2, np.array([0, 1]), np.array([0, 1]), np.array([1.0, 1.0]))


def step_with(share, frame):
    class Controller(Scripted):
        def step(self, report):
            shares = None if share is None else np.array(share, float)
            return with_plan(super().step(report), shares, frame)

    Emulation(network("DaU", "DbU", controller={"plans": True}), Controller()).step()


@pytest.mark.parametrize(
    "share",
    [None, [], [1], [1, 0, 0], [SHARE], [1, 1], [0.2, 0.3], [2, -1], [math.nan, 1], [math.inf, 0]],
)
def test_malformed_shares_are_refused(share):
    with pytest.raises(
        BeamhaulError, match=r"\Athe controller's plan for slot 0 needs a share.*\Z"
    ):
        step_with(share, FRAME)


@pytest.mark.parametrize(
    "change",
    [
        {"slot_count": 0},
        {"slot_count": 1},
        {"slot_count": 2**32 - 1},
        {"position": np.array([0, -1])},
        {"position": np.array([0, 0.5])},
        {"position": np.array([0])},
        {"link": np.array([0, 4])},
        {"link": np.array([0])},
        {"power_w": np.ones(3)},
        {"power_w": np.ones((2, 2))},
    ],
    ids=str,
)
def test_a_malformed_frame_is_refused(change):
    with pytest.raises(BeamhaulError, match=r"\Athe controller's frame for slot 0 .*\Z"):
        step_with(SHARE, replace(FRAME, **change))


def test_shares_in_single_precision_and_a_frame_with_no_turns_are_taken():
    step_with(np.float32([1 / 3, 2 / 3]), FRAME)
    step_with([0, 0], Frame(0, 1, np.zeros(0, int), np.zeros(0, int), np.zeros(0)))
