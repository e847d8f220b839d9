"""`paper` and ours on the example networks, deciding every slot."""

from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.measurements.markdown import (
    DELAY_AND_POWER,
    sample_table,
)
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import (
    Workbench,
    every_slot,
)

_FILES = ("unequal-hops.toml", "unequal-loads.toml", "pedestrians.toml")
_POLICIES = ("paper", OURS)


def measure(workbench: Workbench) -> Parts:
    cases = {(name, p): every_slot(name, p) for name in _FILES for p in _POLICIES}
    cases |= {("paper --set tau=0.3", p): every_slot("paper", p, tau=0.3) for p in _POLICIES}
    return {"table": sample_table(("Network", "Policy"), workbench.play(cases), DELAY_AND_POWER)}
