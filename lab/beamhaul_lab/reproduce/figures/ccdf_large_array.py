"""The tail of one-hop latency with large arrays, at two loads."""

from beamhaul_lab.plotting.charts import Chart, policy_style, tail_panel, tail_series
from beamhaul_lab.reproduce.claims import Check, Claim, Finding, Tail, all_of, exceeds, judge
from beamhaul_lab.reproduce.figure import (
    BASELINES,
    BOUND_MS,
    EPSILON,
    NETWORKS,
    Cases,
    Exhibit,
    Samples,
    StudyDesign,
    builtin,
)

_LOW_GBPS, _HIGH_GBPS = 4.5, 9.5
_SCHEMES = ("paper", *BASELINES)


def cases(design: StudyDesign) -> Cases:
    large = builtin("paper-large")
    networks = {"paper": large, "uneven": large.vary(links=builtin("uneven").to_dict()["links"])}
    return {
        (n, policy, gbps): design.case(scenario, policy, gbps)
        for n, scenario in networks.items()
        for policy in design.policies
        for gbps in (_LOW_GBPS, _HIGH_GBPS)
    }


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    panels = [
        tail_panel(
            f"Network: {n}, {gbps:g} Gb/s per sub-flow",
            [tail_series(policy_style(p), samples[n, p, gbps]) for p in design.policies],
        )
        for gbps in (_LOW_GBPS, _HIGH_GBPS)
        for n in NETWORKS
    ]

    def all_reliable(n: str) -> Finding:
        own = {policy: samples[n, policy, _LOW_GBPS] for policy in _SCHEMES}
        worst = max(own, key=lambda p: max(own[p].tail(BOUND_MS).mean(), own[p].tail_floor))
        tails = {policy: Tail(policy, own[policy], BOUND_MS) for policy in _SCHEMES}
        checks = (tail.meets("at most", EPSILON) for tail in tails.values())
        return judge(f"{tails[worst].text} for the worst of the four", all_of(*checks))

    def longer_tail(n: str, a: str, b: str, gbps: float) -> Finding:
        first, second = (samples[n, policy, gbps]["latency_p99_ms"] for policy in (a, b))
        ours = f"p99 latency {first.mean():.3g} against {second.mean():.3g} ms"
        return judge(ours, exceeds(a, first, b, second, " ms"))

    def violates(n: str, baseline: str, claimed: float) -> Finding:
        tail, paper = (Tail(p, samples[n, p, _HIGH_GBPS], BOUND_MS) for p in (baseline, "paper"))
        ours = f"{tail.text} (paper: {paper.text})"
        return judge(ours, tail.meets("at least", claimed), tail.exceeds(paper))

    def load_slows(n: str) -> Finding:
        low, high = (
            {policy: samples[n, policy, gbps]["hop_delay_mean_ms"] for policy in _SCHEMES}
            for gbps in (_LOW_GBPS, _HIGH_GBPS)
        )
        rises = all_of(
            *(exceeds(f"{p} at 9.5", high[p], "itself at 4.5", low[p], " ms") for p in _SCHEMES)
        )
        if rises.passed:
            rises = Check(True, "the rise shows for each of the four")
        ours = ", ".join(f"{p} {low[p].mean():.3g} to {high[p].mean():.3g}" for p in _SCHEMES)
        return judge(f"{ours} ms", rises)

    claims = [
        Claim(
            "Large arrays, 4.5 Gb/s: every scheme's Pr(latency > 10 ms) is within 5%",
            {n: all_reliable(n) for n in NETWORKS},
            "scheme",
        ),
        Claim(
            "Large arrays, 4.5 Gb/s: baseline3 has a longer tail than paper",
            {n: longer_tail(n, "baseline3", "paper", _LOW_GBPS) for n in NETWORKS},
            "baselines",
        ),
        Claim(
            "Large arrays, 9.5 Gb/s: paper has a longer tail than baseline1 (which the paper "
            "spares blockage, and we do not)",
            {n: longer_tail(n, "paper", "baseline1", _HIGH_GBPS) for n in NETWORKS},
            "baselines",
        ),
        *(
            Claim(
                f"Large arrays, 9.5 Gb/s: {baseline}'s Pr(latency > 10 ms) is over {claimed:.0%}",
                {n: violates(n, baseline, claimed) for n in NETWORKS},
                "baselines",
            )
            for baseline, claimed in (("baseline2", 0.1), ("baseline3", 0.2))
        ),
        Claim(
            "Large arrays: every scheme's one-hop delay rises from 4.5 to 9.5 Gb/s",
            {n: load_slows(n) for n in NETWORKS},
            "scheme",
        ),
    ]
    caption = (
        "64 antennas at a base station and 16 at a UE, with the donor at 41 dBm. The paper gives "
        "its baselines pure line of sight here, while its own scheme faces blockage. We give every "
        "policy the same channel, with blockage."
    )
    return Exhibit(Chart("Tail of one-hop latency: large arrays", panels), caption, claims)
