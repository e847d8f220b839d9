"""The trade-off between utility and backlog that the paper's theorem predicts."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import lambertw

from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.reproduce.claims import Claim, Finding, all_of, exceeds, judge, meets
from beamhaul_lab.reproduce.figure import NETWORKS, Cases, Exhibit, Samples, StudyDesign

NU = "\N{GREEK SMALL LETTER NU}"

_NUS = (0.01, 0.03, 0.1, 0.3, 1.0, 10.0, 100.0)
_SNR_DB = {"near": 30.0, "far": 5.0}
_OFFERED_GBPS = 12.0  # more than either link carries
_POLICIES = ("paper", "baseline1")
_ROWS = (
    ("utility", 1.0, "Utility: Σ ln(Gb/s)"),
    ("virtual_backlog_bits", 1e-9, "Virtual queues (Gb)"),
)


def cases(design: StudyDesign) -> Cases:
    return {
        (policy, nu): _two_links().vary(policy=policy, slots=design.slots, nu=nu)
        for policy in design.with_ours(*_POLICIES)
        for nu in _NUS
    }


def _two_links() -> Scenario:
    """Return two overloaded flows that share nothing but their donor's power."""
    return Scenario.from_dict(
        {
            "name": "two-links",
            "radio": {"bandwidth_mhz": 1000},
            "nodes": [{"name": "donor", "role": "donor"}]
            + [{"name": ue, "role": "ue"} for ue in _SNR_DB],
            "links": [{"from": "donor", "to": ue, "snr_db": db} for ue, db in _SNR_DB.items()],
            "flows": [{"name": ue, "to": ue, "rate_gbps": _OFFERED_GBPS} for ue in _SNR_DB],
        }
    )


def optimal_rates_gbps() -> FloatArray:
    """Return the rates on 1 GHz that maximise the sum of their logarithms.

    A rate of x nats takes (e^x - 1) / snr of the power. At the optimum a watt adds as much utility
    to either flow, so x e^x = c snr, and x = W(c snr), where c makes the shares sum to 1.
    """
    snr = 10 ** (np.array(list(_SNR_DB.values())) / 10)

    def nats(c: float) -> FloatArray:
        return np.asarray(lambertw(c * snr).real)

    return nats(brentq(lambda c: (np.expm1(nats(c)) / snr).sum() - 1, 0, 100)) / math.log(2)


def present(design: StudyDesign, samples: Samples) -> Exhibit:
    rates_gbps = optimal_rates_gbps()
    optimum = float(np.log(rates_gbps).sum())
    panels = [
        Panel(
            "Two links of 30 and 5 dB",
            "points",
            f"Weight of utility, {NU}",
            label,
            [
                Series(policy_style(p), [estimate(samples[p, n][key] * scale) for n in _NUS], _NUS)
                for p in design.with_ours(*_POLICIES)
            ],
            log_x=True,
            log_y=key != "utility",
            guides={"optimum": optimum} if key == "utility" else {},
        )
        for key, scale, label in _ROWS
    ]
    utility = {nu: samples["paper", nu]["utility"] for nu in _NUS}
    virtual_gb = {nu: samples["paper", nu]["virtual_backlog_bits"] / 1e9 for nu in _NUS}

    def reaches_optimum() -> Finding:
        low, high = utility[0.01], utility[100]
        return judge(
            f"{low.mean():.4g} to {high.mean():.4g}, of an optimum of {optimum:.4g}",
            all_of(
                exceeds("utility at 100", high, "that at 0.01", low, ""),
                meets(estimate(high), "about", round(optimum, 4), "", 0.01),
            ),
        )

    def shortfall_shrinks() -> Finding:
        low, high = optimum - utility[0.01], optimum - utility[1]
        return judge(
            f"{low.mean():.2g} to {high.mean():.2g}",
            exceeds("a hundredth of the shortfall at 0.01", low / 100, "that at 1", high, ""),
        )

    def queues_grow() -> Finding:
        low, high = virtual_gb[1], virtual_gb[100]
        return judge(
            f"{low.mean():.3g} to {high.mean():.3g} Gb",
            meets(estimate(high / low), "about", 100, "-fold"),
        )

    findings = {
        "0.01 to 100, paper's utility rises to the optimum": reaches_optimum(),
        f"0.01 to 1, its shortfall shrinks at least like 1/{NU}": shortfall_shrinks(),
        f"1 to 100, the virtual queues grow like {NU}": queues_grow(),
    }
    claims = [
        Claim(
            f"Theorem 1, on two overloaded links in place of either network: as {NU} goes from {s}",
            dict.fromkeys(NETWORKS, finding),
            "method",
        )
        for s, finding in findings.items()
    ]
    caption = (
        f"Where the load fits, each flow gets what it offers, so utility is the same at any {NU}. "
        f"Here one donor serves two flows of {_OFFERED_GBPS:g} Gb/s, and no delay budget can be "
        f"met. The dashed line is the optimum in closed form, at {rates_gbps[0]:.2f} and "
        f"{rates_gbps[1]:.2f} Gb/s. Utility is of the rates delivered over the whole run, so what "
        f"is missing at a large {NU} is lost while the virtual queues settle. Those are shown at "
        "the end of the run. The real queues are not shown: they fill their buffers."
    )
    return Exhibit(Chart(f"Utility and backlog against {NU}, in overload", panels), caption, claims)
