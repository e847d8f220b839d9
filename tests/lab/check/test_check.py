"""`beamhaul check`, against pencil and paper and against real runs."""

import json
import math

import pytest
import tomli_w

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, Scenario, load_scenario
from beamhaul_lab.check.findings import examine
from tests.lab.scenarios import chain

C20, C10 = math.log2(101), math.log2(11)  # Gb/s over 1 GHz, at 20 and 10 dB
MCS = [
    {"min_snr_db": 5, "efficiency_bps_per_hz": 1},
    {"min_snr_db": 15, "efficiency_bps_per_hz": 4},
    {"min_snr_db": 25, "efficiency_bps_per_hz": 6},
]


def network(links, flows, beams=None, flow_keys=None, **radio):
    """Links are "ab": SNR, where d is the donor and capitals are UEs. Flows are "A": Gb/s."""
    roles = {n: "ue" if n.isupper() else "relay" for n in "".join(links)} | {"d": "donor"}
    limits = {name: {"max_beams": count} for name, count in (beams or {}).items()}
    return {
        "radio": radio,
        "nodes": [{"name": n, "role": role} | limits.get(n, {}) for n, role in roles.items()],
        "links": [{"from": a, "to": b, "snr_db": snr} for (a, b), snr in links.items()],
        "flows": [
            {"name": name, "to": name[0], "rate_gbps": rate, "arrivals": "constant"}
            | (flow_keys or {})
            for name, rate in flows.items()
        ],
    }


CASES = {
    "weakest hop": (network({"dr": 20, "rA": 10}, {"A": 1}), C10, {"link rA"}),
    "shared link": (network({"dA": 20}, {"A": 1, "A2": 3}), C20 / 4, {"link dA"}),
    "streams": (
        network({"dA": 20}, {"A": 1, "A2": 1}, link_sharing="streams"),
        math.log2(51),
        {"power d"},
    ),
    "power": (network({"dA": 20, "dB": 20}, {"A": 1, "B": 1}), math.log2(51), {"power d"}),
    "two paths": (
        network({"dr": 40, "ds": 40, "rA": 10, "sA": 20}, {"A": 1}),
        C10 + C20,
        {"link rA", "link sA"},
    ),
    "half duplex": (
        network({"dr": 20, "rA": 10}, {"A": 1}, duplex="half"),
        C20 * C10 / (C20 + C10),
        {"half_duplex r"},
    ),
    "one beam out": (
        network({"dA": 20, "dB": 10}, {"A": 1, "B": 1}, beams={"d": 1}),
        C20 * C10 / (C20 + C10),
        {"beams d"},
    ),
    "one beam in": (
        network({"dr": 40, "ds": 40, "rA": 19, "sA": 20}, {"A": 1}, beams={"A": 1}),
        C20,
        {"beams A", "link sA"},
    ),
    "cap and overhead": (
        network({"dA": 40}, {"A": 1}, max_efficiency_bps_per_hz=7.4, overhead_ratio=0.25),
        7.4 * 0.75,
        {"link dA"},
    ),
    "mcs": (network({"dA": 20, "dB": 20}, {"A": 2, "B": 1}, mcs=MCS), 2, {"link dA"}),
}


def limits(bottleneck):
    return {f"{limit.kind} {''.join(limit.names)}" for limit in bottleneck.limits}


@pytest.mark.parametrize("case", CASES)
def test_the_largest_load_and_its_limit_match_the_closed_form(case):
    data, factor, names = CASES[case]
    (bottleneck,) = examine(Scenario.from_dict(data), "test").bottlenecks
    assert factor * 0.997 <= bottleneck.load_factor <= factor * (1 + 1e-6)
    assert limits(bottleneck) == names


@pytest.mark.parametrize("case", CASES)
@pytest.mark.sampled
def test_a_run_is_overloaded_just_over_the_limit_and_not_just_under(case):
    scenario = Scenario.from_dict(CASES[case][0])
    factor = examine(scenario, "test").bottlenecks[0].load_factor
    for share, overloaded in ((0.93, False), (1.07, True)):
        loaded = scenario.vary(load_factor=share * factor, slots=1000)
        assert Emulation(loaded, InProcessController()).run().overloaded == overloaded


def test_a_fading_link_carries_its_mean_capacity():
    data = network({"dA": 0}, {"A": 1})
    data["links"] = [{"from": "d", "to": "A", "distance_m": 100}]
    (link,) = examine(scenario := Scenario.from_dict(data), "test").links
    assert link.los_probability == pytest.approx(0.549, abs=1e-3)
    assert link.loss_db == pytest.approx(0.549 * 101.4 + 0.451 * 130.4, abs=0.05)
    run = Emulation(scenario.vary(rate_gbps=50, slots=3000), InProcessController()).run()
    assert link.capacity_gbps == pytest.approx(run.delivered_gbps, rel=0.03)


def test_a_peak_rate_is_a_limit():
    data = network({"dA": 20}, {"A": 1}, flow_keys={"peak_rate_gbps": 1.5})
    (bottleneck,) = examine(Scenario.from_dict(data), "test").bottlenecks
    assert (bottleneck.load_factor, limits(bottleneck)) == (pytest.approx(1.5), {"peak_rate A"})


def test_a_peak_rate_takes_the_sources_time_however_many_paths_it_has():
    data = network({"dr": 60, "ds": 60, "rA": 60, "sA": 60, "Ad": 20}, {"A": 1}, duplex="half")
    data["flows"][0]["peak_rate_gbps"] = 2
    data["flows"].append({"name": "up", "from": "A", "rate_gbps": 1})
    (bottleneck,) = examine(Scenario.from_dict(data), "test").bottlenecks
    assert bottleneck.load_factor == pytest.approx(1 / (1 / 2 + 1 / C20), rel=0.003)


@pytest.mark.parametrize(("snr_db", "factor"), [((5, 45), 1 / (1 + 1 / 6)), ((7.9, 7.9), 0.5)])
def test_links_whose_lowest_levels_do_not_fit_one_slot_take_turns(snr_db, factor):
    data = network(dict(zip(("dA", "dB"), snr_db, strict=True)), {"A": 1, "B": 1}, mcs=MCS)
    (bottleneck,) = examine(Scenario.from_dict(data), "test").bottlenecks
    assert bottleneck.load_factor == pytest.approx(factor)
    assert "power d" in limits(bottleneck)


def test_every_part_that_does_not_fit_is_named(command, tmp_path):
    links = {"dr": 90, "ds": 90, "dC": 90, "rA": 10, "sB": 20}
    (tmp_path / "a.toml").write_text(tomli_w.dumps(network(links, {"A": 8, "B": 8, "C": 1})))
    found = json.loads(command("check", "a.toml", "--json").out)
    assert found["fits"] is False
    assert [(b["flows"], b["limits"], b["load_factor"]) for b in found["bottlenecks"]] == [
        (["A"], [{"kind": "link", "names": ["r", "A"]}], pytest.approx(C10 / 8)),
        (["B"], [{"kind": "link", "names": ["s", "B"]}], pytest.approx(C20 / 8)),
    ]
    assert found["flows"][0]["paths"] == [["d", "r", "A"]]
    told = command("check", "a.toml")
    assert told.status == 0
    assert "does not fit: A can have 0.432 of the rate. Limited by the link r > A." in told.out


def test_a_link_below_the_lowest_mcs_level_carries_nothing():
    data = network({"dA": 0}, {"A": 1}, mcs=MCS)
    (bottleneck,) = examine(Scenario.from_dict(data), "test").bottlenecks
    assert (bottleneck.load_factor, limits(bottleneck)) == (0, {"link dA"})


def test_a_ue_is_reached_only_through_the_stations_that_serve_it():
    data = network({"dr": 40, "dA": 20, "rA": 10}, {"A": 1})
    data["nodes"][-1]["served_by"] = ["r"]
    found = examine(Scenario.from_dict(data), "test")
    assert found.layout.paths == (("d", "r", "A"),)
    assert found.bottlenecks[0].load_factor == pytest.approx(C10)
    assert found.links[1].capacity_gbps == pytest.approx(C20)


def test_the_paths_are_those_of_a_run():
    scenario = load_scenario("uneven")
    assert examine(scenario, "test").layout == Emulation(scenario, InProcessController()).layout


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (chain(1, 1, controller={"policy": "papr"}), "a.toml: controller.policy"),
        (chain(33, 1), "a.toml: flows[0]"),
        (chain(1, -1), "a.toml: flows[0].rate_gbps"),
    ],
    ids=["policy", "hops", "rate"],
)
def test_what_a_run_would_refuse_is_refused(command, tmp_path, text, named):
    (tmp_path / "a.toml").write_text(text)
    result = command("check", "a.toml")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert named in result.err


def test_a_path_longer_than_the_delay_bound_is_pointed_out(command, tmp_path):
    for hops in (10, 11):
        (tmp_path / "a.toml").write_text(chain(hops, 1, flow="[red]v[/]"))
        assert ("Always late: [red]v[/]" in command("check", "a.toml").out) == (hops == 11)


def test_a_large_network_gets_a_bounded_table(command, tmp_path):
    ues = [f"u{i}" for i in range(100)]
    data = {
        "nodes": [{"name": "d", "role": "donor"}, *({"name": u, "role": "ue"} for u in ues)],
        "links": [{"from": "d", "to": u, "snr_db": 60 - i / 10} for i, u in enumerate(ues)],
        "flows": [{"name": u, "to": u, "rate_gbps": 0.01} for u in ues],
    }
    (tmp_path / "a.toml").write_text(tomli_w.dumps(data))
    out = command("check", "a.toml").out
    assert out.count("\n") < 120
    assert "d > u99" in out


def test_out_is_a_picture_or_a_folder(command, tmp_path):
    (tmp_path / "a.toml").write_text(chain(2, 1).replace("relay1", "$^$"))
    for out, made in (("new/a.PNG", "new/a.PNG"), ("maps", "maps/topology.png")):
        assert json.loads(command("check", "a.toml", "--json", "--out", out).out)["fits"]
        assert (tmp_path / made).read_bytes().startswith(b"\x89PNG")
    assert command("check", "a.toml", "--out", "a.jpg").status == 2
