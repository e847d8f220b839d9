"""Hold a scenario's link against a reference's rows, which tests/system/references.py describes."""

import math
from pathlib import Path

import pytest

from beamhaul_emulator.radio.budget import link_budget
from tests.emulator.fakes import network

RECORDS = Path(__file__).with_name("references.json")


def path(link=None, ends=([0, 0], [1000, 0]), **channel):
    """Return the loss in dB with a line of sight, the loss without, and the chance of one."""
    node = {name: {"position_m": end} for name, end in zip("DU", ends, strict=True)}
    scenario = network("DU", link={"DU": link or {}}, node=node, channel=channel)
    budget = link_budget(scenario, scenario.links[0], *scenario.nodes)
    # Noise is -77 dBm, and the two beams have gains of 6.25 and 4.75.
    lossless_db = 30 + 77 + 10 * math.log10(6.25 * 4.75)
    gains = (budget.los_gain_per_w, budget.nlos_gain_per_w)
    return *(lossless_db - 10 * math.log10(gain) for gain in gains), budget.los_probability


def gases(rows):
    for ghz, db_per_km in rows:
        free_space_db = 61.4 + 60 + 20 * math.log10(ghz / 28)
        assert path(frequency_ghz=ghz)[0] - free_space_db == pytest.approx(db_per_km, rel=1e-6)


def rain(rows):
    for ghz, polarization, mm_per_h, db_per_km in rows:
        wet_db = path(frequency_ghz=ghz, polarization=polarization, rain_mm_per_h=mm_per_h)[0]
        assert wet_db - path(frequency_ghz=ghz)[0] == pytest.approx(db_per_km, rel=1e-6)


def tr38901(rows):
    for law, ghz, ground_m, high_m, low_m, draws, *losses_db, clear in rows:
        ends = ([0, 0, high_m], [ground_m, 0, low_m])
        *ours_db, chance = path(None, ends, path_loss=law, frequency_ghz=ghz)
        # ns-3's laws have no gases; a law that loses nothing shows how much they take here.
        gas_db = path(None, ends, frequency_ghz=ghz, los_intercept_db=0, los_exponent=0)[0]
        assert [db - gas_db for db in ours_db] == pytest.approx(losses_db, abs=0.001)
        assert abs(clear - draws * chance) <= 4 * math.sqrt(draws * chance * (1 - chance))


COMPARISONS = {compare.__name__: compare for compare in (gases, rain, tr38901)}
