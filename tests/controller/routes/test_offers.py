"""How a caller asks for free routes, and takes those on offer."""

from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Flow, InvalidInputError, OutOfOrderError, Report
from beamhaul.rules import sizes
from beamhaul_controller import NetworkController
from tests.controller.networks import build, numbers

PATHS = ["d a u", "d b u", "d2 c u"]
FLOW = Flow("f", "u", 1e9, candidate_paths=1)


def controller(**fields):
    return NetworkController(
        build(PATHS, [FLOW], **{"free_routes": True, "policy": "adaptive"} | fields)
    )


def report(layout, slot, only=None):
    """All links work, or of those to the UE `only` that from one relay."""
    gains = [100.0 * (b != "u" or only in (None, a)) for a, b in layout.links]
    backlog_bits = np.full(len(layout.queue_keys), 1e6)
    return Report(slot, backlog_bits, np.array(gains), layout_version=layout.version)


def with_an_offer():
    core = controller()
    for slot in range(10):
        assert core.step(report(core.layout, slot)).path_split.new_routes is None
    left = "b" if core.layout.paths[0][1] == "c" else "c"
    return core, left, core.step(report(core.layout, 10, left)).path_split.new_routes


def test_a_caller_that_does_not_ask_keeps_one_donor_and_its_layout():
    core = NetworkController(build(PATHS, [replace(FLOW, candidate_paths=4)], plans=True))
    layout = core.layout
    assert len({path[0] for path in layout.paths}) == 1
    for slot in range(50):
        split = core.step(report(layout, slot, "nobody" if slot else None)).path_split
        assert split.new_routes is split.standby is None
    assert core.layout is layout and not (layout.free_routes or layout.local_repair)


def test_an_offer_stands_until_a_report_takes_it():
    core, left, offer = with_an_offer()
    old, new = core.layout, core.layout.with_routes(offer)
    assert [path[1] for path in new.paths] == [left]
    assert core.step(report(old, 11)).path_split.new_routes == offer
    assert core.layout is old
    assert core.step(report(new, 12, left)).power_allocation.rate_bps.all()
    assert (core.layout, core.observe().route_changes.tolist()) == (new, [1])
    with pytest.raises(OutOfOrderError, match="layout_version"):
        core.step(report(old, 13))


def test_an_update_takes_it_too_and_is_safe_to_repeat():
    core, _, offer = with_an_offer()
    network, new = core.network, core.layout.with_routes(offer)
    for rate_bps in (1e9, 1e9, 2e9):
        assert (
            core.update(network.nodes, network.links, (replace(FLOW, mean_rate_bps=rate_bps),))
            == new
        )


def test_a_refused_report_takes_nothing():
    core, _, offer = with_an_offer()
    old, new, before = core.layout, core.layout.with_routes(offer), core.snapshot()
    with pytest.raises(InvalidInputError):
        core.step(replace(report(new, 11), gain_per_w=np.zeros(1)))
    with pytest.raises(OutOfOrderError):
        core.step(report(new, 10))
    assert (core.layout, core.snapshot()) == (old, before)


def test_getting_ready_for_an_offer_changes_no_decision():
    decisions = []
    for prepares in (False, True):
        core, left, offer = with_an_offer()
        for slot, layout in ((11, core.layout), (12, core.layout.with_routes(offer))):
            if prepares:
                core.prepare_routes()
            decision = core.step(report(layout, slot, left))
        decisions.append((numbers(decision), core.snapshot()))
    assert decisions[0] == decisions[1]


def test_listed_paths_may_have_different_donors_only_with_free_routes():
    flow = replace(FLOW, paths=(("d", "a", "u"), ("d2", "c", "u")))
    assert NetworkController(build(PATHS, [flow], free_routes=True)).layout.paths == flow.paths
    for network in (
        build(PATHS, [flow]),
        build(PATHS, [replace(flow, source="d")], free_routes=True),
    ):
        with pytest.raises(InvalidInputError, match="must start at 'd'"):
            NetworkController(network)


def test_flows_that_name_many_donors_all_get_their_turn():
    """There are too many links to search from each of 60 donors in one decision."""
    paths = [f"d{i} {relay}{i} u{i}" for i in range(60) for relay in "abce"]
    flows = [Flow(f"f{i}", f"u{i}", 1e9, f"d{i}", candidate_paths=1) for i in range(60)]
    core = NetworkController(build(paths, flows, free_routes=True, policy="shortest"))
    layout, dead = core.layout, {path[1:] for path in core.layout.paths}
    for slot in range(15):
        gains = np.array([100.0 * (slot < 10 or link not in dead) for link in layout.links])
        offer = core.step(replace(report(layout, slot), gain_per_w=gains)).path_split.new_routes
        assert offer is None or len(offer.flow_paths) < 60
        layout = layout.with_routes(offer) if offer else layout
    assert all(path[1:] not in dead and path[0][1:] == path[2][1:] for path in layout.paths)


def test_a_search_from_several_donors_that_is_too_large_falls_back_on_one(monkeypatch):
    """Whatever registers without free routes also does with them."""
    network = build(["d a u", "d2 b c u"], [Flow("f", "u", 1e9)], free_routes=True)
    assert len(NetworkController(network).layout.paths) == 2
    monkeypatch.setattr(sizes, "MAX_STREAMS", 4)
    assert NetworkController(network).layout.paths == (("d", "a", "u"),)
