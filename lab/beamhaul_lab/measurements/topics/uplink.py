"""`live` with an uplink flow for each UE, with a TDD pattern and without."""

from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.measurements.markdown import HEADINGS, cell, label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench, live

_FIGURES = {
    "delay_mean_ms": HEADINGS["delay_mean_ms"],
    "downlink_delay_mean_ms": "Downlink, ms",
    "uplink_delay_mean_ms": "Uplink, ms",
    "downlink_deadline_miss_ratio": "Downlink late, %",
    "uplink_deadline_miss_ratio": "Uplink late, %",
    "power_mean_w": HEADINGS["power_mean_w"],
}


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play(
        {
            (pattern or "none", policy): live("iab", policy, uplink_ratio=0.25, tdd_pattern=pattern)
            for pattern in (None, "DDDSU")
            for policy in (OURS, "paper", *RIVALS)
        }
    )
    rows = (
        [pattern, label(policy), *(cell(sample, figure) for figure in _FIGURES)]
        for (pattern, policy), sample in samples.items()
    )
    return {"table": table(["Pattern", "Policy", *_FIGURES.values()], rows)}
