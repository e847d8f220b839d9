"""The controller's link model, held against the emulator's radio."""

import numpy as np
import pytest

from beamhaul_controller.network.records import record, table
from beamhaul_controller.radio import link
from beamhaul_emulator.dataplane.referee import efficiency

BEAM = record(link.CHANNEL, "", "is_wired")
NATS = np.log(2)


def random_radio(seed):
    """Return a beam, its MCS table in the controller's form, and what the emulator would carry."""
    rng = np.random.default_rng(seed)
    count = rng.choice([0, 1, 5])
    snr, bits = 10 ** np.sort(rng.uniform(-0.5, 2.5, count)), np.sort(rng.uniform(0.3, 7, count))
    cap = rng.choice([np.inf, 3.0])
    low, usual, high = 10 ** np.sort(rng.uniform(-1, 3.5, 3))
    fading = {"low_snr": [low], "high_snr": high, "low_probability": rng.random()}
    (beam,) = table(BEAM, snr=np.array([usual]), cap_nats=cap * NATS, **fading)
    mcs = table(record("snr nats"), snr=snr, nats=bits * NATS)
    return beam, mcs, lambda x: NATS * efficiency(x, np.column_stack([snr, bits]), cap)


@pytest.mark.parametrize("seed", range(30))
def test_the_expected_rate_is_the_radios_mean(seed):
    beam, mcs, carried = random_radio(seed)
    at_levels = mcs["snr"][mcs["snr"] <= beam["high_snr"]] / beam["high_snr"]
    for share in (*np.geomspace(1e-4, 1, 20), *at_levels, *at_levels * 0.999):
        low, high = (carried(share * beam[name]) for name in ("low_snr", "high_snr"))
        mean = beam["low_probability"] * low + (1 - beam["low_probability"]) * high
        assert link.expected_nats(beam, share, mcs) == pytest.approx(mean)


@pytest.mark.parametrize("seed", range(30))
def test_the_power_for_a_rate_carries_it_and_less_does_not(seed):
    beam, mcs, carried = random_radio(seed)
    most = carried(beam["snr"])
    for nats in np.linspace(0.05, 1, 12) * most if most else ():
        snr = link.share_for(beam, nats, mcs) * beam["snr"]
        assert carried(snr) >= nats * (1 - 1e-9) > carried(0.999 * snr)
    assert carried(link.share_for(beam, most + 1, mcs) * beam["snr"]) == pytest.approx(most)


@pytest.mark.parametrize("seed", range(30))
def test_the_share_worth_buying_is_the_best_on_a_grid(seed):
    beam, mcs, carried = random_radio(seed)
    beam["low_snr"] = beam["high_snr"] = beam["snr"]
    most = link.share_for(beam, np.inf, mcs)
    for worth in (0.003, 0.1, 3):
        bought = link.share_worth_buying(beam, worth, most, mcs)
        shares = (bought, *np.linspace(0, most, 300))
        surplus = [worth * carried(share * beam["snr"]) - share for share in shares]
        assert surplus[0] >= max(surplus) - 1e-6
