"""Mean one-hop delay against load."""

from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, all_of, exceeds, judge, meets, reduction
from beamhaul_lab.reproduce.figure import (
    BASELINES,
    BOUND_MS,
    NETWORKS,
    USUAL_GBPS,
    Cases,
    Exhibit,
    Samples,
    StudyDesign,
)

LOADS_GBPS = (2.0, 3.0, 3.5, 4.0, 4.5, 5.0)
LOAD_LABEL = "Arrival rate per sub-flow (Gb/s)"


def cases(design: StudyDesign) -> Cases:
    return {
        (network, policy, gbps): design.case(network, policy, gbps)
        for network in NETWORKS
        for policy in design.policies
        for gbps in LOADS_GBPS
    }


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    delay = {key: sample["hop_delay_mean_ms"] for key, sample in samples.items()}
    panels = [
        Panel(
            f"Network: {n}",
            "points",
            LOAD_LABEL,
            "Mean one-hop delay (ms)",
            [
                Series(policy_style(p), [estimate(delay[n, p, g]) for g in LOADS_GBPS], LOADS_GBPS)
                for p in design.policies
            ],
            log_y=True,
            guides={"10 ms bound": BOUND_MS},
        )
        for n in NETWORKS
    ]

    def under_bound(n: str) -> Finding:
        worst = max(LOADS_GBPS, key=lambda gbps: delay[n, "paper", gbps].mean())
        ours = estimate(delay[n, "paper", worst])
        text = f"at most {ours.text(' ms')}, at {worst:g} Gb/s"
        each = (estimate(delay[n, "paper", gbps]) for gbps in LOADS_GBPS)
        return judge(text, all_of(*(meets(own, "at most", BOUND_MS, " ms") for own in each)))

    def over_bound(n: str, baseline: str, gbps: float) -> Finding:
        own = delay[n, baseline, gbps]
        return judge(
            estimate(own).text(" ms"),
            meets(estimate(own), "at least", BOUND_MS, " ms"),
            exceeds(baseline, own, "paper", delay[n, "paper", gbps], " ms"),
        )

    def learning_wins(n: str) -> Finding:
        first, *others = own = [delay[n, baseline, USUAL_GBPS] for baseline in BASELINES]
        pairs = zip(BASELINES[1:], others, strict=True)
        return judge(
            ", ".join(f"{values.mean():.3g}" for values in own) + " ms for baselines 1, 2, 3",
            all_of(*(exceeds(name, values, "baseline1", first, " ms") for name, values in pairs)),
        )

    claims = [
        Claim(
            f"At 4.5 Gb/s, paper's mean one-hop delay is {percent:g}% below {baseline}'s",
            {
                n: reduction(delay[n, "paper", USUAL_GBPS], delay[n, baseline, USUAL_GBPS], percent)
                for n in NETWORKS
            },
            "baselines",
        )
        for baseline, percent in zip(BASELINES, (50.64, 81.32, 92.9), strict=True)
    ]
    claims.append(
        Claim(
            "From 2 to 5 Gb/s, paper's mean one-hop delay stays under 10 ms",
            {n: under_bound(n) for n in NETWORKS},
            "scheme",
        )
    )
    claims += [
        Claim(
            f"At {gbps:g} Gb/s, {baseline}'s mean one-hop delay is over 10 ms",
            {n: over_bound(n, baseline, gbps) for n in NETWORKS},
            "baselines",
        )
        for baseline, gbps in zip(BASELINES, (5.0, 4.5, 3.5), strict=True)
    ]
    claims.append(
        Claim(
            "At 4.5 Gb/s, baseline1 has a lower mean one-hop delay than baseline2 and baseline3",
            {n: learning_wins(n) for n in NETWORKS},
            "baselines",
        )
    )
    caption = (
        "The delay per hop of the bits that were delivered. No scheduler can go below 1 ms, the "
        "length of a slot, which also limits how large a reduction can be."
    )
    return Exhibit(Chart("Mean one-hop delay against load", panels), caption, claims)
