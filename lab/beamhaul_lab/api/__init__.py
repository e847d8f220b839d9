"""The Python API, which `beamhaul_lab` exports. `docs/experiments.md` is its manual."""

from beamhaul_lab.api.functions import (
    assess_scenario,
    compare_policies,
    run_scenario,
    sweep_scenario,
)
from beamhaul_lab.api.results import Assessment, Results, RunResult

__all__ = [
    "Assessment",
    "Results",
    "RunResult",
    "assess_scenario",
    "compare_policies",
    "run_scenario",
    "sweep_scenario",
]
