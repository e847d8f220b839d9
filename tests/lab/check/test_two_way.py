"""`beamhaul check` with uplink flows, TDD patterns, wires and stated capacities."""

import json
import math

import pytest

from beamhaul_emulator import dump_scenario
from beamhaul_lab.check.findings import examine
from tests.lab.two_way import C10, C20, two_way, wire

PAIR, BOTH = {"dA": 20, "Ad": 10}, {"dA": 1, "Ad": 1}
DOWN, UP = ("downlink",), ("uplink",)
CAPPED = {"snr_db": 20, "capacity_gbps": 3}
CASES = {
    "both at once": (PAIR, BOTH, {}, C10, {"link Ad"}, UP),
    "a UE's power": (
        {"Ar": 20, "As": 20, "rd": wire(50), "sd": wire(50)},
        {"Ad": 1},
        {},
        2 * math.log2(51),
        {"power A"},
        UP,
    ),
    "a donor's half duplex": (
        {"dA": 20, "Bd": 10},
        {"dA": 1, "Bd": 1},
        {"duplex": "half"},
        C20 * C10 / (C20 + C10),
        {"half_duplex d"},
        DOWN + UP,
    ),
    "a donor's one beam in": (
        {"Ad": 20, "Bd": 10},
        {"Ad": 1, "Bd": 1},
        {"beams": {"d": 1}},
        C20 * C10 / (C20 + C10),
        {"beams d"},
        UP,
    ),
    "the uplink's slots": (PAIR, BOTH, {"tdd_pattern": "DDDU"}, C10 / 4, {"link Ad"}, UP),
    "the downlink's slots": (PAIR, BOTH, {"tdd_pattern": "SUUUU"}, C20 / 5, {"link dA"}, DOWN),
    "half duplex within a pattern": (
        {"Ar": 10, "rd": 20},
        {"Ad": 1},
        {"tdd_pattern": "DU", "duplex": "half"},
        C20 * C10 / (C20 + C10) / 2,
        {"half_duplex r"},
        UP,
    ),
    "one link in both directions' slots": (
        {"dr": wire(50), "rs": 10, "sd": wire(50)},
        {"ds": 3, "rd": 0.9},
        {"tdd_pattern": "DDDU"},
        C10 / 4,
        {"link rs"},
        DOWN,
    ),
    "a peak rate in its own slots": (
        PAIR,
        {"Ad": 1},
        {"tdd_pattern": "DU", "peak_rate_gbps": 3},
        1.5,
        {"peak_rate Ad"},
        UP,
    ),
    "a wire takes no turn": (
        {"dr": wire(10), "rA": 10},
        {"dA": 1},
        {"duplex": "half"},
        C10,
        {"link rA"},
        DOWN,
    ),
    "a wire is shared in every slot": (
        {"dr": wire(50), "rs": wire(8, extra_loss_db=10), "sd": wire(50)},
        {"ds": 3, "rd": 1},
        {"tdd_pattern": "DDDU", "overhead_ratio": 0.5, "link_sharing": "streams"},
        0.2,
        {"wire rs"},
        DOWN + UP,
    ),
    "a stated capacity has no overhead": (
        {"Ad": {"capacity_gbps": 3}},
        {"Ad": 1},
        {"overhead_ratio": 0.3, "tdd_pattern": "DU"},
        1.5,
        {"link Ad"},
        UP,
    ),
    "streams share a stated capacity": (
        {"dA": CAPPED},
        {"dA": 1, "dA2": 1},
        {"link_sharing": "streams"},
        1.5,
        {"link dA"},
        DOWN,
    ),
    "a capped link leaves its power to another": (
        {"dA": CAPPED, "dB": 20},
        {"dA": 3, "dB": math.log2(1 + 100 - 7)},
        {},
        1,
        None,
        DOWN,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_largest_load_its_limit_and_direction_match_the_closed_form(case):
    links, flows, changes, factor, names, directions = CASES[case]
    bottleneck = examine(two_way(links, flows, **changes), "test").bottlenecks[0]
    assert factor * 0.997 <= bottleneck.load_factor <= factor * (1 + 1e-6)
    assert names in (None, {f"{k.kind} {''.join(k.names)}" for k in bottleneck.limits})
    assert bottleneck.directions == directions


@pytest.fixture
def check(command, tmp_path):
    def run(scenario, *options):
        (tmp_path / "a.toml").write_text(dump_scenario(scenario))
        return command("check", "a.toml", *options).out

    return run


def test_a_fibre_is_listed_as_wired_and_named_as_the_limit(check):
    scenario = two_way({"dr": wire(10)}, {"dr": 0.1})
    assert "up to 100 times these rates. Limited by the wired link d > r." in check(scenario)
    (link,) = json.loads(check(scenario, "--json"))["links"]
    assert (link["wired"], link["snr_db"], link["loss_db"]) == (True, None, None)
    assert link["capacity_gbps"] == link["stated_capacity_gbps"] == 10


def test_the_verdict_names_the_direction_and_its_slots(check):
    scenario = two_way(PAIR, BOTH, tdd_pattern="DDDSU")
    assert "Limited in the uplink, which has 1 slot in 5, by the link A > d." in check(scenario)
    found = json.loads(check(scenario, "--json"))
    alone = {"downlink": C20 * 4 / 5, "uplink": C10 / 5}
    assert found["max_load_factor_alone"] == pytest.approx(alone)
    assert [(f["to"], f["direction"]) for f in found["flows"]] == [
        ("A", "downlink"),
        ("d", "uplink"),
    ]


def test_the_waits_of_a_pattern_count_against_the_delay_bound(check):
    # Each radio hop waits for a U, so two take 6 to 10 slots. The wire adds one.
    scenario = two_way({"Ar": 20, "rs": 20, "sd": wire(1)}, {"Ad": 0.1}, tdd_pattern="DDDSU")
    (flow,) = json.loads(check(scenario, "--json"))["flows"]
    assert (flow["transit_min_ms"], flow["transit_max_ms"]) == (7, 11)
    assert "Partly late: Ad (20%)" in check(scenario)
    assert "Always late: Ad" in check(scenario.vary(delay_bound_ms=6))
    assert " late:" not in check(scenario.vary(delay_bound_ms=11))


@pytest.mark.parametrize("keys", [{"distance_m": 1000, "los": True}, {"path_loss_db": 120}])
def test_a_links_loss_includes_the_rain_that_its_snr_feels(keys):
    places = {"nodes.d.position_m": [0, 0], "nodes.A.position_m": [1000, 0]}
    scenario = two_way({"dA": keys | {"fading": False}}, {"dA": 1}, **places)
    dry, wet = (
        examine(scenario.vary(frequency_ghz=60, rain_mm_per_h=rain), "test").links[0]
        for rain in (0, 25)
    )
    assert wet.loss_db - dry.loss_db == pytest.approx(dry.snr_db - wet.snr_db)
    assert wet.loss_db > dry.loss_db + 5
