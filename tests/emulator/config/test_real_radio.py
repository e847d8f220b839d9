"""The keys of a real radio: what they imply, and what is refused."""

import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import load_scenario, parse_scenario
from beamhaul_emulator.inputs.scenario_file import builtin_text
from beamhaul_lab.check.inputs import review_inputs


def test_an_empty_table_switches_block_errors_on_with_nrs_levels():
    scenario = parse_scenario(builtin_text("live") + "\n[link_adaptation]\n")
    assert scenario.link_adaptation == load_scenario("nr").link_adaptation
    assert scenario.radio.mcs == load_scenario("nr").radio.mcs


def test_a_variant_switches_link_adaptation_on_and_off_and_keeps_its_keys():
    on = load_scenario("live").vary(link_adaptation=True, target_bler=0.01)
    assert on.link_adaptation.target_bler == 0.01
    assert on.vary(link_adaptation=True) == on
    assert on.vary(link_adaptation=False).link_adaptation is None


def test_a_pattern_without_an_s_takes_the_special_slot_with_it():
    assert load_scenario("nr").vary(tdd_pattern="DDDU").radio.special_slot == ()
    assert load_scenario("nr").vary(tdd_pattern="dsu").radio.special_slot == (10, 2, 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mcs": "nr-64qam"}, 'radio.mcs: there is no table .* give "nr-256qam"'),
        ({"special_slot": [10, 2, 2]}, "special_slot: has no effect without an S"),
        ({"special_slot": [10, 2], "tdd_pattern": "DSU"}, "downlink, guard and uplink"),
        ({"special_slot": [10, 2, 3], "tdd_pattern": "DSU"}, "14 or 12 in all"),
        ({"target_bler": 10}, "target_bler: 10 is not allowed; give at most 0.5"),
        ({"harq_rtt_ms": 500}, "harq_rtt_ms: is over 1000 slots"),
        ({"reordering_timer_ms": 2}, "no effect without in_order"),
        ({"links.cable_m": 5}, "no effect without wired"),
    ],
)
def test_what_cannot_be_meant_is_refused_by_its_key(change, message):
    with pytest.raises(InvalidInputError, match=message):
        load_scenario("live").vary(**change)


def test_a_channel_that_link_adaptation_cannot_follow_gets_a_warning():
    assert review_inputs(load_scenario("nr")).warnings == []
    fading, sight = review_inputs(load_scenario("paper").vary(link_adaptation=True)).warnings
    assert "fading_coherence_ms" in fading and "los_hold_ms" in sight
