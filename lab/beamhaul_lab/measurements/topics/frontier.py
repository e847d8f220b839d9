"""Delay against power under live timing, as `power_price` varies."""

from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.measurements.markdown import label
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import NETWORKS, Workbench, live
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style

_PRICES = (0.1, 1.0, 3.0, 10.0, 100.0)
# `biased` heeds the price too. The other two rivals send at full power whatever it is.
_POLICY_PRICES = {OURS: _PRICES, "biased": _PRICES} | dict.fromkeys(
    ("paper", "static", "shortest"), (1.0,)
)


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play(
        {
            (network, policy, price): live(network, policy, power_price=price)
            for network in NETWORKS
            for policy, prices in _POLICY_PRICES.items()
            for price in prices
        }
    )

    def series(network: str, policy: str) -> Series:
        prices = _POLICY_PRICES[policy]
        own = [samples[network, policy, price] for price in prices]
        return Series(
            policy_style(policy),
            [estimate(sample["delay_mean_ms"]) for sample in own],
            [float(sample["power_mean_w"].mean()) for sample in own],
            notes=[label(price) for price in prices] if policy == OURS else (),
        )

    panels = [
        Panel(
            network,
            "scatter",
            "Granted power (W)",
            "Mean delay (ms)",
            [series(network, policy) for policy in _POLICY_PRICES],
            log_y=True,
        )
        for network in NETWORKS
    ]
    return {
        "frontier": Chart("Delay against power under live timing, as power_price varies", panels)
    }
