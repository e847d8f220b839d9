"""Under overload, utility decides who gives way, and a light flow is served in time."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest

from beamhaul_controller import InProcessController
from beamhaul_controller.policies.registry import BUILT_IN
from beamhaul_emulator import Emulation, Scenario, load_scenario

TIMINGS = {"every slot": {}, "live": {"decision_slots": 10, "report_delay_slots": 10}}
ROLES = {"d": "donor", "r": "relay", "u": "ue"}


def network(snr_db, flows, node=(), **settings):
    """`snr_db` is by link, a name's first letter gives its role, and flow i goes to `ui`."""
    names = dict.fromkeys(name for link in snr_db for name in link)
    tables = {
        "nodes": [{"name": name, "role": ROLES[name[0]], **dict(node)} for name in names],
        "links": [{"from": a, "to": b, "snr_db": float(db)} for (a, b), db in snr_db.items()],
        "flows": [{"name": f"f{i}", "to": f"u{i}", **flow} for i, flow in enumerate(flows)],
    }
    return Scenario.from_dict(tables).vary(**settings)


def counted(scenario, counter, settling_slots, slots):
    """Return how much each flow's counter rises per slot, once the run has settled."""
    emulation, totals = Emulation(scenario, InProcessController()), []
    for count in (settling_slots, slots):
        for _ in range(count):
            emulation.step()
        seen = emulation.observe()
        totals.append(np.array([getattr(flow, counter) for flow in seen.flows]))
    assert not any(seen.corrections.values())
    assert seen.fallback_slots == 0
    return (totals[1] - totals[0]) / slots


def best_rates_gbps(scenario):
    """Solve the utility problem itself, over path rates, with no part of Beamhaul."""
    paths = [(f, path) for f, flow in enumerate(scenario.flows) for path in flow.paths]
    gbps, power = cp.Variable(len(paths), nonneg=True), {}
    for link in scenario.links:
        load = sum(gbps[i] for i, (_, path) in enumerate(paths) if link.ends in pairwise(path))
        share = (cp.exp(load * np.log(2)) - 1) / 10 ** (link.snr_db / 10)
        power[link.from_node] = power.get(link.from_node, 0) + share
    rates = [
        sum(gbps[i] for i, (owner, _) in enumerate(paths) if owner == f)
        for f in range(len(scenario.flows))
    ]
    pairs = list(zip(scenario.flows, rates, strict=True))
    cp.Problem(
        cp.Maximize(sum(flow.weight * cp.log(rate) for flow, rate in pairs)),
        [share <= 1 for share in power.values()] + [rate <= flow.rate_gbps for flow, rate in pairs],
    ).solve(solver=cp.CLARABEL)
    return np.array([rate.value for rate in rates], float)


def two_overloaded_flows(**settings):
    flows = [{"rate_gbps": 20.0, "paths": [["d", ue]]} for ue in ("u0", "u1")]
    return network({("d", "u0"): 30, ("d", "u1"): 5}, flows, **settings)


def overloaded_mesh(seed):
    """Up to three relays, and flows of unequal weight with one or two paths each."""
    rng, snr_db, route, flows = np.random.default_rng(seed), {}, {"d": ["d"]}, []
    for relay in (f"r{i}" for i in range(rng.integers(0, 4))):
        parent = str(rng.choice(list(route)))
        snr_db[parent, relay], route[relay] = rng.uniform(5, 35), [*route[parent], relay]
    for i in range(rng.integers(2, 5)):
        stations = rng.choice(list(route), min(rng.integers(1, 3), len(route)), replace=False)
        snr_db |= {(str(station), f"u{i}"): rng.uniform(0, 30) for station in stations}
        flows.append(
            {
                "rate_gbps": float(rng.choice([1, 15, 30, 100] if i else [30, 100])),
                "weight": float(rng.uniform(0.5, 3)),
                "paths": [[*route[station], f"u{i}"] for station in stations],
            }
        )
    return network(snr_db, flows, nu=1000.0)


@pytest.mark.parametrize("nu", [100.0, 1e6])
def test_two_overloaded_flows_get_the_rates_that_maximise_log_utility(nu):
    scenario = two_overloaded_flows(nu=nu)
    assert best_rates_gbps(scenario) == pytest.approx([7.91, 1.77], abs=0.01)
    gbps = counted(scenario, "delivered_bits", 1000, 500) / 1e6
    assert gbps == pytest.approx([7.91, 1.77], rel=0.01)


@pytest.mark.parametrize("first_seed", range(1000, 1050, 10))
@pytest.mark.slow
def test_paper_reaches_the_utility_optimum_on_overloaded_meshes(first_seed):
    for seed in range(first_seed, first_seed + 10):
        scenario = overloaded_mesh(seed)
        gbps = counted(scenario, "delivered_bits", 1500, 500) / 1e6
        assert gbps == pytest.approx(best_rates_gbps(scenario), rel=0.05), seed


def test_sca_reaches_the_utility_optimum_too():
    scenario = two_overloaded_flows(nu=2.0, solver="sca")
    gbps = counted(scenario, "delivered_bits", 100, 40) / 1e6
    assert gbps == pytest.approx([7.91, 1.77], rel=0.05)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_a_light_flow_on_a_weak_link_is_served_in_time_beside_an_overloaded_one(policy, timing):
    flows = [{"rate_gbps": 0.05}, {"rate_gbps": 20.0}]
    scenario = network({("d", "u0"): -5, ("d", "u1"): 30}, flows, policy=policy, slots=2000)
    light, _ = Emulation(scenario.vary(**TIMINGS[timing]), InProcessController()).run().flows
    assert light.deadline_miss_ratio <= 0.01


def light_among_heavy(rng):
    """Flow 0 asks for at most 70% of an even share of the time of the nodes on its way."""
    relays = [f"r{i}" for i in range(rng.integers(0, 3))]
    snr_db = {("d", relay): rng.choice([10, 20, 30]) for relay in relays}
    stations = [str(station) for station in rng.choice(["d", *relays], rng.integers(2, 5))]
    snr_db |= {
        (station, f"u{i}"): rng.choice([-5, 5, 15, 30]) for i, station in enumerate(stations)
    }
    way = [db for link, db in snr_db.items() if link[1] in (stations[0], "u0")]
    times, duplex = 1 / np.log2(1 + 10 ** (np.array(way) / 10)), str(rng.choice(["full", "half"]))
    fair_gbps = 1 / (times.sum() if duplex == "half" else times.max()) / len(stations)
    rates = [
        max(rng.uniform(0.05, 0.7) * fair_gbps, 0.01),
        *rng.choice([3, 200], len(stations) - 1),
    ]
    node = [{}, {}, {"max_beams": 1}, {"max_beams": 2}][rng.integers(4)]
    flows = [{"rate_gbps": float(gbps)} for gbps in rates]
    sharing = str(rng.choice(["shared", "streams"]))
    return network(snr_db, flows, node, duplex=duplex, link_sharing=sharing)


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.sampled
def test_a_flow_under_its_fair_share_is_served_in_time_whatever_the_others_offer(policy, timing):
    rng = np.random.default_rng([list(BUILT_IN).index(policy), list(TIMINGS).index(timing)])
    for case in range(10):
        scenario = light_among_heavy(rng).vary(policy=policy, **TIMINGS[timing])
        late_bits = counted(scenario, "deadline_miss_bits", 100, 500)[0]
        assert late_bits <= 0.01 * scenario.flows[0].rate_gbps * 1e6, case


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("policy", ["paper", "adaptive"])
def test_a_beam_limit_that_does_not_bind_changes_nothing(policy, timing):
    free = load_scenario("uneven").vary(policy=policy, slots=300, **TIMINGS[timing])
    limited = free.vary(nodes=[node | {"max_beams": 1000} for node in free.to_dict()["nodes"]])
    first, second = (Emulation(s, InProcessController()).run() for s in (free, limited))
    assert (first.flows, first.power_mean_w) == (second.flows, second.power_mean_w)
