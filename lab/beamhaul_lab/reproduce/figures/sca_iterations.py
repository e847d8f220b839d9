"""How many iterations the paper's Algorithm 1 takes, by the length of the paths."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.statistics import Sample, estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style, setting_style
from beamhaul_lab.reproduce.claims import Claim, exceeds, judge, meets
from beamhaul_lab.reproduce.figure import Cases, Exhibit, Samples, StudyDesign, builtin

_HOPS = (2, 3, 4, 5)


def _slots(design: StudyDesign) -> int:
    """A slot costs some hundred times more than with the exact solver."""
    return max(*_HOPS, design.slots // 80)


def cases(design: StudyDesign) -> Cases:
    return {hops: chains(hops).vary(solver="sca", slots=_slots(design)) for hops in _HOPS}


def chains(hops: int) -> Scenario:
    """Return the paper's network with this many hops on each path."""
    data = builtin("paper").to_dict()
    relay = next(node for node in data["nodes"] if node["role"] == "relay")
    relays = [[f"r{chain}{letter}" for letter in "abcdefgh"[: hops - 1]] for chain in "1234"]
    flows = [f | {"paths": [["mbs", *names, f["to"]] for names in relays]} for f in data["flows"]]
    ends = dict.fromkeys(hop for flow in flows for path in flow["paths"] for hop in pairwise(path))
    return builtin("paper").vary(
        nodes=[node for node in data["nodes"] if node["role"] != "relay"]
        + [relay | {"name": name} for names in relays for name in names],
        links=[data["links"][0] | {"from": sender, "to": receiver} for sender, receiver in ends],
        flows=flows,
    )


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    most = max(8, *(len(o.iteration_slots) for s in samples.values() for o in s.outcomes))
    shares = {hops: _shares(samples[hops], most) for hops in _HOPS}
    cumulative = {hops: share.cumsum(axis=1) for hops, share in shares.items()}
    mean = {hops: share @ np.arange(most) for hops, share in shares.items()}
    distributions = [
        Series(
            setting_style("paper", f"{hops} hops", rank),
            [estimate(seeds) for seeds in cumulative[hops].T[1:]],
            range(1, most),
        )
        for rank, hops in enumerate(_HOPS)
    ]
    style = replace(policy_style("paper"), label="paper, mean", marker="D")
    means = Series(style, [estimate(mean[hops]) for hops in _HOPS], _HOPS)
    panels = [
        Panel(
            "Distribution",
            "shares",
            "Iterations n",
            "Share of slots within n",
            distributions,
            log_x=True,
        ),
        Panel("Mean", "points", "Hops per path", "Iterations per slot", [means]),
    ]

    within_seven = estimate(cumulative[3][:, 7]).scaled(100)
    few = judge(within_seven.text("%"), meets(within_seven, "at least", 90.0, "%"))
    grows = judge(
        ", ".join(f"{mean[hops].mean():.1f}" for hops in _HOPS) + " on average for 2 to 5 hops",
        exceeds("the mean at 5 hops", mean[5], "that at 2", mean[2], ""),
    )
    claims = [
        Claim(
            "On three hops, SCA needs at most 7 iterations in 90% of slots",
            {"paper": few},
            "method",
        ),
        Claim("SCA needs more iterations on more hops", {"paper": grows}, "method"),
    ]
    caption = (
        f"The convex solves behind each slot's answer, in {_slots(design)} slots per seed of the "
        "paper's network with longer and shorter chains, at 4.5 Gb/s per sub-flow. The paper stops "
        "at an accuracy of 0.01 without saying of what; we ask it of the rates and the objective."
    )
    return Exhibit(Chart("Iterations of successive convex approximation", panels), caption, claims)


def _shares(sample: Sample, length: int) -> FloatArray:
    """Return, per seed, the share of the solved slots that took each number of iterations."""
    counts = np.zeros((len(sample.outcomes), length))
    for row, outcome in zip(counts, sample.outcomes, strict=True):
        row[1 : len(outcome.iteration_slots)] = outcome.iteration_slots[1:]
    return np.asarray(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
