"""The policy `paper` under each rule of the learner, and with no learner, deciding every slot."""

from typing import get_args

from beamhaul.network import LearnerName
from beamhaul_lab.measurements.markdown import sample_table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import REFERENCE_NETWORKS, Workbench, every_slot

_FIGURES = ("delay_mean_ms", "delay_p99_ms", "deadline_miss_ratio")


def measure(workbench: Workbench) -> Parts:
    cases = {}
    for network in REFERENCE_NETWORKS:
        for rule in get_args(LearnerName):
            cases[network, rule] = every_slot(network, "paper", learner=rule)
        cases[network, "baseline2"] = every_slot(network, "baseline2")
    return {"table": sample_table(("Scenario", "Paths by"), workbench.play(cases), _FIGURES)}
