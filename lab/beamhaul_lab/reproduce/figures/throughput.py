"""Throughput of each scheme, the single hop among them."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, Style, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, exceeds, judge, meets
from beamhaul_lab.reproduce.figure import (
    NETWORKS,
    SUB_FLOWS,
    USUAL_GBPS,
    Cases,
    Exhibit,
    Samples,
    StudyDesign,
    builtin,
)

_SINGLE_HOP = {
    1: Style("single hop, 1 stream", "#D55E00", "X"),
    2: Style("single hop, 2 streams", "#D55E00", "P"),
}
_CLAIMED_GBPS = {"baseline1": 4.4759, "baseline2": 4.4682, "baseline3": 4.3866}


def cases(design: StudyDesign) -> Cases:
    single = {1: builtin("single-hop"), 2: _with_two_streams(builtin("single-hop"))}
    return {(n, policy): design.case(n, policy) for n in NETWORKS for policy in design.policies} | {
        (streams, policy): scenario.vary(policy=policy, slots=design.slots)
        for streams, scenario in single.items()
        for policy in _allocators(design)
    }


def _allocators(design: StudyDesign) -> list[str]:
    """With one path there is nothing to select, so these cover every scheme in the study."""
    return design.with_ours("paper", "baseline1")


def _with_two_streams(scenario: Scenario) -> Scenario:
    """Give each sub-flow a spatial stream of its own, as it has on the relays' paths."""
    halves = [
        flow | {"name": f"{flow['name']}{part}", "rate_gbps": flow["rate_gbps"] / 2}
        for flow in scenario.to_dict()["flows"]
        for part in "ab"
    ]
    return scenario.vary(flows=halves)


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    rate = {key: sample["delivered_gbps"] / SUB_FLOWS for key, sample in samples.items()}
    single = {
        streams: max((rate[streams, policy] for policy in _allocators(design)), key=np.mean)
        for streams in _SINGLE_HOP
    }
    panels = [
        Panel(
            f"Network: {n}",
            "dots",
            "",
            "Delivered per sub-flow (Gb/s)",
            [
                Series(policy_style(policy), [estimate(rate[n, policy])])
                for policy in design.policies
            ]
            + [Series(style, [estimate(single[k])]) for k, style in _SINGLE_HOP.items()],
            guides={"offered": USUAL_GBPS},
        )
        for n in NETWORKS
    ]

    def delivers(n: str) -> Finding:
        ours = estimate(rate[n, "paper"])
        return judge(ours.text(" Gb/s"), meets(ours, "about", 4.4874, " Gb/s", 0.005))

    def lags(n: str, name: str, own: FloatArray, claimed: float, tolerance: float) -> Finding:
        return judge(
            estimate(own).text(" Gb/s"),
            meets(estimate(own), "about", claimed, " Gb/s", tolerance),
            exceeds("paper", rate[n, "paper"], name, own, " Gb/s"),
        )

    statement = "Of 4.5 Gb/s per sub-flow, {} delivers {:g}"
    claims = [
        Claim(statement.format("paper", 4.4874), {n: delivers(n) for n in NETWORKS}, "scheme")
    ]
    claims += [
        Claim(
            statement.format(p, gbps),
            {n: lags(n, p, rate[n, p], gbps, 0.005) for n in NETWORKS},
            "baselines",
        )
        for p, gbps in _CLAIMED_GBPS.items()
    ]
    best = max(single.values(), key=np.mean)
    claims.append(
        Claim(
            statement.format("the single hop", 3.55),
            {n: lags(n, "the stronger single hop", best, 3.55, 0.1) for n in NETWORKS},
            "baselines",
        )
    )
    caption = (
        "The dashed line is the offered load. The single hop has the same donor, antennas, noise "
        "and traffic, with each UE 150 to 300 m away, and gets whichever built-in allocator "
        "delivers most. Relayed flows use two spatial streams, so it is also shown with two, both "
        "as strong as the channel's best; the claim is judged against the stronger variant."
    )
    return Exhibit(Chart("Throughput at 4.5 Gb/s per sub-flow", panels), caption, claims)
