"""How the learner's path probabilities settle, at several temperatures."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_lab.experiments.statistics import Sample, estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, setting_style
from beamhaul_lab.reproduce.claims import Claim, Finding, exceeds, judge
from beamhaul_lab.reproduce.figure import NETWORKS, Cases, Exhibit, Samples, StudyDesign
from beamhaul_lab.reproduce.figures.delay_vs_kappa import LOAD_GBPS

_KAPPAS = (2.0, 5.0, 10.0, 20.0)
_SETTLED = 0.9


def cases(design: StudyDesign) -> Cases:
    return {
        (n, kappa): design.case(n, "paper", LOAD_GBPS, temperature=kappa)
        for n in NETWORKS
        for kappa in _KAPPAS
    }


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    panels = [
        Panel(
            f"Network: {n}",
            "shares",
            "Time (ms)",
            "Probability of the two preferred paths",
            [_curve(kappa, rank, samples[n, kappa]) for rank, kappa in enumerate(_KAPPAS)],
            log_x=True,
        )
        for n in NETWORKS
    ]

    def cold_is_faster(n: str) -> Finding:
        cold, hot = (_settling_ms(samples[n, kappa]) for kappa in (_KAPPAS[0], _KAPPAS[-1]))
        ours = f"settles in {cold.mean():,.0f} ms at κ = 2, and {hot.mean():,.0f} ms at κ = 20"
        return judge(ours, exceeds("the time at κ = 20", hot, "that at κ = 2", cold, " ms"))

    claim = Claim(
        "The learner converges faster with a small κ",
        {n: cold_is_faster(n) for n in NETWORKS},
        "method",
    )
    caption = (
        "The probability that a flow gives to the two paths that it prefers in the second half of "
        "the run; 0.5 is a uniform choice. An epoch is 10 ms. A run has settled when it first "
        "makes 90% of the rise to its level in that half."
    )
    chart = Chart("Convergence of the path learner, at 3.5 Gb/s per sub-flow", panels)
    return Exhibit(chart, caption, [claim])


def _curve(kappa: float, rank: int, sample: Sample) -> Series:
    time_ms = np.array(sample.outcomes[0].learning_ms)
    table = np.array([outcome.preferred_probability for outcome in sample.outcomes])
    shown = time_ms >= 8  # nothing moves within the first epoch
    style = setting_style("paper", f"κ = {kappa:g}", rank)
    return Series(style, [estimate(seeds) for seeds in table.T[shown]], time_ms[shown].tolist())


def _settling_ms(sample: Sample) -> FloatArray:
    times = []
    for outcome in sample.outcomes:
        time_ms, level = np.array(outcome.learning_ms), np.array(outcome.preferred_probability)
        rise = level - level[0]
        times.append(time_ms[np.argmax(rise >= _SETTLED * rise[time_ms >= time_ms[-1] / 2].mean())])
    return np.array(times)
