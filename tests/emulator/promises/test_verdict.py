"""The interval of a late share, on processes whose share is known."""

import numpy as np
import pytest
from scipy import stats

from beamhaul_emulator.promises.verdict import Evidence, pooled, weigh

SLOTS, BLOCKS = 12_800, 100


def on_and_off(rng, share, burst_slots):
    """Return a two-state Markov chain that is late in `share` of the slots."""
    means = np.roll([burst_slots * (1 - share) / share, burst_slots], first := rng.random() < share)
    lengths = rng.geometric(1 / np.tile(means, 2000)).clip(max=SLOTS)
    count = np.searchsorted(lengths.cumsum(), SLOTS) + 1
    return np.repeat((np.arange(count) + first) % 2, lengths[:count])[:SLOTS].astype(float)


def evidence(late, least_burst=10, events=()):
    has_event = np.isin(np.arange(BLOCKS), events)
    arrived = np.full(BLOCKS, SLOTS / BLOCKS)
    return weigh(SLOTS, arrived, late.reshape(BLOCKS, -1).sum(axis=1), has_event, least_burst)


def covers(found, share):
    _, low, high, _ = found.verdict(share)
    return low <= share <= high


@pytest.mark.parametrize(
    ("share", "burst_slots"), [(0.05, 2), (0.05, 50), (0.2, 300), (0.01, 10), (0.001, 10)]
)
def test_the_interval_covers_the_share_of_a_bursty_process(share, burst_slots):
    rng = np.random.default_rng(burst_slots)
    runs = [on_and_off(rng, share, burst_slots) for _ in range(400)]
    assert np.mean([covers(evidence(run), share) for run in runs]) >= 0.93
    groups = [pooled([evidence(run) for run in runs[i : i + 4]]) for i in range(0, 400, 4)]
    assert np.mean([covers(found, share) for found in groups]) >= 0.92


def test_an_interval_that_took_the_slots_for_independent_would_not():
    rng = np.random.default_rng(0)
    seen = np.array([on_and_off(rng, 0.05, 50).mean() for _ in range(200)])
    assert np.mean(np.abs(seen - 0.05) <= 1.96 * np.sqrt(0.05 * 0.95 / SLOTS)) < 0.3


def test_shares_well_away_from_epsilon_are_settled():
    rng = np.random.default_rng(1)
    for share, promise in ((0.01, "kept"), (0.2, "missed")):
        verdicts = [evidence(on_and_off(rng, share, 10)).verdict(0.05) for _ in range(100)]
        assert sum(verdict.promise == promise for verdict in verdicts) >= 95


@pytest.mark.parametrize("bursts", [0, 1, 7])
def test_equal_bursts_get_the_exact_poisson_interval(bursts):
    _, low, high, _ = Evidence(1000, 1000, 10 * bursts, 100 * bursts, 10).verdict(0.5)
    assert high == pytest.approx(stats.chi2.ppf(0.975, 2 * bursts + 2) / 200)
    assert low == pytest.approx(stats.chi2.ppf(0.025, 2 * bursts) / 200 if bursts else 0)


def test_with_no_late_bit_it_takes_as_long_as_an_unseen_burst_needs_to_fit():
    promise, _, _, slots = evidence(np.zeros(SLOTS)).verdict(1e-4)
    assert (promise, slots) == ("unresolved", pytest.approx(-np.log(0.025) * 10 / 1e-4, rel=0.04))


def test_one_burst_proves_little_unless_an_event_of_the_scenario_made_it():
    late = np.zeros(SLOTS)
    late[1300:2500] = 1
    assert evidence(late).verdict(0.05).promise == "unresolved"
    assert evidence(late, events=(10, 19)).verdict(0.05).promise == "missed"
