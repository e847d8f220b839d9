"""The limits of real radios, for every policy and both solvers, against closed forms."""

import math
import tomllib

import pytest

from beamhaul_controller import InProcessController, policy_names
from beamhaul_emulator import Emulation, Scenario
from tests.lab.scenarios import chain

# Each policy on the quick solver, and each kind of allocator on the slow one.
CASES = [
    *((policy, "exact") for policy in policy_names()),
    *((policy, "sca") for policy in ("paper", "baseline3", "adaptive")),
]
every_case = pytest.mark.parametrize(("policy", "solver"), CASES)


def play(data, policy, solver="exact", slots=200):
    scenario = Scenario.from_dict(data)
    summary = Emulation(
        scenario, InProcessController(), policy=policy, solver=solver, slots=slots
    ).run()
    assert summary.fallback_slots == 0
    assert not any(summary.corrections.values())  # the emulator never had to step in
    assert (
        summary.arrived_bits == summary.delivered_bits + summary.queued_bits + summary.dropped_bits
    )
    return summary


def half_duplex_share(first_db, second_db, policy, solver, slots):
    c1, c2 = (math.log2(1 + 10 ** (db / 10)) for db in (first_db, second_db))
    best_gbps = c1 * c2 / (c1 + c2)
    data = tomllib.loads(chain(2, 3 * best_gbps))
    data["radio"]["duplex"] = "half"
    data["links"][0]["snr_db"], data["links"][1]["snr_db"] = first_db, second_db
    return play(data, policy, solver, slots).delivered_gbps / best_gbps


@every_case
def test_an_overloaded_half_duplex_chain_nears_its_capacity(policy, solver):
    assert 0.9 <= half_duplex_share(20, 14, policy, solver, 150) <= 1


@pytest.mark.parametrize("policy", policy_names())
@pytest.mark.parametrize("snr_db", [(30, 0), (0, 40), (40, -3), (10, 25)])
@pytest.mark.sampled
def test_it_does_so_however_unequal_its_hops(policy, snr_db):
    assert 0.9 <= half_duplex_share(*snr_db, policy, "exact", 2000) <= 1


@every_case
def test_equal_flows_split_a_shared_link_evenly(policy, solver):
    data = tomllib.loads(chain(1, 6))
    data["flows"].append(data["flows"][0] | {"name": "other"})
    summary = play(data, policy, solver, 30)
    assert 0.999 * math.log2(101) < summary.delivered_gbps <= math.log2(101)
    assert summary.flows[0].delivered_bits == pytest.approx(summary.flows[1].delivered_bits, 0.02)


@every_case
@pytest.mark.parametrize(
    ("radio", "gbps"),
    [
        ({"max_efficiency_bps_per_hz": 5, "overhead_ratio": 0.2}, 4),
        ({"mcs": [{"min_snr_db": 6 * k, "efficiency_bps_per_hz": k} for k in range(1, 6)]}, 3),
    ],
)
def test_an_overloaded_link_delivers_its_top_rate(policy, solver, radio, gbps):
    data = tomllib.loads(chain(1, 10))
    data["radio"] |= radio
    assert play(data, policy, solver, 10).delivered_gbps == pytest.approx(gbps, rel=1e-4)


def star(snr_db, rates_gbps, **relay):
    """A donor, one relay, and a UE and a flow for each SNR."""
    ues = [f"ue{i}" for i in range(len(snr_db))]
    return {
        "radio": {"duplex": "half"},
        "nodes": [
            {"name": "donor", "role": "donor"},
            {"name": "relay", "role": "relay", **relay},
            *({"name": ue, "role": "ue"} for ue in ues),
        ],
        "links": [
            {"from": "donor", "to": "relay", "snr_db": 30},
            *({"from": "relay", "to": u, "snr_db": s} for u, s in zip(ues, snr_db, strict=True)),
        ],
        "flows": [
            {"name": u, "to": u, "rate_gbps": r} for u, r in zip(ues, rates_gbps, strict=True)
        ],
    }


@every_case
def test_one_beam_serves_three_ues_in_turn(policy, solver):
    summary = play(star([20] * 3, [0.5] * 3, max_beams=1), policy, solver, 60)
    assert all(flow.delivered_bits > 0.8 * flow.arrived_bits for flow in summary.flows)


@pytest.mark.parametrize("policy", policy_names())
@pytest.mark.sampled
def test_a_weak_light_flow_does_not_starve_beside_an_overloaded_one(policy):
    slots = 800 if policy == "static" else 4000  # it repeats one frame from the start
    light = play(star([25, -10], [30, 0.001]), policy, slots=slots).flows[1]
    assert light.delivered_bits > 0.9 * light.arrived_bits
    assert light.delay_mean_ms < 150


@pytest.mark.parametrize("policy", policy_names())
@pytest.mark.parametrize("plans", [True, False])
def test_held_and_late_decisions_carry_the_load_at_a_slot_a_hop(policy, plans):
    data = tomllib.loads(chain(3, 2, slot_ms=0.125))
    data["controller"] = {"decision_slots": 4, "report_delay_slots": 2, "plans": plans}
    summary = play(data, policy, slots=1000)
    assert summary.delivered_gbps > 1.98
    assert 3 * 0.125 <= summary.delay_mean_ms <= 1.1 * 3 * 0.125


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_in_overload_the_heavier_weight_gets_more(policy):
    data = tomllib.loads(chain(1, 5))
    data["flows"].append(data["flows"][0] | {"name": "other", "weight": 3})
    plain, weighty = play(data, policy, slots=300).flows
    assert weighty.delivered_bits > 1.3 * plain.delivered_bits


@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_the_tighter_bound_gets_the_shorter_delay(policy):
    data = tomllib.loads(chain(1, 3))
    data["links"][0]["fading"] = True
    data["flows"].append(data["flows"][0] | {"name": "urgent", "delay_bound_ms": 2})
    data["flows"][0]["delay_bound_ms"] = 50
    data["events"] = [{"at_ms": 50, "for_ms": 10, "link": ["donor", "ue"], "loss_db": 8}]
    relaxed, urgent = play(data, policy).flows
    assert urgent.delay_mean_ms - 1 < 0.6 * (relaxed.delay_mean_ms - 1)
