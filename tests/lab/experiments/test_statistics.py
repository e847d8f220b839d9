"""Intervals and tail floors, against SciPy and against processes whose answers are known."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from beamhaul_controller import InProcessController
from beamhaul_emulator import Emulation, load_scenario
from beamhaul_lab.experiments.measure import correlation_time, measure
from beamhaul_lab.experiments.statistics import (
    Estimate,
    Sample,
    estimate,
    paired_ratio,
    probability_text,
)
from beamhaul_lab.plotting.charts import Chart, policy_style, tail_panel, tail_series


def test_an_interval_is_students():
    values = [13.1, 14.7, 12.2, 19.0, 15.5]
    ours = estimate(values)
    assert (ours.low, ours.high) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


def test_a_paired_ratio_covers_the_truth_95_times_in_100():
    random, covered = np.random.default_rng(1), 0
    for _ in range(2000):
        network = random.uniform(5, 15, 8)
        ratio = paired_ratio(0.4 * network + random.normal(0, 0.2, 8), network)
        covered += ratio.low <= 0.4 <= ratio.high
    assert 0.93 < covered / 2000 < 0.97


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_correlation_time_is_that_of_an_autoregression(memory):
    series = signal.lfilter([1], [1, -memory], np.random.default_rng(2).normal(size=200_000))
    assert correlation_time(series) == pytest.approx((1 + memory) / (1 - memory), rel=0.1)


@pytest.mark.parametrize(
    ("share", "text"),
    [
        (Estimate(0.0, 0.0), "< 0.38%"),
        (Estimate(0.003, 0.004), "< 0.7%"),
        (Estimate(0.003, math.nan), "< 0.38%"),
        (Estimate(0.08, 0.01), "8.00 ± 1.00%"),
    ],
)
def test_a_probability_under_the_floor_is_only_bounded(share, text):
    assert probability_text(share, floor=0.00375) == text


def test_a_tail_curve_follows_the_histograms_down_to_the_floor_and_no_further():
    runs = [load_scenario("uneven").vary(slots=600, seed=seed) for seed in range(2)]
    histograms = [Emulation(run, InProcessController()).run().latency_histogram for run in runs]
    expected = np.mean([histogram.ccdf() for histogram in histograms], axis=0)
    sample = Sample([measure(run) for run in runs])
    assert sample.tail_floor >= 3 / 120

    csv = Chart("", [tail_panel("", [tail_series(policy_style("paper"), sample)])]).to_csv()
    *stated, last = (line.split(",")[-3] for line in csv.splitlines()[1:])
    assert len(stated) > 8
    assert list(map(float, stated)) == pytest.approx(expected[expected >= sample.tail_floor], 1e-5)
    assert last == '""'


def test_a_backlog_that_only_grows_counts_as_a_few_samples():
    outcome = measure(load_scenario("single-hop").vary(slots=2000, buffer_ms=1e4))
    assert outcome.figures["independent_samples"] < 5
