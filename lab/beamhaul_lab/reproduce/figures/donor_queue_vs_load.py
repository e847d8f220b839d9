"""The donor's mean queue against load."""

from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, all_of, exceeds, judge, meets
from beamhaul_lab.reproduce.figure import (
    BASELINES,
    NETWORKS,
    SUB_FLOWS,
    Cases,
    Exhibit,
    Samples,
    StudyDesign,
)
from beamhaul_lab.reproduce.figures import delay_vs_load
from beamhaul_lab.reproduce.figures.delay_vs_load import LOAD_LABEL, LOADS_GBPS


def cases(design: StudyDesign) -> Cases:
    return delay_vs_load.cases(design)


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    queue = {key: s["donor_backlog_mean_bits"] / SUB_FLOWS / 1e6 for key, s in samples.items()}
    panels = [
        Panel(
            f"Network: {n}",
            "points",
            LOAD_LABEL,
            "Mean donor queue per sub-flow (Mb)",
            [
                Series(policy_style(p), [estimate(queue[n, p, g]) for g in LOADS_GBPS], LOADS_GBPS)
                for p in design.policies
            ],
            log_y=True,
        )
        for n in NETWORKS
    ]

    def short(n: str, gbps: float, claimed_mb: float) -> Finding:
        ours = estimate(queue[n, "paper", gbps])
        return judge(ours.text(" Mb"), meets(ours, "at most", claimed_mb, " Mb"))

    def long(n: str) -> Finding:
        ms = {policy: queue[n, policy, 5.0] / 5.0 for policy in ("paper", *BASELINES)}
        worst = max(BASELINES, key=lambda baseline: ms[baseline].mean())
        return judge(
            f"{estimate(ms[worst]).text(' ms')} for {worst}, the longest",
            meets(estimate(ms[worst]), "at least", 16.0, " ms"),
            all_of(*(exceeds(b, ms[b], "paper", ms["paper"], " ms") for b in BASELINES)),
        )

    claims = [
        Claim(
            f"At {gbps:g} Gb/s, paper keeps the donor's mean queue to {mb:g} Mb ({mb / gbps:g} ms)",
            {n: short(n, gbps, mb) for n in NETWORKS},
            "scheme",
        )
        for gbps, mb in ((2.0, 10.0), (5.0, 40.0))
    ]
    statement = "By 5 Gb/s, the baselines' donor queue reaches 16 ms of traffic"
    claims.append(Claim(statement, {n: long(n) for n in NETWORKS}, "baselines"))
    caption = "The backlog that the donor reports. It includes the arrivals of the current slot."
    return Exhibit(Chart("The donor's queue against load", panels), caption, claims)
