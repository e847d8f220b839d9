"""`live` at three times its load, with links that disturb each other."""

from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.measurements.markdown import (
    DELAY_AND_POWER,
    sample_table,
)
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import (
    Workbench,
    live,
)


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play(
        {
            (policy,): live("iab", policy, load_factor=3, interference="sinr")
            for policy in (OURS, "paper", *RIVALS)
        }
    )
    return {"table": sample_table(["Policy"], samples, DELAY_AND_POWER)}
