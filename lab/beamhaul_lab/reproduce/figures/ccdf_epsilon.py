"""The tail of one-hop latency as the reliability target loosens."""

from beamhaul_lab.plotting.charts import Chart, setting_style, tail_panel, tail_series
from beamhaul_lab.reproduce.claims import Claim, Finding, Tail, judge, judge_change
from beamhaul_lab.reproduce.figure import NETWORKS, Cases, Exhibit, Samples, StudyDesign

_EPSILONS = (0.05, 0.1, 0.15)
_LATENCY_MS = 4.0


def cases(design: StudyDesign) -> Cases:
    return {
        (n, policy, epsilon): design.case(n, policy, epsilon=epsilon)
        for n in NETWORKS
        for policy in design.with_ours("paper")
        for epsilon in _EPSILONS
    }


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    panels = [
        tail_panel(
            f"Network: {n}",
            [
                tail_series(setting_style(policy, f"ε = {e:g}", rank), samples[n, policy, e])
                for policy in design.with_ours("paper")
                for rank, e in enumerate(_EPSILONS)
            ],
        )
        for n in NETWORKS
    ]
    strict, loose = (
        {n: Tail(f"ε = {e:g}", samples[n, "paper", e], _LATENCY_MS) for n in NETWORKS}
        for e in (_EPSILONS[0], _EPSILONS[-1])
    )

    def rises(n: str) -> Finding:
        size, direction = loose[n].meets("about", 0.08), loose[n].exceeds(strict[n])
        return judge_change(loose[n].text, size, direction)

    claims = [
        Claim(
            "With ε = 0.05, paper's Pr(latency > 4 ms) is under 1%",
            {n: judge(strict[n].text, strict[n].meets("at most", 0.01)) for n in NETWORKS},
            "scheme",
        ),
        Claim(
            "With ε = 0.15, that probability rises to 8%",
            {n: rises(n) for n in NETWORKS},
            "scheme",
        ),
    ]
    caption = (
        "ε sets a queue's budget: its mean rate times ε times the 10 ms bound. Curves coincide "
        "where the budget changes no decision."
    )
    chart = Chart("Tail of one-hop latency against ε, at 4.5 Gb/s per sub-flow", panels)
    return Exhibit(chart, caption, claims)
