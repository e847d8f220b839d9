"""The tail of one-hop latency with small arrays."""

from beamhaul_lab.plotting.charts import Chart, policy_style, tail_panel, tail_series
from beamhaul_lab.reproduce.claims import Claim, Finding, Relation, Tail, judge
from beamhaul_lab.reproduce.figure import (
    BOUND_MS,
    EPSILON,
    NETWORKS,
    Cases,
    Exhibit,
    Samples,
    StudyDesign,
)


def cases(design: StudyDesign) -> Cases:
    return {(n, policy): design.case(n, policy) for n in NETWORKS for policy in design.policies}


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    panels = [
        tail_panel(
            f"Network: {n}", [tail_series(policy_style(p), samples[n, p]) for p in design.policies]
        )
        for n in NETWORKS
    ]

    def rare(n: str, policy: str, latency_ms: float) -> Finding:
        tail = Tail(policy, samples[n, policy], latency_ms)
        return judge(tail.text, tail.meets("at most", 1e-6), tail.within(EPSILON))

    def common(n: str, baseline: str, relation: Relation, claimed: float) -> Finding:
        tail, paper = (Tail(p, samples[n, p], BOUND_MS) for p in (baseline, "paper"))
        ours = f"{tail.text} (paper: {paper.text})"
        return judge(ours, tail.meets(relation, claimed), tail.exceeds(paper))

    claims = [
        Claim(
            "At 4.5 Gb/s, paper's Pr(latency > 10 ms) is under 0.0001%: 99.9999% reliability",
            {n: rare(n, "paper", BOUND_MS) for n in NETWORKS},
            "scheme",
        ),
        Claim(
            "At 4.5 Gb/s, baseline1's Pr(latency > 10 ms) is 8%",
            {n: common(n, "baseline1", "about", 0.08) for n in NETWORKS},
            "baselines",
        ),
        Claim(
            "At 4.5 Gb/s, baseline1's Pr(latency > 25 ms) is under 0.0001%",
            {n: rare(n, "baseline1", 25.0) for n in NETWORKS},
            "baselines",
        ),
    ]
    claims += [
        Claim(
            f"At 4.5 Gb/s, {baseline}'s Pr(latency > 10 ms) is over {claimed:.0%}",
            {n: common(n, baseline, "at least", claimed) for n in NETWORKS},
            "baselines",
        )
        for baseline, claimed in (("baseline2", 0.12), ("baseline3", 0.24))
    ]
    caption = (
        "8 antennas at a base station and 2 at a UE. Each curve ends at the least probability that "
        "its sample supports."
    )
    chart = Chart("Tail of one-hop latency: small arrays, 4.5 Gb/s per sub-flow", panels)
    return Exhibit(chart, caption, claims)
