"""The late share reached and the power spent, against the epsilon asked."""

from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import Estimate, Sample, estimate
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import REFERENCE_NETWORKS, Workbench, live
from beamhaul_lab.output.phrases import per_cent
from beamhaul_lab.plotting.charts import Chart, Panel, Series, Style, policy_style

_EPSILONS = (1e-5, 1e-4, 1e-3, 1e-2, 0.05, 0.2)
_TABLED = (0.05, 0.01, 0.001)
_SETTINGS = {"active_paths": 4, "power_price": 1000, "slots": 40_000, "warm_up_ms": 2000}
# At a quarter of its load, `paper` allows a far smaller epsilon.
_CASES = {name: (name, 1.0) for name in REFERENCE_NETWORKS} | {
    "paper, a quarter of the load": ("paper", 0.25)
}
_DRAWN = ("paper", "paper, a quarter of the load")
# A rival steers by no late share, so it has the power that keeps the most.
_RIVALS = ("static", "shortest", "biased")
_PRICES = {OURS: 1000, "paper": 1} | dict.fromkeys(_RIVALS, 0)
_ASKED = Style("epsilon", "#d55e00", "", "--")


def _worst_late(sample: Sample) -> list[float]:
    """Return each run's late share of its worst flow."""
    return [
        max(flow["evidence"]["late_bits"] / flow["evidence"]["arrived_bits"] for flow in run.flows)
        for run in sample.outcomes
    ]


def measure(workbench: Workbench) -> Parts:
    def case(name: str, policy: str, epsilon: float, price: float) -> Scenario:
        network, load = _CASES[name]
        return live(
            network, policy, **_SETTINGS | {"power_price": price}, epsilon=epsilon, load_factor=load
        )

    cases = {
        (name, policy, epsilon): case(name, policy, epsilon, price)
        for name in _DRAWN
        for policy, price in _PRICES.items()
        for epsilon in _EPSILONS
    }
    for name in REFERENCE_NETWORKS:
        cases |= {(name, OURS, epsilon): case(name, OURS, epsilon, 1000) for epsilon in _TABLED}
        cases[name, "full", 0.001] = case(name, OURS, 0.001, 0)
    samples = workbench.play(cases)
    asked = [100 * epsilon for epsilon in _EPSILONS]

    def series(name: str, policy: str, is_late: bool) -> Series:
        own = [samples[name, policy, epsilon] for epsilon in _EPSILONS]
        if is_late:
            return Series(
                policy_style(policy), [estimate(_worst_late(s)).scaled(100) for s in own], asked
            )
        return Series(policy_style(policy), [estimate(s["power_mean_w"]) for s in own], asked)

    diagonal, panels = Series(_ASKED, [Estimate(x, 0.0) for x in asked], asked), []
    for name in _DRAWN:
        rival = min(_RIVALS, key=lambda p: sum(_worst_late(samples[name, p, _EPSILONS[0]])))
        drawn = (OURS, "paper", rival)
        late, power = ([series(name, p, is_late) for p in drawn] for is_late in (True, False))
        panels += [
            Panel(
                name, "points", "Epsilon (%)", "Late, worse flow (%)", [*late, diagonal], True, True
            ),
            Panel(name, "points", "Epsilon (%)", "Granted power (W)", power, True, True),
        ]

    def cell(sample: Sample, epsilon: float) -> str:
        late = _worst_late(sample)
        within = sum(share <= 1.1 * epsilon for share in late)
        power_w = sample["power_mean_w"].mean()
        return f"{per_cent(sum(late) / len(late))}%, {power_w:.1f} W, {within} of {len(late)}"

    columns = [*((OURS, epsilon) for epsilon in _TABLED), ("full", 0.001)]
    rows = (
        [label(name), *(cell(samples[name, *column], column[1]) for column in columns)]
        for name in REFERENCE_NETWORKS
    )
    headings = ["Network", *(f"ε = {100 * e:g}%" for e in _TABLED), "Full power, ε = 0.1%"]
    return {
        "promise": Chart(
            "Late share and power against the epsilon asked, under live timing", panels
        ),
        "table": table(headings, rows),
    }
