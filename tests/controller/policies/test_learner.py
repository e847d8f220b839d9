"""The regret learner and the draw of paths."""

import json
import math
import zlib
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from beamhaul import Flow, InvalidInputError, LimitExceededError, Report, Snapshot, Tuning
from beamhaul_controller import NetworkController
from tests.controller.networks import build, fan, numbers, play, random_report

GOOD, BAD = [100, 100], [100, 0.1]
RULES = ("per_path", "published")
PUBLISHED = Tuning(learner="published", epoch_slots=1)


def wide(relays, active_paths, tuning=PUBLISHED):
    """One flow over a two-hop branch through each of the relays."""
    paths = tuple(("d", relay, "u") for relay in relays)
    flow = Flow("f", "u", 4e9, paths=paths, active_paths=active_paths)
    return build([" ".join(path) for path in paths], [flow], tuning=tuning)


def taught(network, reports=40):
    core, rng = NetworkController(network), np.random.default_rng(5)
    for slot in range(reports):
        core.step(random_report(core.layout, slot, rng))
    return core


def document_of(core):
    return json.loads(zlib.decompress(core.snapshot().data))


def set_estimates(core):
    """The published rule's (utility, regret, probability) of each set of relays."""
    arrays, (flow,) = document_of(core)["arrays"], core.network.flows
    rows = (arrays[f"learner.sets.{name}"][1][0] for name in ("utility", "regret", "probability"))
    sets = map(frozenset, combinations([path[1] for path in flow.paths], flow.active_paths))
    return dict(zip(sets, zip(*rows, strict=True), strict=False))


def test_per_path_rule_credits_each_path_and_takes_regret_against_the_worst_active_one():
    core, rng = NetworkController(fan(tuning=Tuning(epoch_slots=1))), np.random.default_rng(3)
    utility, regret, probability = np.zeros(4), np.zeros(4), np.full(4, 0.25)
    last = random_report(core.layout, 0, rng)
    active = core.step(last).path_split.active
    for n in range(1, 60):
        report = random_report(core.layout, n, rng)
        backlog, rate = last.backlog_bits / 2e6, report.sent_bits.reshape(4, 2) / 2e6
        reward = 10 * ((backlog[0] - backlog[1:]) * rate[:, 0] + backlog[1:] * rate[:, 1])
        utility += (n + 1) ** -0.51 * active * (reward - utility)
        regret += (n + 1) ** -0.55 * (utility - reward[active].min() - regret)
        gibbs = np.exp(np.maximum(regret, 0) / 5)
        probability += (n + 1) ** -0.6 * (gibbs / gibbs.sum() - probability)
        split = core.step(report).path_split
        assert split.probability == pytest.approx(probability, rel=1e-9)
        last, active = report, split.active
    assert np.ptp(probability) > 0.02


@pytest.mark.parametrize(("paths", "size"), [(4, 2), (5, 3), (3, 1)])
def test_published_rule_follows_the_papers_three_updates_over_sets_of_paths(paths, size):
    core, rng = NetworkController(wide("abcef"[:paths], size)), np.random.default_rng(3)
    actions, unit = list(combinations(range(paths), size)), 4e6 / size
    utility, regret = dict.fromkeys(actions, 0.0), dict.fromkeys(actions, 0.0)
    pi = dict.fromkeys(actions, 1 / len(actions))
    last = random_report(core.layout, 0, rng)
    split = core.step(last).path_split
    for t in range(1, 80):
        report = random_report(core.layout, t, rng)
        played = tuple(m for m in range(paths) if split.active[m])
        q, r = (last.backlog_bits / unit).tolist(), (report.sent_bits / unit).tolist()
        u = 10 * sum((q[0] - q[1 + m]) * r[2 * m] + q[1 + m] * r[2 * m + 1] for m in played)
        for z in actions:
            utility[z] += (t + 1) ** -0.51 * (z == played) * (u - utility[z])
            regret[z] += (t + 1) ** -0.55 * (utility[z] - u - regret[z])
        total = sum(math.exp(max(regret[z], 0) / 5) for z in actions)
        for z in actions:
            pi[z] += (t + 1) ** -0.6 * (math.exp(max(regret[z], 0) / 5) / total - pi[z])
        last, split = report, core.step(report).path_split
        expected = [sum(pi[z] for z in actions if m in z) / size for m in range(paths)]
        assert split.probability == pytest.approx(expected, rel=1e-9)
    assert max(pi.values()) - min(pi.values()) > 0.01


def test_published_rule_draws_whole_sets_at_their_probabilities():
    document = document_of(NetworkController(wide("abce", 2)))
    document["arrays"]["learner.sets.probability"][1][0][:6] = [0.7, 0, 0, 0, 0, 0.3]
    document["arrays"]["learner.epochs"][1] = [1e18]  # too old to learn any more
    core = NetworkController(None, Snapshot(1, zlib.compress(json.dumps(document).encode())))
    active = np.array([d.path_split.active for d in play(core, GOOD * 4, 1000)])
    assert np.unique(active, axis=0).tolist() == [[0, 0, 1, 1], [1, 1, 0, 0]]
    assert active[:, 0].mean() == pytest.approx(0.7, abs=0.06)


def test_published_rule_keeps_what_it_knows_of_the_sets_that_outlast_an_update():
    core, changed = taught(wide("abce", 2)), wide("fecb", 2)
    before = set_estimates(core)
    core.update(changed.nodes, changed.links, changed.flows)
    after = set_estimates(core)
    kept = before.keys() & after.keys()
    assert len(kept) == 3
    for z, (utility, regret, probability) in after.items():
        share = before[z][2] / sum(before[y][2] for y in kept) / 2 if z in kept else 1 / 6
        assert (utility, regret) == (before[z][:2] if z in kept else (0, 0))
        assert probability == pytest.approx(share)

    for relays, size in (("fecb", 3), ("c", 3), ("abc", 2)):
        changed = wide(relays, size)
        core.update(changed.nodes, changed.links, changed.flows)
        (decision,) = play(core, GOOD * len(relays), 1)
        assert decision.power_allocation.status != "fallback"
        assert decision.path_split.active.sum() == min(size, len(relays))
        assert decision.path_split.probability == pytest.approx(1 / len(relays))


def test_published_rule_uses_what_is_left_and_learns_nothing_while_no_set_is_up():
    core, rng = taught(wide("abce", 3)), np.random.default_rng(0)
    failed = tuple(map(core.layout.nodes.index, "ac"))
    splits = [
        core.step(replace(random_report(core.layout, slot, rng), failed_nodes=failed)).path_split
        for slot in range(40, 50)
    ]
    assert all(split.active.tolist() == [False, True, False, True] for split in splits)
    assert splits[-1].probability.tolist() == splits[0].probability.tolist()
    assert core.step(random_report(core.layout, 50, rng)).path_split.active.sum() == 3


def test_published_rule_continues_from_a_snapshot_and_refuses_a_damaged_one():
    core = taught(wide("abce", 2, replace(PUBLISHED, epoch_slots=3)))
    twin, document = NetworkController(None, core.snapshot()), document_of(core)
    ours, theirs = (list(map(numbers, play(c, GOOD * 3 + BAD, 30))) for c in (core, twin))
    assert ours == theirs
    document["arrays"]["learner.sets.probability"][1][0][0] = -0.5
    with pytest.raises(InvalidInputError, match=r"learner\.sets\.probability is out of range"):
        NetworkController(None, Snapshot(1, zlib.compress(json.dumps(document).encode())))


def test_published_rule_takes_up_to_128_sets_and_64_paths():
    relays = [f"r{i}" for i in range(64)]
    for count, size in ((16, 2), (64, 63)):
        core = taught(wide(relays[:count], size), 6)
        split = core.last_decision().path_split
        assert (split.active.sum(), split.probability.sum()) == (size, pytest.approx(1))
        assert document_of(core)["arrays"]["learner.epochs"][1] == [5]
    with pytest.raises(LimitExceededError, match=r"active_paths: 2 of 17 paths make 136 sets"):
        NetworkController(wide(relays[:17], 2))
    NetworkController(wide(relays[:17], 2, Tuning()))


def after_a_gap(network, gap_slots, reports_before):
    """The probabilities from the gap on, with four equal paths that carry a steady load."""
    core, step, slot = NetworkController(network), network.decision_slots, 0
    active, seen = np.zeros(4), []
    for elapsed in (*[step] * reports_before, gap_slots, *[step] * (1000 // step)):
        slot += elapsed
        backlog, sent = np.append(4e6, 2e6 * active), np.repeat(2e6 * active, 2) * elapsed
        report = Report(slot, backlog, np.full(8, 100.0), np.array([4e6 * elapsed]), sent)
        split = core.step(report).path_split
        active = split.active
        seen.append(split.probability)
    return np.array(seen[reports_before - 1 :])


@pytest.mark.parametrize("timing", [{}, {"decision_slots": 10, "plans": True}])
@pytest.mark.parametrize("rule", RULES)
@pytest.mark.sampled
def test_a_gap_of_2000_slots_teaches_either_rule_what_one_report_does(rule, timing):
    network = fan(tuning=Tuning(learner=rule), **timing)
    step = network.decision_slots
    # The gap's report is the last of its epoch either way.
    gap, regular = (after_a_gap(network, slots, 2000 // step) for slots in (2000, step))
    assert gap == pytest.approx(regular, abs=1e-9)


@pytest.mark.parametrize("rule", RULES)
def test_an_epoch_that_a_gap_cuts_down_to_one_report_of_ten_takes_a_tenth_of_a_step(rule):
    core = taught(fan(tuning=Tuning(learner=rule)), 401)
    before = core.last_decision().path_split.probability
    report = random_report(core.layout, 2400, np.random.default_rng(1))
    split = core.step(replace(report, sent_bits=report.sent_bits * 2000)).path_split
    assert split.hold_until_slot == 2410
    assert document_of(core)["arrays"]["learner.epochs"][1] == [pytest.approx(40.1)]
    assert 0 < np.abs(split.probability - before).max() < 0.1 * 41.1**-0.6


def test_random_draws_are_uniform_over_pairs_and_hold_for_an_epoch():
    core = NetworkController(fan(policy="baseline2", tuning=Tuning(epoch_slots=2)))
    active = np.array([d.path_split.active for d in play(core, GOOD * 4, 6000)])
    assert (active.sum(axis=1) == 2).all()
    assert (active[0::2] == active[1::2]).all()
    _, counts = np.unique(active[::2], axis=0, return_counts=True)
    assert counts == pytest.approx(np.full(6, 500), abs=4 * np.sqrt(500))


@pytest.mark.parametrize("rule", RULES)
def test_either_rule_replaces_a_failed_path_at_once_and_never_draws_it(rule):
    core = NetworkController(fan(tuning=Tuning(learner=rule)))
    backlog, gain = np.full(5, 1e6), np.full(8, 100.0)
    lost, kept = np.flatnonzero(core.step(Report(0, backlog, gain)).path_split.active)
    failed = (core.layout.nodes.index(core.layout.paths[lost][1]),)
    for slot in range(1, 100):
        decision = core.step(Report(slot, backlog, gain, failed_nodes=failed))
        active = decision.path_split.active
        assert active.sum() == 2
        assert not active[lost]
        assert active[kept] or slot >= 10
        assert not decision.power_allocation.power_w[2 * lost : 2 * lost + 2].any()


@pytest.mark.slow
def test_per_path_rule_follows_a_change_sooner_with_a_floor_on_its_rates():
    def share_of_the_new_best(floor):
        core = NetworkController(fan(tuning=Tuning(learning_rate_floor=floor)))
        play(core, GOOD * 2 + BAD * 2, 10_000)
        after = play(core, BAD * 2 + GOOD * 2, 400)
        return np.mean([d.path_split.probability[2:].sum() for d in after])

    assert share_of_the_new_best(0.2) > share_of_the_new_best(0.0) + 0.1
