"""Verdicts follow from the numbers."""

import numpy as np
import pytest

from beamhaul_lab.experiments.measure import Outcome
from beamhaul_lab.experiments.statistics import Estimate, Sample
from beamhaul_lab.reproduce.claims import Tail, exceeds, judge, meets, reduction

BASELINE = np.array([10.0, 12.0, 9.0, 14.0])
NOISE = np.array([0.1, -0.1, 0.05, -0.05])


@pytest.mark.parametrize(
    ("ours", "verdict", "reason"),
    [
        (0.3 * BASELINE + NOISE, "holds", "above 50%"),
        (0.8 * BASELINE + NOISE, "holds in direction", "below 50%"),
        (1.5 * BASELINE + NOISE, "does not hold", "baseline's delay is the lower"),
        (np.array([0.1, 0.1, 16.0, 0.1]), "does not hold", "no difference"),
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
        (10.05, "at least", True, "above 10 ms, though its interval includes that"),
        (9.2, "about", True, "within 10% of 10 ms"),
        (8, "about", False, "more than 10% below 10 ms"),
    ],
)
def test_a_reason_says_on_which_side_we_are(mean, relation, passed, text):
    assert meets(Estimate(mean, 0.1), relation, 10, " ms") == (passed, f"our mean is {text}")


def test_an_effect_must_outlast_noise_and_rounding():
    assert exceeds("a", BASELINE + 1 + NOISE, "b", BASELINE, "").passed
    assert not exceeds("a", BASELINE + 0.05 + NOISE, "b", BASELINE, "").passed
    assert not exceeds("a", BASELINE + 1e-9, "b", BASELINE, "").passed
    assert exceeds("a", BASELINE - 1 + NOISE, "b", BASELINE, None) == (False, "a is below b")


@pytest.mark.parametrize(
    ("share", "samples", "verdict"),
    [
        (0.0, 1e7, "holds"),
        (0.0, 1e3, "holds in direction"),
        (0.0, 5, "does not hold"),
        (0.2, 1e3, "does not hold"),
    ],
)
def test_one_in_a_million_holds_only_with_millions_of_samples(share, samples, verdict):
    outcome = Outcome({"independent_samples": samples}, [0, 10, 20], [1, share, 0], [], [], [])
    tail = Tail("paper", Sample([outcome] * 4), 10)
    assert judge(tail.text, tail.meets("at most", 1e-6), tail.within(0.05)).verdict == verdict
