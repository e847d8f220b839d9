"""The keys that say how often the controller decides, and what it is asked for."""

import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import dump_scenario, load_scenario, parse_scenario
from beamhaul_emulator.config.translation import to_network
from tests.emulator.fakes import network


def timing(scenario):
    translated = to_network(scenario)
    return translated.decision_slots, translated.report_delay_slots, translated.plans


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, (1, 0, False)),
        ({"plans": True}, (1, 0, True)),
        ({"decision_ms": 0.1, "report_delay_ms": 0}, (1, 0, False)),
        ({"decision_ms": 0.3}, (3, 0, True)),
        ({"report_delay_ms": 100}, (1, 1000, True)),
        ({"decision_ms": 10, "decision_slots": 100, "plans": False}, (100, 0, False)),
    ],
)
def test_times_become_slots_and_slow_decisions_are_plans(keys, expected):
    scenario = network("DU", slot_ms=0.1, controller=keys)
    assert timing(scenario) == timing(network("DU", slot_ms=0.1).vary(**keys)) == expected
    assert parse_scenario(dump_scenario(scenario)) == scenario


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"decision_ms": 0}, "decision_ms = 0 is not 1 to 1000 whole slots"),
        ({"decision_ms": 2.5}, "decision_ms = 2.5 is not"),
        ({"report_delay_ms": 1001}, "report_delay_ms = 1001 is not 0 to 1000"),
        ({"report_delay_ms": -1}, "report_delay_ms"),
        ({"decision_ms": float("nan")}, "decision_ms"),
        ({"decision_ms": 10, "decision_slots": 5}, "decision_ms and decision_slots disagree"),
        ({"plans": "yes"}, "plans"),
        ({"power_price": -1}, "power_price"),
        ({"link_margin_db": 41}, "link_margin_db"),
    ],
)
def test_bad_timing_is_refused_in_one_line_that_names_the_key(keys, reason):
    for make in (lambda: network("DU", controller=keys), lambda: network("DU").vary(**keys)):
        with pytest.raises(InvalidInputError, match=rf"\A.*{reason}.*\Z"):
            make()


def test_a_variant_replaces_the_timing_in_either_unit():
    live = load_scenario("live")
    assert timing(live) == (80, 40, True)
    assert timing(live.vary(decision_ms=1)) == (8, 40, True)
    assert timing(live.vary(decision_slots=1, report_delay_slots=0)) == (1, 0, False)


def test_the_price_and_the_margin_reach_the_controller():
    tuning = to_network(network("DU").vary(power_price=3, link_margin_db=0)).tuning
    assert (tuning.power_price, tuning.link_margin_db) == (3, 0)


def test_live_is_iab_under_live_timing_and_nothing_else():
    live = load_scenario("live")
    names = {"name": live.name, "description": live.description}
    timed = {"policy": "adaptive", "decision_ms": 10, "report_delay_ms": 5}
    assert load_scenario("iab").vary(**names, **timed) == live
