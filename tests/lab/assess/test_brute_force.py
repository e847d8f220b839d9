"""Each answer, beside `check` on the scenario as a user would change it."""

import contextlib
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from beamhaul import InvalidInputError
from beamhaul_emulator import Scenario
from beamhaul_lab.check.findings import examine
from tests.lab.assess.networks import assessed, by_name, network, random_network

SEEDS = [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))]


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    """No link of these networks fades."""
    monkeypatch.setattr("beamhaul_lab.check.links._MOST_DRAWS", 2)


def load_factor(scenario):
    return examine(scenario, "test").bottlenecks[0].load_factor


def without(scenario, names):
    """Return the flows that lose every route, and what `check` says of the rest."""
    data, roles = scenario.to_dict(), {node.name: node.role for node in scenario.nodes}
    rates = {(x.sender, x.receiver): x.capacity_gbps for x in examine(scenario, "test").links}
    data["links"] = [x for x in data["links"] if not set(names) <= {x["from"], x["to"]}]
    alive = {ends for x in data["links"] if rates[ends := (x["from"], x["to"])]}

    def has_route(flow):
        if flow["paths"]:
            flow["paths"] = [path for path in flow["paths"] if alive.issuperset(pairwise(path))]
            return bool(flow["paths"])
        end = flow.get("to") or flow["from"]
        graph = nx.DiGraph([hop[:: 1 if "to" in flow else -1] for hop in alive])
        graph.add_nodes_from(roles)
        relays = [name for name, role in roles.items() if role == "relay"]
        donors = [name for name, role in roles.items() if role == "donor"]
        return any(nx.has_path(graph.subgraph([d, end, *relays]), d, end) for d in donors)

    cut_off = [flow["name"] for flow in data["flows"] if not has_route(flow)]
    data["flows"] = [flow for flow in data["flows"] if flow["name"] not in cut_off]
    return cut_off, load_factor(Scenario.from_dict(data)) if data["flows"] else 0.0


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_each_failure_and_its_remedy_are_what_check_finds_without_that_part(seed):
    scenario = random_network(seed)
    failures = assessed(scenario).failures
    stations = {(node.name,) for node in scenario.nodes if node.role != "ue"}
    parts = {frozenset(names) for names in (*stations, *(link.ends for link in scenario.links))}
    assert sorted(map(sorted, parts)) == sorted(sorted(failure.names) for failure in failures)
    always = without(scenario, ["nothing"])[0]
    for failure in failures:
        cut_off, factor = without(scenario, failure.names)
        assert list(failure.cut_off) == [name for name in cut_off if name not in always], failure
        assert failure.max_load_factor == pytest.approx(factor, rel=1e-5), failure
        if failure.remedy:
            cut_off, factor = without(failure.remedy.apply(scenario), failure.names)
            assert set(cut_off) <= set(always), failure
            assert failure.remedy.max_load_factor == pytest.approx(factor, rel=1e-5), failure


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.sampled
def test_upgrades_add_what_check_finds_and_none_that_adds_load_is_missed(seed):
    scenario = random_network(seed)
    found = assessed(scenario)
    factors = [upgrade.max_load_factor for upgrade in found.upgrades]
    assert factors == pytest.approx(sorted(factors, reverse=True), rel=1e-5)
    for upgrade in found.upgrades:
        factor = load_factor(upgrade.apply(scenario))
        assert upgrade.max_load_factor == pytest.approx(factor, rel=1e-5), upgrade

    tried = {}
    for node in scenario.nodes:
        own = [x for x in scenario.links if x.from_node == node.name and x.snr_db is not None]
        tried["power", node.name] = {f"nodes.{node.name}.max_power_dbm": node.max_power_dbm + 3} | {
            f"links.{x.from_node}:{x.to_node}.snr_db": x.snr_db + 3 for x in own
        }
        if node.max_beams:
            tried["beam", node.name] = {f"nodes.{node.name}.max_beams": node.max_beams + 1}
    for x in scenario.links:
        key, value = (
            ("snr_db", x.snr_db + 6) if x.snr_db else ("capacity_gbps", 2 * x.capacity_gbps)
        )
        tried.setdefault(("link", *sorted(x.ends)), {})[f"links.{':'.join(x.ends)}.{key}"] = value
    listed = {(u.kind, *sorted(u.names)): u.max_load_factor for u in found.upgrades}
    for key, changes in tried.items():
        with contextlib.suppress(InvalidInputError):  # more than these radios can carry
            factor = load_factor(scenario.vary(**changes))
            assert listed.get(key, found.max_load_factor) == pytest.approx(factor, rel=1.1e-3), key


@pytest.mark.parametrize("seed", range(5))
def test_one_flow_on_cables_keeps_the_maximum_flow_of_what_is_left(seed):
    rng, names = np.random.default_rng(seed), ["d", "r1", "r2", "r3", "r4", "u"]
    hops = {*pairwise(names)} | {
        (a, b) for a in names[:-1] for b in names[1:] if rng.random() < 0.4
    }
    gbps = {hop: float(rng.integers(1, 9)) for hop in sorted(hops) if hop[0] != hop[1]}
    failures = by_name(
        assessed(network({" ".join(h): c for h, c in gbps.items()}, {"u": 2})).failures
    )
    for name, failure in failures.items():
        graph = nx.DiGraph()
        graph.add_nodes_from(names)
        left = ((*hop, c) for hop, c in gbps.items() if not set(name.split()) <= set(hop))
        graph.add_weighted_edges_from(left, "capacity")
        most_gbps = nx.maximum_flow_value(graph, "d", "u")
        assert failure.max_load_factor == pytest.approx(most_gbps / 2)
        assert bool(failure.cut_off) == (most_gbps == 0)
