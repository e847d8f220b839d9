"""Availability in rain. `tests/system/test_propagation.py` asks `itur` itself."""

import math

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator.config.channel import ChannelSpec
from beamhaul_lab.assess.rain import attenuation_db
from tests.lab.assess.networks import assessed, network, single_hop

# From itur 0.4: GHz, polarization, mm/h, metres, a margin in dB and the per cent of time beyond it.
ITUR = [
    (28, "circular", 42, 1000, 8, 0.01926),
    (60, "vertical", 95, 200, 4, 0.1422),
    (73, "horizontal", 30, 3000, 12, 0.09744),
    (18, "vertical", 60, 12000, 45, 0.003285),
    (8, "horizontal", 80, 30000, 5, 0.2156),
]


def out_percent(entry, which=""):
    return 100 * (1 - getattr(entry, f"{which}ratio"))


def percent_at(margin_db, metres, rain_001=42):
    """Invert the attenuation at 28 GHz."""
    percents = np.geomspace(1, 0.001, 400)
    loss_db = [attenuation_db(ChannelSpec(), rain_001, np.array(metres), p) for p in percents]
    return np.interp(margin_db, loss_db, percents)


@pytest.mark.parametrize(
    ("ghz", "polarization", "rain_001", "metres", "margin_db", "percent"), ITUR
)
def test_a_single_hop_is_out_for_as_long_as_itur_says(
    ghz, polarization, rain_001, metres, margin_db, percent
):
    scenario = single_hop(metres, margin_db, frequency_ghz=ghz, polarization=polarization)
    (found,) = assessed(scenario, rain_001=rain_001).availability
    assert (found.limit, found.best_route_limit) == (None, None)
    assert out_percent(found) == out_percent(found, "best_route_") == pytest.approx(percent, 0.035)
    assert found.outage_minutes_per_year == pytest.approx(percent * 5259.6, 0.035)


@pytest.mark.parametrize(
    ("margin_db", "ratio", "limit", "words"),
    [
        (60, 0.99999, "at_least", "over 99.999% of the time, and out for under 5.3 minutes"),
        (0.1, 0.99, "at_most", "under 99% of the time, and out for over 5,260 minutes"),
        (-3, 0.99, "at_most", "under 99%"),
    ],
)
def test_beyond_the_methods_range_it_gives_a_limit(margin_db, ratio, limit, words):
    found = assessed(single_hop(1000, margin_db), rain_001=42)
    assert (found.availability[0].ratio, found.availability[0].limit) == (ratio, limit)
    assert words in repr(found)


def test_a_scenarios_own_rain_is_not_counted_twice():
    dry, wet = (single_hop(1000, 8, rain_mm_per_h=rate) for rate in (0, 25))
    assert assessed(wet, rain_001=42).availability == assessed(dry, rain_001=42).availability


def placed(links, flows, x_m):
    nodes = {name: {"position_m": [x, 0]} for name, x in x_m.items()}
    return network({ends: {"snr_db": snr_db} for ends, snr_db in links.items()}, flows, nodes)


def test_hops_in_a_row_fade_together_so_the_weakest_alone_counts():
    scenario = placed({"d r": 9, "r u": 6}, {"u": 1}, {"d": 0, "r": 1000, "u": 2000})
    (found,) = assessed(scenario, rain_001=42).availability
    assert out_percent(found) == pytest.approx(percent_at(6, 1000), 0.035)


def test_rerouting_over_a_cable_outlasts_the_best_route():
    links = {"d u": {"snr_db": 12}, "d r": 2, "r u": 2}
    nodes = {"d": {"position_m": [0, 0]}, "u": {"position_m": [2000, 0]}}
    paths = [["d", "u"], ["d", "r", "u"]]
    scenario = network(links, {"u": {"rate_gbps": 1, "paths": paths}}, nodes)
    (found,) = assessed(scenario, rain_001=42).availability
    assert (found.limit, found.best_route) == ("at_least", ("d", "u"))
    assert out_percent(found, "best_route_") == pytest.approx(percent_at(12, 2000), 0.035)


def test_flows_on_one_link_are_out_together_and_spare_the_others():
    links = {"d1 r": 12, "r u1": 60, "r u2": 60, "d2 u3": 8}
    x_m = {"d1": 0, "r": 1000, "u1": 1010, "u2": 1020, "d2": 5000, "u3": 6000}
    found = assessed(placed(links, {"u1": 1.5, "u2": 0.5, "u3": 1}, x_m), rain_001=42).availability
    shared = percent_at(12 - 10 * math.log10(2**2 - 1), 1000)
    expected = [shared, shared, percent_at(8, 1000)]
    assert list(map(out_percent, found)) == pytest.approx(expected, 0.035)


def test_a_link_of_unknown_length_is_named_and_a_network_of_them_refused():
    links = {"d r": {"snr_db": 20}, "r u": {"snr_db": 20}}
    with pytest.raises(InvalidInputError, match="no radio link's length is known"):
        assessed(network(links, {"u": 1}), rain_001=42)
    nodes = {"d": {"position_m": [0, 0]}, "r": {"position_m": [500, 0]}}
    found = assessed(network(links, {"u": 1}, nodes), rain_001=42)
    assert "spare the 1 link of unknown length" in repr(found)
