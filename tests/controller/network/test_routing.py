"""Path search, against networkx's own connectivity, and the checks on a network."""

from dataclasses import replace
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import KDTree

from beamhaul import (
    Flow,
    InvalidInputError,
    LimitExceededError,
    Link,
    McsLevel,
    Node,
    Radio,
    Tuning,
)
from beamhaul_controller import NetworkController, plan_layout
from beamhaul_controller.network import routing
from tests.controller.networks import build, fan


def found(paths, **flow):
    layout = plan_layout(build(paths, [Flow("f", "u", 1e9, **flow)]))
    return [" ".join(path) for path in layout.flow_paths[0]]


def test_the_shortest_path_does_not_block_two_disjoint_ones():
    paths = found(["d a b u", "d a c e u", "d f g b u"], candidate_paths=2)
    assert sorted(paths) == ["d a c e u", "d f g b u"]


def test_overlapping_paths_fill_up_where_no_disjoint_ones_exist():
    assert sorted(found(["d a b u", "d a c u"])) == ["d a b u", "d a c u"]
    assert found(["d a u"]) == ["d a u"]


@pytest.mark.parametrize("seed", range(60))
def test_as_many_disjoint_paths_are_found_as_exist(seed):
    rng = np.random.default_rng(seed)
    relays = [f"r{i}" for i in range(14)]
    hops = [f"{a} {b}" for a, b in permutations(relays, 2) if rng.random() < 0.14]
    hops += [f"d {r}" for r in relays[:4]] + [f"{r} u" for r in relays[-4:]] + ["r0 r13"]
    graph = nx.DiGraph(hop.split() for hop in hops)
    most = nx.node_connectivity(graph, "d", "u")
    paths = [path.split() for path in found(hops, candidate_paths=6)]
    inner = [node for path in paths[:most] for node in path[1:-1]]
    assert len(paths) >= most
    assert len(inner) == len(set(inner))
    assert len(set(map(tuple, paths))) == len(paths)
    assert all(nx.is_simple_path(graph, path) for path in paths)


def test_a_flow_enters_at_the_donor_with_the_best_path():
    assert found(["d1 a b u", "d2 c u"]) == ["d2 c u"]
    assert found(["d1 a b u", "d2 c u"], source="d1") == ["d1 a b u"]


def test_two_strong_hops_beat_one_weak_one():
    network = build(["d u", "d a u"], [Flow("f", "u", 1e9, candidate_paths=1)])
    links = (Link("d", "u", 0.1), Link("d", "a", 1e3), Link("a", "u", 1e3))
    assert plan_layout(replace(network, links=links)).paths == (("d", "a", "u"),)


def test_a_complete_graph_needs_no_enumeration_of_its_paths():
    relays = [f"r{i}" for i in range(60)]
    hops = [f"{a} {b}" for a, b in permutations(relays, 2)] + ["d r0", "r1 u"]
    assert len(found(hops, candidate_paths=16)) == 16


def test_the_search_counts_its_edits_of_a_dense_graph_as_work(monkeypatch):
    relays = [f"r{i}" for i in range(80)]
    hops = [f"{a} {b}" for a, b in permutations(relays, 2)] + [f"d {r}" for r in relays]
    network = build(hops, [Flow(r, r, 1e9, candidate_paths=64) for r in relays])
    edits, add = [], nx.DiGraph.add_weighted_edges_from

    def counted(graph, edges, **options):
        edits.append(len(edges))
        add(graph, edges, **options)

    monkeypatch.setattr(nx.DiGraph, "add_weighted_edges_from", counted)
    monkeypatch.setattr(routing, "MAX_SEARCH_STEPS", 100_000)
    with pytest.raises(LimitExceededError, match=r"^flows: the path search is too large"):
        plan_layout(network)
    assert 0 < sum(edits) < 30_000


def test_a_mesh_of_2000_nodes_has_its_1000_flows_routed():
    rng = np.random.default_rng(0)
    places = rng.random((2000, 2))
    names = [("d" if i < 40 else "r" if i < 1000 else "u") + str(i) for i in range(2000)]
    hops = []
    for i, nearest in enumerate(KDTree(places[:1000]).query(places, 8)[1]):
        for j in nearest[1:] if i < 1000 else nearest[:3]:
            hops += [f"{names[j]} {names[i]}", f"{names[i]} {names[j]}"][: 1 + (i < 1000)]
    layout = plan_layout(build(hops, [Flow(ue, ue, 1e8) for ue in names[1000:]]))
    assert [paths[-1][-1] for paths in layout.flow_paths] == names[1000:]
    assert min(map(len, layout.flow_paths)) > 1


def test_uplink_paths_mirror_the_downlink_and_pass_no_ue():
    hops = ["d a u", "d b c u", "d u2", "u2 c"]
    hops += [" ".join(hop.split()[::-1]) for hop in hops]
    down, up = plan_layout(build(hops, [Flow("f", "u", 1e9), Flow("g", "", 1e9, "u")])).flow_paths
    assert down == (("d", "a", "u"), ("d", "b", "c", "u"))
    assert up == tuple(path[::-1] for path in down)


def flow(**fields):
    return {"flows": (replace(Flow("f", "u", 1e9), **fields),)}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"slot_s": float("nan")}, "slot_s"),
        ({"policy": "papre"}, "policy: there is no 'papre'; choose from paper"),
        ({"solver": "mosek"}, "solver"),
        ({"name": "a\nb"}, "name"),
        ({"tuning": Tuning(epoch_slots=0)}, "tuning.epoch_slots"),
        ({"radio": Radio(float("inf"))}, "radio.bandwidth_hz"),
        ({"radio": Radio(1e9, mcs=(McsLevel(2, 2), McsLevel(3, 1)))}, "radio.mcs[1]"),
        ({"nodes": (*fan().nodes, Node("a", "ue"))}, "nodes[6].name: 'a' is used twice"),
        ({"nodes": (Node("u", "ue"),)}, "nodes: there is no donor"),
        ({"nodes": (*fan().nodes, Node("v", "ue")), "links": (Link("v", "a"),)}, "nodes[6].max_p"),
        ({"nodes": (*fan().nodes, Node("v", "ue")), "links": (Link("u", "v"),)}, "links[0].to_n"),
        ({"links": (Link("d", "a", wired=True),)}, "links[0].capacity_bps: missing"),
        ({"radio": Radio(1e9, tdd_pattern="DDFU")}, "radio.tdd_pattern: give at most 160 of"),
        ({"radio": Radio(1e9, tdd_pattern="UU")}, "radio.tdd_pattern: has no slot for the down"),
        (flow(destination=""), "flows[0].destination: missing"),
        (flow(destination="d"), "flows[0].destination: 'd' is a donor"),
        (flow(source="u", destination="d"), "flows[0]: flow 'f' has no path"),
        (flow(source="u", destination="", paths=((),)), "flows[0].paths[0]: must run from a ue"),
        ({"links": (Link("d", "x"),)}, "links[0].to_node: there is no node 'x'"),
        ({"links": (Link("d", "a"),)}, "flows[0]: flow 'f' has no path"),
        (flow(mean_rate_bps=-1), "flows[0].mean_rate_bps"),
        (flow(violation_probability=0), "flows[0].violation_probability"),
        (flow(source="a"), "flows[0].source: 'a' is a relay"),
        (flow(paths=(("d", "u"),)), "flows[0].paths[0]: there is no link from 'd' to 'u'"),
        (flow(paths=(("d", "a", "a", "u"),)), "flows[0].paths[0]: has a loop"),
        (flow(paths=(("d", "a"),)), "flows[0].paths[0]: must run from a donor to 'u'"),
    ],
)
def test_a_bad_network_is_refused_by_field(fields, message):
    with pytest.raises(InvalidInputError) as refusal:
        NetworkController(fan(**fields))
    assert str(refusal.value).startswith(message)


def test_limits_have_an_error_of_their_own():
    with pytest.raises(LimitExceededError, match=r"^flows: has 5001"):
        plan_layout(fan(flows=fan().flows * 5001))
    flows = [Flow(f"f{i}", "u", 1e9) for i in range(251)]  # 8 hops each
    plan_layout(fan(flows=flows[:50], solver="sca"))
    with pytest.raises(LimitExceededError, match=r"^solver: "):
        plan_layout(fan(flows=flows[:51], solver="sca"))
    with pytest.raises(LimitExceededError, match=r"^report_delay_slots: "):
        plan_layout(fan(flows=flows, report_delay_slots=1000))
    chain = ["d", *(f"r{i}" for i in range(32)), "u"]
    with pytest.raises(LimitExceededError, match="33 hops"):
        plan_layout(build(map(" ".join, pairwise(chain)), **flow(paths=(tuple(chain),))))


@pytest.mark.parametrize(("gbps", "relay"), [(0.01, "a"), (0.4, "b")])
def test_a_candidate_goes_round_a_relay_that_other_flows_crowd(gbps, relay):
    flows = [
        Flow("free", "u1", 1e8, candidate_paths=1, active_paths=1),
        Flow("fixed", "u2", gbps * 1e9, paths=(("d", "a", "u2"),), active_paths=1),
    ]
    network = build(["d a u1", "a u2", "d b u1"], flows, radio=Radio(1e9, "half"))
    links = [
        replace(link, capacity_bps=1e9 if "a" in (link.from_node, link.to_node) else 0.9e9)
        for link in network.links
    ]
    nodes = tuple(replace(node, max_beams=1) for node in network.nodes)
    layout = plan_layout(replace(network, nodes=nodes, links=tuple(links)))
    assert layout.flow_paths[0] == (("d", relay, "u1"),)
