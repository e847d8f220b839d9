"""The laws of propagation beside `itur` and ns-3 themselves. `make test-examples` runs this."""

import numpy as np
import pytest
from itur.models import itu530

from tests.emulator.radio.propagation.comparisons import COMPARISONS
from tests.lab.assess.networks import assessed, single_hop
from tests.system import references


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_law_agrees_with_its_reference(name):
    COMPARISONS[name](getattr(references, name)())


@pytest.mark.parametrize("seed", range(40))
def test_a_single_hops_outage_in_rain_agrees_with_itur(seed):
    rng = np.random.default_rng(seed)
    ghz, rain_001 = float(rng.choice([11, 18, 28, 39, 60, 80])), rng.uniform(15, 140)
    km, percent = 10 ** rng.uniform(-1, 0.8), 10 ** rng.uniform(-2.95, -0.05)
    polarization = str(rng.choice(list(references.TILT_DEGREES)))
    tilt = references.TILT_DEGREES[polarization]
    margin_db = float(itu530.rain_attenuation(45, 10, km, ghz, 0, percent, tilt, rain_001).value)
    scenario = single_hop(1e3 * km, margin_db, frequency_ghz=ghz, polarization=polarization)
    (found,) = assessed(scenario, rain_001=rain_001).availability
    assert 100 * (1 - found.ratio) == pytest.approx(percent, rel=0.035)
