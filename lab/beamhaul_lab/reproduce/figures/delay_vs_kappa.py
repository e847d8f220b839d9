"""Mean one-hop delay against the learner's temperature."""

from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, exceeds, judge
from beamhaul_lab.reproduce.figure import NETWORKS, Cases, Exhibit, Samples, StudyDesign

LOAD_GBPS = 3.5
_KAPPAS = (1.0, 2.0, 5.0, 10.0, 20.0, 50.0)


def cases(design: StudyDesign) -> Cases:
    learning = {
        (n, "paper", kappa): design.case(n, "paper", LOAD_GBPS, temperature=kappa)
        for n in NETWORKS
        for kappa in _KAPPAS
    }
    return learning | {
        (n, policy, kappa): design.case(n, policy, LOAD_GBPS)
        for n in NETWORKS
        for policy in design.with_ours("baseline2")
        for kappa in _KAPPAS
    }


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    delay = {key: sample["hop_delay_mean_ms"] for key, sample in samples.items()}
    panels = [
        Panel(
            f"Network: {n}",
            "points",
            "Temperature κ",
            "Mean one-hop delay (ms)",
            [
                Series(policy_style(p), [estimate(delay[n, p, k]) for k in _KAPPAS], _KAPPAS)
                for p in design.with_ours("paper", "baseline2")
            ],
            log_x=True,
        )
        for n in NETWORKS
    ]

    def slower(n: str, kappa: float) -> Finding:
        own, usual = delay[n, "paper", kappa], delay[n, "paper", 5.0]
        ours = f"{own.mean():.3g} ms, against {usual.mean():.3g} at κ = 5"
        return judge(ours, exceeds(f"κ = {kappa:g}", own, "κ = 5", usual, " ms"))

    claims = [
        Claim(statement, {n: slower(n, kappa) for n in NETWORKS}, "method")
        for statement, kappa in (
            ("Delay has an optimum in κ: a small κ, such as 2, explores too little", 2.0),
            ("Delay has an optimum in κ: at 50, paths are nearly random and delay is higher", 50.0),
        )
    ]
    caption = (
        "Only paper learns with a temperature. The others are level lines for reference: baseline2 "
        "is the same allocator on random paths, which a very large κ approaches."
    )
    chart = Chart("Mean one-hop delay against κ, at 3.5 Gb/s per sub-flow", panels)
    return Exhibit(chart, caption, claims)
