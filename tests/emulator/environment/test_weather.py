"""Rain that comes, drifts and goes."""

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import Emulation, dump_scenario, parse_scenario, realize
from tests.emulator.fakes import Scripted, network

CLEAR = {"los": True, "fading": False}
# itur's k and alpha at 60 GHz, for circular polarization.
K, ALPHA = 0.85606655, 0.75714387


def db_per_km(mm_per_h):
    return K * np.asarray(mm_per_h, float) ** ALPHA


def cell(x_m, y_m, radius_m, mm_per_h=50, **more):
    return {"rain_mm_per_h": mm_per_h, "centre_m": [x_m, y_m], "radius_m": radius_m, **more}


def kilometre(*events, link=CLEAR, ue_m=(1000, 0), steady=0):
    node = {"D": {"position_m": [0, 0]}, "U": {"position_m": ue_m}}
    channel = {"frequency_ghz": 60, "rain_mm_per_h": steady}
    return network("DU", link={"DU": link}, node=node, channel=channel, events=events)


def rain_db(scenario):
    """Return what the last link loses in each slot, beside the same run with no rain."""
    events = [e for e in scenario.to_dict()["events"] if "rain_mm_per_h" not in e]
    dry = scenario.vary(events=events, rain_mm_per_h=0)
    return 10 * np.log10(realize(dry).gain_per_w / realize(scenario).gain_per_w)[:, -1]


@pytest.mark.parametrize(
    ("area", "wet_km"),
    [((500, 120, 200), 0.32), ((0, 0, 200), 0.2), ((500, 0, 9000), 1), ((1300, 0, 200), 0)],
)
def test_a_cell_takes_its_chord_for_as_long_as_it_lasts(area, wet_km):
    expected = np.repeat([0, wet_km * db_per_km(50), 0], [13, 20, 67])
    assert rain_db(kilometre(cell(*area, at_ms=13, for_ms=20))) == pytest.approx(expected)


def test_rates_add_where_cells_overlap_as_a_sum_over_short_steps_shows():
    rng = np.random.default_rng(0)
    cells = rng.uniform([0, 0, 50, 5], [600, 800, 400, 80], (12, 4))
    points = np.outer(np.arange(0.5, 1e5) / 1e5, [600, 800])
    inside = np.linalg.norm(points[:, None] - cells[:, :2], axis=2) < cells[:, 2]
    scenario = kilometre(*(cell(*row) for row in cells.tolist()), ue_m=(600, 800), steady=4)
    assert rain_db(scenario) == pytest.approx(db_per_km(4 + inside @ cells[:, 3]).mean(), rel=1e-4)


def test_a_cell_drifts_from_where_it_began():
    scenario = kilometre(cell(500, -200, 200, at_ms=10, velocity_m_per_s=[0, 5000]))
    y_m = np.arange(-250, 250, 50)
    chord_km = 2e-3 * np.sqrt((200**2 - y_m**2).clip(min=0))
    assert rain_db(scenario)[::10] == pytest.approx(chord_km * db_per_km(50))


def test_rain_everywhere_takes_the_place_of_the_rain_before_it():
    events = [
        {"at_ms": 20, "rain_mm_per_h": 30},
        {"at_ms": 40, "for_ms": 20, "rain_mm_per_h": 0},
        {"at_ms": 80, "rain_mm_per_h": 5},
    ]
    assert rain_db(kilometre(*events, steady=10))[::20] == pytest.approx(
        db_per_km([10, 30, 0, 30, 5])
    )


def test_a_ue_takes_its_link_into_the_rain():
    move = {"at_ms": 50, "node": "U", "position_m": [0, 500]}
    expected = [db_per_km(10), 0.4 * db_per_km(10) + 0.1 * db_per_km(60)]
    assert rain_db(kilometre(cell(0, 500, 100), move, steady=10))[49:51] == pytest.approx(expected)


def test_both_directions_get_wet_and_a_cable_stays_dry():
    node = {name: {"position_m": [x, 0]} for name, x in zip("DaU", (0, 500, 900), strict=True)}
    link = {"Da": {"wired": True}, "aU": {"snr_db": 20}}
    dry = network("DaU", node=node, link=link, channel={"frequency_ghz": 60}).vary(uplink_ratio=1)
    for wet in (dry.vary(rain_mm_per_h=50), dry.vary(events=[cell(0, 0, 5000)])):
        loss_db = 10 * np.log10(realize(dry).gain_per_w / realize(wet).gain_per_w)[-1]
        assert loss_db == pytest.approx([0, 0.4 * db_per_km(50)] * 2)


def test_a_cell_weakens_interference_between_nodes_that_no_link_joins():
    places = {"D": [0, 0], "U": [50, 0], "E": [0, 200], "V": [50, 200]}
    dry = network(
        "DU",
        "EV",
        flows=[{"rate_gbps": 50}, {"to": "V", "rate_gbps": 50}],
        link={"DU": CLEAR, "EV": CLEAR},
        node={name: {"position_m": place} for name, place in places.items()},
        radio={"interference": "sinr"},
        channel={"frequency_ghz": 60},
    )

    def interference_over_noise(scenario):
        emulation = Emulation(scenario, Scripted(), record_series=True)
        emulation.run()
        return realize(scenario).gain_per_w[:, 0] / emulation.series["gain_per_w[D>U]"] - 1

    wet = dry.vary(events=[cell(25, 100, 50, at_ms=20, for_ms=30)])
    loss_db = 10 * np.log10(interference_over_noise(dry) / interference_over_noise(wet))
    expected = np.repeat([0, 0.1 * db_per_km(50), 0], [20, 30, 50])
    assert loss_db == pytest.approx(expected, abs=1e-3)


def test_injected_rain_joins_the_series_and_the_resolved_scenario_repeats_it():
    emulation = Emulation(kilometre(), Scripted(), record_series=True)
    for _ in range(30):
        emulation.step()
    emulation.inject(cell(500, 0, 200, velocity_m_per_s=[0, 1000]))
    emulation.run()
    series = emulation.series
    assert np.isnan(series["rain_loss_db[D>U]"][:30]).all()
    assert series["rain_loss_db[D>U]"][30] == pytest.approx(0.4 * db_per_km(50))
    again = realize(parse_scenario(dump_scenario(emulation.resolved_scenario())))
    assert (again.gain_per_w[:, 0] == series["gain_per_w[D>U]"]).all()


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"rain_mm_per_h": 5, "centre_m": [0, 0]}, "needs both centre_m and radius_m"),
        ({"rain_mm_per_h": 5, "velocity_m_per_s": [1, 0]}, "needs both centre_m and radius_m"),
        ({"rain_mm_per_h": 5, "link": ["D", "U"]}, "exactly one change"),
        (cell(0, 0, 100, 0), "no effect without rain_mm_per_h above 0"),
        (cell(0, 0, 100), "give 'D' a position_m"),
        ({"rain_mm_per_h": 5}, "no radio link's length is known"),
    ],
)
def test_rain_that_cannot_fall_is_refused(event, cause):
    with pytest.raises(InvalidInputError, match=cause):
        network("DU", events=[event])
