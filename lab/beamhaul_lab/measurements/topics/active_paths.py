"""Ours and no control under live timing, with two and with four active paths."""

from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.measurements.markdown import (
    DELAY_AND_POWER,
    sample_table,
)
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import (
    REFERENCE_NETWORKS,
    Workbench,
    live,
)


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play(
        {
            (network, paths, policy): live(network, policy, active_paths=paths)
            for network in REFERENCE_NETWORKS
            for paths in (2, 4)
            for policy in (OURS, "static")
        }
    )
    return {"table": sample_table(("Scenario", "Active paths", "Policy"), samples, DELAY_AND_POWER)}
