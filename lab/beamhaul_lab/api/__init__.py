"""The Python API, which `beamhaul_lab` exports. `docs/python.md` is its manual."""

from beamhaul_lab.api.functions import compare_policies, run_scenario, sweep_scenario
from beamhaul_lab.api.results import Results, RunResult

__all__ = ["Results", "RunResult", "compare_policies", "run_scenario", "sweep_scenario"]
