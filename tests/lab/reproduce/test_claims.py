"""Verdicts follow from the numbers."""

import numpy as np
import pytest

from beamhaul_lab.experiments.measure import Outcome
from beamhaul_lab.experiments.statistics import Estimate, Sample
from beamhaul_lab.reproduce.claims import Check, Tail, all_of, exceeds, judge, meets, reduction

BASELINE = np.array([10.0, 12.0, 9.0, 14.0])
NOISE = np.array([0.1, -0.1, 0.05, -0.05])


@pytest.mark.parametrize(
    ("ours", "verdict", "reason"),
    [
        (0.3 * BASELINE + NOISE, "holds", "above 50%"),
        (0.8 * BASELINE + NOISE, "holds in direction", "below 50%"),
        (1.5 * BASELINE + NOISE, "does not hold", "baseline's delay is the lower"),
        (np.array([0.1, 0.1, 16.0, 0.1]), "inconclusive", "no difference"),
        (BASELINE + NOISE, "does not hold", "below 50%"),
    ],
)
def test_a_reduction_holds_only_if_it_is_large_enough_and_shows(ours, verdict, reason):
    finding = reduction(ours, BASELINE, 50)
    assert finding.verdict == verdict
    assert reason in finding.reason


@pytest.mark.parametrize(
    ("mean", "relation", "passed", "text"),
    [
        (9, "at most", True, "below 10 ms"),
        (11, "at most", False, "above 10 ms"),
        (9, "at least", False, "below 10 ms"),
        (11, "at least", True, "above 10 ms"),
        (9.2, "about", True, "within 10% of 10 ms"),
        (8, "about", False, "more than 10% below 10 ms"),
    ],
)
def test_a_reason_says_on_which_side_we_are(mean, relation, passed, text):
    assert meets(Estimate(mean, 0.1), relation, 10, " ms") == (passed, f"our interval is {text}")


def test_a_reduction_of_5_give_or_take_75_per_cent_says_nothing_of_a_claimed_50():
    baseline = np.full(4, 10.0)
    finding = reduction(9.52 + 4.0655 * np.array([1, -1, 1, -1]), baseline, 50.64)
    assert (finding.ours[:11], finding.verdict) == ("4.8 ± 74.7%", "inconclusive")


@pytest.mark.parametrize(
    ("ours", "relation"),
    [
        (Estimate(3.3, 11.3), "at most"),
        (Estimate(10.05, 0.1), "at least"),
        (Estimate(10, 3), "about"),
        (Estimate(8, 1.5), "about"),
        (Estimate(1, np.nan), "at most"),
    ],
)
def test_an_interval_that_allows_both_answers_is_inconclusive(ours, relation):
    assert judge("", meets(ours, relation, 10, " ms")).verdict == "inconclusive"


def test_a_bound_that_is_missed_does_not_hold_whatever_the_direction():
    slower = exceeds("baseline2", BASELINE + 1 + NOISE, "paper", BASELINE, " ms")
    finding = judge("", meets(Estimate(1.6, 0.08), "at least", 10, " ms"), slower)
    assert finding.verdict == "does not hold"
    assert "baseline2 is above paper" in finding.reason


def test_one_failure_decides_a_claim_of_several_parts_and_one_doubt_leaves_it_open():
    yes, no, doubt = Check(True, "yes"), Check(False, "no"), Check(None, "doubt")
    assert [all_of(yes, doubt, no), all_of(yes, doubt), all_of(yes, yes)] == [no, doubt, yes]


def tail_of(shares, samples):
    figures = {"independent_samples": samples}
    outcomes = [Outcome(figures, [0, 10, 20], [1, share, 0], [], [], []) for share in shares]
    return Tail("paper", Sample(outcomes), 10)


def test_a_tail_that_was_never_seen_settles_only_claims_above_its_ceiling():
    tail = tail_of([0] * 4, 100)
    assert [tail.meets("at most", p).passed for p in (0.01, 0.005)] == [True, None]
    assert [tail.meets("at least", p).passed for p in (0.01, 0.005)] == [False, None]


def test_one_bad_seed_refutes_one_in_a_million():
    assert tail_of([0, 0, 0, 0.02], 1e3).meets("at most", 1e-6).passed is False


def test_an_effect_must_outlast_noise_and_rounding():
    assert exceeds("a", BASELINE + 1 + NOISE, "b", BASELINE, "").passed
    assert exceeds("a", BASELINE + 0.05 + NOISE, "b", BASELINE, "").passed is None
    assert exceeds("a", BASELINE + 1e-9, "b", BASELINE, "").passed is False
    assert exceeds("a", BASELINE - 1 + NOISE, "b", BASELINE, None) == (False, "a is below b")


@pytest.mark.parametrize(
    ("share", "samples", "verdict"),
    [
        (0.0, 1e7, "holds"),
        (0.0, 1e3, "inconclusive"),
        (0.0, 5, "inconclusive"),
        (0.2, 1e3, "does not hold"),
    ],
)
def test_one_in_a_million_holds_only_with_millions_of_samples(share, samples, verdict):
    tail = tail_of([share] * 4, samples)
    assert judge(tail.text, tail.meets("at most", 1e-6), tail.within(0.05)).verdict == verdict
