"""The order of calls, updates, snapshots and fallbacks."""

import json
import zlib
from dataclasses import replace

import numpy as np
import pytest

from beamhaul import Flow, InvalidInputError, OutOfOrderError, Radio, Report, Snapshot
from beamhaul_controller import NetworkController, Policy, Selection
from beamhaul_controller.policies import registry as policies
from beamhaul_controller.solvers.problem import SolverError
from tests.controller.networks import fan, numbers, play, random_report


def run(core, slots, seed=0):
    rng = np.random.default_rng(seed)
    return [numbers(core.step(random_report(core.layout, slot, rng))) for slot in slots]


def test_a_repeated_report_gets_the_same_answer_and_teaches_nothing():
    once, twice = NetworkController(fan()), NetworkController(fan())
    rng = np.random.default_rng(0)
    for slot in range(40):
        report = random_report(once.layout, slot, rng)
        assert (
            numbers(once.step(report)) == numbers(twice.step(report)) == numbers(twice.step(report))
        )
    assert once.snapshot() == twice.snapshot()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"slot": 3}, OutOfOrderError, "slot: 3 is before"),
        ({"slot": 4}, OutOfOrderError, "slot: 4 was already reported"),
        ({"slot": 2**62}, InvalidInputError, "slot"),
        ({"layout_version": 2}, OutOfOrderError, "layout_version"),
        ({"backlog_bits": np.zeros(4)}, InvalidInputError, "backlog_bits: needs 5"),
        ({"backlog_bits": np.array([0, 0, -1, 0, 0])}, InvalidInputError, r"backlog_bits\[2\]"),
        ({"gain_per_w": np.full(8, np.nan)}, InvalidInputError, r"gain_per_w\[0\]"),
        ({"arrived_bits": np.array([np.inf])}, InvalidInputError, r"arrived_bits\[0\]"),
        ({"sent_bits": np.zeros(1)}, InvalidInputError, "sent_bits: needs 8"),
        ({"failed_nodes": (6,)}, InvalidInputError, "failed_nodes"),
    ],
)
def test_a_refused_report_changes_nothing(change, error, message):
    core = NetworkController(fan())
    run(core, range(5))
    before = core.snapshot()
    with pytest.raises(error, match=f"^{message}"):
        core.step(replace(random_report(core.layout, 5, np.random.default_rng(1)), **change))
    assert core.snapshot() == before


def test_a_gap_in_slots_counts_toward_the_epoch():
    holds = [hold for _, hold, _, _ in run(NetworkController(fan()), [100, 104, 109, 110, 500])]
    assert holds == [110, 110, 110, 120, 510]


def test_there_is_no_decision_before_the_first_report():
    with pytest.raises(OutOfOrderError):
        NetworkController(fan()).last_decision()


@pytest.mark.parametrize("policy", policies.BUILT_IN)
@pytest.mark.parametrize("fields", [{}, {"radio": Radio(1e9, "half"), "report_delay_slots": 2}])
def test_a_restored_network_decides_like_one_that_never_stopped(policy, fields):
    core = NetworkController(fan(policy=policy, seed=2**64 - 1, **fields))
    run(core, range(37))
    restored = NetworkController(None, core.snapshot())
    assert numbers(restored.last_decision()) == numbers(core.last_decision())
    assert run(restored, range(37, 120), seed=1) == run(core, range(37, 120), seed=1)
    assert restored.snapshot() == core.snapshot()


def test_a_damaged_or_newer_snapshot_is_refused():
    core = NetworkController(fan())
    run(core, range(3))
    good = core.snapshot().data
    short = json.loads(zlib.decompress(good))
    short["arrays"]["virtual_queue"][1] = []
    flipped = good[:50] + bytes([good[50] ^ 1]) + good[51:]
    texts = (b"[]", b"[" * 10**5, json.dumps(short).encode())
    for data in (b"", good[:-1], flipped, *map(zlib.compress, texts)):
        with pytest.raises(InvalidInputError, match=r"^snapshot\.data"):
            NetworkController(None, Snapshot(1, data))
    with pytest.raises(InvalidInputError, match=r"^snapshot\.format_version"):
        NetworkController(None, Snapshot(2, good))
    with pytest.raises(InvalidInputError, match=r"^policy: must be the same"):
        NetworkController(fan(policy="baseline1"), core.snapshot())


def test_an_update_keeps_what_was_learned_about_untouched_paths():
    network = fan()
    core = NetworkController(network)
    learned = play(core, [100, 100, 100, 0.1, 100, 100, 100, 0.1], 600)[-1].path_split.probability
    before = dict(zip(core.layout.paths, learned, strict=True))
    links = tuple(link for link in network.links if link.to_node != "e")
    layout = core.update(network.nodes, links, (Flow("new", "a", 1e6), *network.flows))
    assert layout.version == 2
    after = core.step(random_report(layout, 601 + 1, np.random.default_rng(0)))
    kept = np.array([before[path] for path in layout.flow_paths[1]])
    assert kept.max() > 2 * kept.min()
    assert after.path_split.probability[1:] == pytest.approx(kept / kept.sum(), abs=0.03)


def test_a_new_load_keeps_the_layout_and_a_refused_update_changes_nothing():
    network = fan()
    core = NetworkController(network)
    run(core, range(5))
    heavier = (replace(network.flows[0], mean_rate_bps=5e9),)
    assert core.update(network.nodes, network.links, heavier).version == 1
    before = core.snapshot()
    with pytest.raises(InvalidInputError, match="'f' has no path"):
        core.update(network.nodes, (), heavier)
    assert core.snapshot() == before


def test_a_network_without_flows_steps():
    core = NetworkController(fan(flows=()))
    assert core.step(Report(0, np.zeros(0), np.ones(8))).power_allocation.status == "met"
    assert NetworkController(None, core.snapshot()).last_slot == 0


def test_a_solver_failure_gives_a_feasible_fallback_that_is_counted():
    def broken(problem):
        raise SolverError("no")

    core = NetworkController(fan(), solvers=lambda _: broken)
    decisions = play(core, [1000] * 8, 20)
    assert {d.power_allocation.status for d in decisions} == {"fallback"}
    seen = core.observe()
    assert seen.fallback_slots == 20
    assert seen.node_power_w.max() <= 1
    assert seen.delivered_bits[0] > 15 * 4e6


def test_a_selector_that_breaks_the_path_limit_is_overruled(monkeypatch):
    class Greedy:
        def __init__(self, model, memory):
            pass

        def select(self, state, elapsed_slots):
            return Selection(np.ones(4, bool), np.full(4, 0.25))

    greedy = Policy(Greedy, policies.BUILT_IN["paper"].allocator)
    monkeypatch.setitem(policies.BUILT_IN, "greedy", greedy)
    core = NetworkController(fan(policy="greedy"))
    decision = core.step(Report(0, np.full(5, 1e6), np.full(8, 100.0), failed_nodes=(1,)))
    assert decision.power_allocation.status == "fallback"
    assert decision.path_split.active.tolist() == [False, True, True, False]
