"""One table names the fading models, for the scenario format and for the radio."""

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import load_scenario, realize
from beamhaul_emulator.config.tables import FADING_MODELS


class Steady:
    def __init__(self, channel, arrays):
        pass

    def draw(self, rng, count):
        return np.ones(count), 1.0


def gains(model):
    scenario = load_scenario("paper").vary(model=model, los_decay_per_m=0.0)
    return realize(scenario, slots=16).gain_per_w


@pytest.mark.parametrize("model", FADING_MODELS)
def test_every_model_in_the_table_fades(model):
    assert (np.ptp(gains(model), axis=0) > 0).all()


def test_a_line_in_the_table_is_all_that_a_new_model_needs(monkeypatch):
    with pytest.raises(InvalidInputError, match=r"channel\.model: 'steady' is not .* give 'mimo'"):
        gains("steady")
    monkeypatch.setitem(FADING_MODELS, "steady", f"{__name__}:Steady")
    assert (np.ptp(gains("Steady"), axis=0) == 0).all()
