"""The regret learner and the draw of paths."""

import numpy as np
import pytest

from beamhaul import Report, Tuning
from beamhaul_controller import NetworkController
from tests.controller.networks import fan, play, random_report

GOOD, BAD = [100, 100], [100, 0.1]


def test_probabilities_follow_the_papers_three_updates():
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


def test_random_draws_are_uniform_over_pairs_and_hold_for_an_epoch():
    core = NetworkController(fan(policy="baseline2", tuning=Tuning(epoch_slots=2)))
    active = np.array([d.path_split.active for d in play(core, GOOD * 4, 6000)])
    assert (active.sum(axis=1) == 2).all()
    assert (active[0::2] == active[1::2]).all()
    _, counts = np.unique(active[::2], axis=0, return_counts=True)
    assert counts == pytest.approx(np.full(6, 500), abs=4 * np.sqrt(500))


def test_a_failed_path_is_replaced_at_once_and_never_drawn():
    core = NetworkController(fan())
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


def test_a_floor_on_the_learning_rates_follows_a_change_sooner():
    def share_of_the_new_best(floor):
        core = NetworkController(fan(tuning=Tuning(learning_rate_floor=floor)))
        play(core, GOOD * 2 + BAD * 2, 10_000)
        after = play(core, BAD * 2 + GOOD * 2, 400)
        return np.mean([d.path_split.probability[2:].sum() for d in after])

    assert share_of_the_new_best(0.2) > share_of_the_new_best(0.0) + 0.1
