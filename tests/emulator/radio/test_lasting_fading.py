"""Fading that is correlated in time, and the levels of NR's table."""

import numpy as np
import pytest
from scipy import special, stats

from beamhaul_emulator import realize
from beamhaul_emulator.config.radio import NR_LEVELS
from beamhaul_emulator.radio.interference import Interference
from tests.emulator.fakes import network

FADING = {"DU": {"snr_db": 15, "fading": True}, "EV": {"snr_db": 15, "fading": True}}


def gains(slots, **changes):
    return realize(network("DU", "EV", link=FADING).vary(**changes), slots=slots).gain_per_w


def rank_correlation(series, lag):
    return stats.spearmanr(series[:-lag], series[lag:]).statistic


def expected_rank_correlation(lag, coherence):
    """That of two normal numbers with the correlation exp(-lag / coherence)."""
    return 6 / np.pi * np.arcsin(np.exp(-lag / coherence) / 2)


def test_the_correlation_falls_exponentially_and_links_are_independent():
    drawn = gains(40_000, fading_coherence_ms=5, slot_ms=0.5)
    for lag in (1, 3, 10, 30):
        expected = expected_rank_correlation(lag, 10)
        assert rank_correlation(drawn[:, 0], lag) == pytest.approx(expected, abs=0.04)
    assert np.corrcoef(drawn[:-10, 0], drawn[10:, 0])[0, 1] == pytest.approx(1 / np.e, abs=0.04)
    assert abs(np.corrcoef(drawn.T)[0, 1]) < 0.06


@pytest.mark.parametrize("model", [{}, {"model": "clustered"}, {"tau": 0.5}])
def test_the_distribution_is_that_of_fading_drawn_anew(model):
    lasting, anew = gains(15_000, fading_coherence_ms=1, **model), gains(5000, **model)
    assert stats.ks_2samp(lasting[::3].ravel(), anew.ravel()).statistic < 0.03


def test_one_antenna_at_each_end_still_gives_rayleigh_fading():
    drawn = gains(20_000, fading_coherence_ms=1, **{"nodes.antennas": 1})[::3].ravel()
    assert stats.kstest(drawn / drawn.mean(), "expon").statistic < 0.02


def test_interference_fades_as_slowly_and_stays_rayleigh():
    places = {"D": [0, 0], "U": [50, 0], "E": [0, 20], "V": [50, 20]}
    scenario = network("DU", "EV", link=FADING, node={n: {"position_m": places[n]} for n in places})
    interference = Interference(
        scenario.vary(interference="sinr", fading_coherence_ms=4, los_decay_per_m=0)
    )
    heard = np.array([interference.next_slot(np.ones(2), np.ones(2))[0] - 1 for _ in range(12_000)])
    assert rank_correlation(heard, 4) == pytest.approx(expected_rank_correlation(4, 4), abs=0.05)
    assert stats.kstest(heard / heard.mean(), "expon").statistic < 0.03


def bitwise_capacity(bits, snr_db):
    """Of Gray-mapped square QAM in Gaussian noise: twice that of one of its axes."""
    points = 2 ** (bits // 2)
    place, gray = np.arange(points) * 2.0 - points + 1, np.arange(points) ^ np.arange(points) >> 1
    place *= np.sqrt(10 ** (snr_db / 10) / np.mean(place**2))
    noise, weight = np.polynomial.hermite_e.hermegauss(60)
    likelihood = -((place[:, None, None] + noise[:, None] - place) ** 2) / 2
    capacity = 0.0
    for bit in (gray >> b & 1 for b in range(bits // 2)):
        alike = special.logsumexp(likelihood, 2, b=(bit[:, None] == bit)[:, None])
        doubt = (special.logsumexp(likelihood, 2) - alike) @ weight / weight.sum()
        capacity += 1 - doubt.mean() / np.log(2)
    return 2 * capacity


def test_nrs_levels_are_at_the_capacity_of_their_modulation():
    for bits, levels in NR_LEVELS.items():
        for rate, snr_db in levels.items():
            assert bitwise_capacity(bits, snr_db) == pytest.approx(bits * rate / 1024, abs=0.003)


def test_the_table_by_name_has_the_standards_efficiencies():
    levels = network("DU").vary(mcs="NR-256QAM").radio.mcs
    efficiencies = [levels[i].efficiency_bps_per_hz for i in (0, 5, 10, 15, 20, 27)]
    assert efficiencies == pytest.approx([0.2344, 1.4766, 2.5703, 3.9023, 5.332, 7.4063], abs=1e-4)
    assert len(levels) == 28
