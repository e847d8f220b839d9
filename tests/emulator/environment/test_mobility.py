"""UEs that move, and the base stations that they choose."""

import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import Emulation, realize
from tests.emulator.fakes import Scripted, network

CLEAR = {"los": True, "fading": False}


def street(*events, ue=None, **top):
    """Donors D and E stand 200 m apart, and U starts 20 m from D."""
    node = {
        "D": {"position_m": [0, 0]},
        "E": {"position_m": [200, 0]},
        "U": {"position_m": [20, 0], **(ue or {})},
    }
    link = {"DU": CLEAR, "EU": CLEAR}
    return network("DU", "EU", flows=[{"paths": []}], link=link, node=node, events=events, **top)


def walk(x_m, at_ms=0, speed=100):
    return {"at_ms": at_ms, "node": "U", "position_m": [x_m, 0], "speed_m_per_s": speed}


def changes(scenario):
    """Return (slot, the donors that serve U) whenever that changes."""
    serving = realize(scenario).gain_per_w > 0
    slots = np.flatnonzero(np.diff(serving, axis=0, prepend=False).any(axis=1))
    return [(slot, "".join(np.array(["D", "E"])[serving[slot]])) for slot in slots]


def test_a_jump_takes_effect_in_its_slot_on_a_channel_that_is_otherwise_the_same():
    node = {"D": {"position_m": [0, 0]}, "U": {"position_m": [20, 0]}}
    still = network("DU", link={"DU": {}}, node=node, channel={"los_decay_per_m": 10})
    moved = still.vary(events=[{"at_ms": 13, "node": "U", "position_m": [200, 0]}])
    loss_db = 10 * np.log10(realize(still).gain_per_w / realize(moved).gain_per_w)[:, 0]
    assert loss_db == pytest.approx([0] * 13 + [29.2] * 87)


def test_a_walk_keeps_its_speed_and_turns_where_it_has_got_to():
    gain_per_w = realize(street(walk(120), walk(30, at_ms=505), slots=1000)).gain_per_w[:, 0]
    distance_m = 20 * np.sqrt(gain_per_w[0] / gain_per_w)
    assert distance_m[[100, 500, 505, 600, 910, 999]] == pytest.approx([30, 70, 70.5, 61, 30, 30])


def test_the_chance_of_a_line_of_sight_follows_the_distance():
    node = {"D": {"position_m": [0, 0]}, "U": {"position_m": [1, 0]}}
    events = [{"node": "U", "position_m": [100, 0]}]
    scenario = network("DU", link={"DU": {"fading": False}}, node=node, events=events, slots=4000)
    gain_per_w = realize(scenario).gain_per_w
    assert np.mean(gain_per_w > gain_per_w.max() / 2) == pytest.approx(0.549, abs=0.03)


def test_interference_follows_a_ue():
    def mean_gain(start_m, events):
        places = {"D": [0, 0], "U": start_m, "E": [0, 60], "V": [100, 60]}
        scenario = network(
            "DU",
            "EV",
            flows=[{}, {"to": "V"}],
            link={"DU": CLEAR, "EV": CLEAR},
            node={name: {"position_m": place} for name, place in places.items()},
            radio={"interference": "sinr"},
            events=events,
        )
        emulation = Emulation(scenario, Scripted(), record_series=True)
        emulation.run()
        return emulation.series["gain_per_w[D>U]"].mean()

    there = mean_gain([200, 50], [])
    assert mean_gain([0, -20], [{"node": "U", "position_m": [200, 50]}]) == pytest.approx(there)


@pytest.mark.parametrize("hysteresis_db", [0, 3, 6])
def test_a_ue_hands_over_once_the_other_station_is_better_by_the_hysteresis(hysteresis_db):
    rules = {"hysteresis_db": hysteresis_db, "window_ms": 20}
    events = (walk(180), walk(20, at_ms=2000))
    seen = changes(street(*events, ue={"max_serving": 1}, handover=rules, slots=4000))
    assert [donors for _, donors in seen] == ["D", "E", "D"]
    crossing_ms = 10 * (200 / (1 + 10 ** (-hysteresis_db / 20)) - 20)
    assert 0 < seen[1][0] - crossing_ms <= 40
    assert 0 < seen[2][0] - 2000 - crossing_ms <= 40


def test_a_ue_leaves_a_failed_station_and_is_cut_off_while_none_is_in_range():
    events = (
        {"at_ms": 50, "node": "D", "failed": True},
        {"at_ms": 120, "until_ms": 200, "link": ["E", "U"], "loss_db": 60},
    )
    scenario = street(*events, ue={"max_serving": 1}, slots=300)
    seen = changes(scenario)
    assert seen == [(0, "D"), (50, ""), (80, "E"), (160, ""), (240, "E")]


def test_an_event_overrules_the_ues_own_choice_while_it_lasts():
    event = {"at_ms": 10, "until_ms": 130, "node": "U", "served_by": ["E"]}
    assert changes(street(event, ue={"max_serving": 1}, slots=200)) == [
        (0, "D"),
        (10, "E"),
        (130, "D"),
    ]


@pytest.mark.parametrize(
    ("event", "ue", "message"),
    [
        ({"node": "D", "position_m": [1, 1]}, {}, r"events\[0\].node: only a UE"),
        ({**walk(5), "for_ms": 3}, {}, "a move ends on arrival"),
        ({"node": "U", "failed": True, "speed_m_per_s": 1}, {}, "without position_m"),
        ({"node": "U", "served_by": ["U"]}, {}, r"events\[0\].served_by: there is no link"),
        ({"node": "U", "stopped": True}, {}, "exactly one change"),
        (walk(5), {"served_by": ["d"]}, r"nodes\[1\].served_by: .*did you mean 'D'"),
        (walk(5), {"served_by": ["D", "E"], "max_serving": 1}, "more than max_serving"),
    ],
)
def test_a_change_that_cannot_be_is_refused(event, ue, message):
    with pytest.raises(InvalidInputError, match=message):
        street(event, ue=ue)


def test_a_move_that_no_link_would_follow_is_refused():
    with pytest.raises(InvalidInputError, match="no link follows where 'U' stands"):
        network("DU", events=[walk(5)])
