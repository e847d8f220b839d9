"""The carrier, the air, steady rain and the laws of TR 38.901."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, parse_scenario, realize
from tests.emulator.fakes import network
from tests.emulator.radio.propagation.comparisons import COMPARISONS, RECORDS, path


@pytest.mark.parametrize("name", COMPARISONS)
def test_a_law_agrees_with_the_records_of_its_reference(name):
    rows = json.loads(RECORDS.read_text())[name]
    assert len(rows) > 10
    COMPARISONS[name](rows)


def test_without_a_frequency_the_air_takes_nothing():
    assert path()[:2] == pytest.approx((61.4 + 60, 72 + 87.6))


def test_only_default_intercepts_follow_the_carrier_however_often_it_is_saved_and_varied():
    scenario = network("DU", channel={"nlos_intercept_db": 70})
    for ghz in (60, 73, 28):
        scenario = parse_scenario(dump_scenario(scenario.vary(frequency_ghz=ghz)))
        moved_db = 61.4 + 20 * math.log10(ghz / 28)
        assert scenario.channel.intercepts_db == pytest.approx((moved_db, 70))


@pytest.mark.parametrize("by_file", [True, False])
def test_a_stated_value_stands_even_if_it_is_the_default(by_file):
    stated = {"nlos_intercept_db": 72, "los_shadowing_db": 5.8}
    scenario = network("DU", channel=stated) if by_file else network("DU").vary(**stated)
    saved = parse_scenario(dump_scenario(scenario.vary(frequency_ghz=73).vary(seed=1)))
    assert saved.channel.intercepts_db == pytest.approx((61.4 + 20 * math.log10(73 / 28), 72))
    assert saved.vary(path_loss="umi").channel.shadowing_db == (5.8, 7.82)


@pytest.mark.parametrize("release", ["98ed7fb", "918254f"])
def test_the_defaults_that_a_release_spelt_out_still_follow_the_carrier(release):
    saved = Path(__file__).parents[3] / "compatibility/released/saved" / release / "scenarios"
    channel = json.loads((saved / "traced.json").read_text())["channel"]
    assert (channel["los_intercept_db"], channel["nlos_intercept_db"]) == (61.4, 72)
    scenario = network("DU", channel=channel | {"frequency_ghz": 280})
    assert scenario.channel.intercepts_db == pytest.approx((81.4, 92))


@pytest.mark.parametrize("law", ["umi", "uma"])
def test_a_terminal_counts_as_no_higher_than_the_standard_allows(law):
    highest = path(None, ([0, 0, 30], [200, 0, 22.5]), path_loss=law)
    assert path(None, ([0, 0, 530], [200, 0, 522.5]), path_loss=law) == pytest.approx(highest)


@pytest.mark.parametrize(
    ("link", "wet_km"),
    [
        ({"snr_db": 20}, 1),
        ({"path_loss_db": 110}, 1),
        ({"capacity_gbps": 1}, 1),
        ({"distance_m": 500}, 0.5),
    ],
)
def test_rain_falls_on_a_radio_link_however_its_strength_is_given(link, wet_km):
    dry_db, wet_db = (path(link, frequency_ghz=60, rain_mm_per_h=rate)[0] for rate in (0, 25))
    assert wet_db - dry_db == pytest.approx(9.794 * wet_km, abs=1e-3)


@pytest.mark.parametrize("link", [{"snr_db": 20}, {"path_loss_db": 110}, {"wired": True}])
def test_a_stated_strength_holds_its_gases_already(link):
    assert path(link, frequency_ghz=60) == path(link)


def test_the_most_opaque_path_keeps_a_gain_above_zero():
    assert math.isfinite(path({"distance_m": 1e5}, frequency_ghz=557, rain_mm_per_h=500)[1])


@pytest.mark.parametrize(("law", "donor_m"), [("umi", 10), ("uma", 25)])
def test_a_node_with_no_height_stands_as_the_standard_says(law, donor_m):
    stated = path(None, ([0, 0, donor_m], [40, 0, 1.5]), path_loss=law)
    assert path(None, ([0, 0], [40, 0]), path_loss=law) == pytest.approx(stated)
    assert path(None, ([0, 0, donor_m], [40, 0]), path_loss=law) == pytest.approx(stated)
    assert path(None, ([40, 0, 1.5], [0, 0, donor_m]), path_loss=law) == pytest.approx(stated)


@pytest.mark.parametrize(("stated", "deviation_db"), [({}, 6), ({"nlos_shadowing_db": 9}, 9)])
def test_a_standard_law_brings_its_own_shadowing(stated, deviation_db):
    channel = {"path_loss": "uma", "shadowing": True, "shadowing_coherence_ms": 0.01, **stated}
    link = {"DU": {"distance_m": 100, "los": False, "fading": False}}
    gain_per_w = realize(network("DU", link=link, channel=channel, slots=2000)).gain_per_w
    assert np.std(10 * np.log10(gain_per_w)) == pytest.approx(deviation_db, rel=0.06)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        ({"frequency_ghz": 60e9}, "frequency_ghz"),
        ({"frequency_ghz": 140, "path_loss": "UMi"}, "from 0.5 to 100 GHz"),
        ({"path_loss": "uma", "los_exponent": 2.1}, "los_exponent has no effect"),
        ({"rain_mm_per_h": 10}, "no radio link's length is known"),
    ],
)
def test_a_channel_that_cannot_be_meant_is_refused(channel, cause):
    with pytest.raises(InvalidInputError, match=cause):
        network("DU", channel=channel)
