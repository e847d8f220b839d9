"""The trade-off between utility and backlog that the paper's theorem predicts."""

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, exceeds, judge
from beamhaul_lab.reproduce.figure import NETWORKS, Cases, Exhibit, Samples, StudyDesign, builtin

NU = "\N{GREEK SMALL LETTER NU}"

_NUS = (1.0, 30.0, 1000.0)
_RATES_GBPS = (36.0, 18.0)
_POLICIES = ("paper", "baseline1")
_ROWS = (
    ("utility", 1.0, "Utility: Σ ln(Gb/s)"),
    ("virtual_backlog_bits", 1e-9, "Virtual queues (Gb)"),
    ("backlog_mean_bits", 1e-9, "Real queues (Gb)"),
)


def cases(design: StudyDesign) -> Cases:
    return {
        (n, policy, nu): _overloaded(n).vary(policy=policy, slots=design.slots, nu=nu)
        for n in NETWORKS
        for policy in design.with_ours(*_POLICIES)
        for nu in _NUS
    }


def _overloaded(network: str) -> Scenario:
    flows = zip(builtin(network).to_dict()["flows"], _RATES_GBPS, strict=True)
    return builtin(network).vary(flows=[flow | {"rate_gbps": gbps} for flow, gbps in flows])


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    panels = [
        Panel(
            f"Network: {n}",
            "points",
            f"Weight of utility, {NU}",
            label,
            [
                Series(
                    policy_style(p),
                    [estimate(samples[n, p, nu][key] * scale) for nu in _NUS],
                    _NUS,
                )
                for p in design.with_ours(*_POLICIES)
            ],
            log_x=True,
            log_y=key == "virtual_backlog_bits",
        )
        for key, scale, label in _ROWS
        for n in NETWORKS
    ]

    def ends(n: str, key: str) -> FloatArray:
        return np.array([samples[n, "paper", nu][key] for nu in (_NUS[0], _NUS[-1])])

    def utility_rises(n: str) -> Finding:
        low, high = ends(n, "utility")
        rises = exceeds("utility at 1,000", high, "that at 1", low, "")
        return judge(f"{low.mean():.4g} to {high.mean():.4g}", rises)

    def backlog_rises(n: str) -> Finding:
        real, virtual = ends(n, "backlog_mean_bits") / 1e9, ends(n, "virtual_backlog_bits") / 1e9
        low, high = real + virtual
        ours = "real {:.3g} to {:.3g} Gb, virtual {:.3g} to {:.3g} Gb"
        return judge(
            ours.format(*real.mean(axis=1), *virtual.mean(axis=1)),
            exceeds("the sum at 1,000", high, "that at 1", low, " Gb"),
        )

    statement = f"The trade-off of Theorem 1: as {NU} goes from 1 to 1,000, paper's {{}} rises"
    claims = [
        Claim(statement.format("utility"), {n: utility_rises(n) for n in NETWORKS}, "method"),
        Claim(
            statement.format("backlog, real plus virtual,"),
            {n: backlog_rises(n) for n in NETWORKS},
            "method",
        ),
    ]
    caption = (
        "While all traffic gets through, utility cannot depend on the scheduler, so here the flows "
        "offer an unequal overload of 36 and 18 Gb/s. Utility is of the delivered rates. Virtual "
        "queues are at the end of the run; real ones are a mean, and are limited by buffers of "
        "200 ms. The theorem only bounds utility from below, so a level line does not refute it, "
        "but it shows no trade-off. In paper's allocator a delay budget outweighs any virtual "
        "queue; baseline1 is the drift-plus-penalty rule without those budgets."
    )
    return Exhibit(Chart(f"Utility and backlog against {NU}, in overload", panels), caption, claims)
