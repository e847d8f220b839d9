"""One table names the fading models, for the scenario format and for the radio."""

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import load_scenario, realize
from beamhaul_emulator.config.channel import FADING_MODELS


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


def test_a_name_outside_the_table_is_refused_with_those_in_it():
    with pytest.raises(InvalidInputError, match=r"channel\.model: 'steady' is not") as refusal:
        gains("steady")
    assert all(repr(name) in str(refusal.value) for name in FADING_MODELS)


def test_a_model_is_built_by_its_line_in_the_table(monkeypatch):
    monkeypatch.setitem(FADING_MODELS, "clustered", f"{__name__}:Steady")
    monkeypatch.setattr("beamhaul_emulator.radio.channel.mean_gain", lambda *_: 1.0)  # it is cached
    assert (np.ptp(gains("Clustered"), axis=0) == 0).all()
