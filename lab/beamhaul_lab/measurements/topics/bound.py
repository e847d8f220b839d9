"""The leading policies' distance from the clairvoyant bound. Its solves are not cached."""

from beamhaul import BeamhaulError
from beamhaul_lab.bound.distance import measure_distances
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import estimate
from beamhaul_lab.measurements.markdown import (
    label,
    table,
)
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import (
    REFERENCE_NETWORKS,
    Workbench,
    every_slot,
)

_POLICIES = ("paper", OURS, "biased")


def measure(workbench: Workbench) -> Parts:
    columns = []
    for network in REFERENCE_NETWORKS:
        scenario = workbench.shortened(every_slot(network, "paper"))
        found = measure_distances(scenario, _POLICIES, range(workbench.seeds), workbench.executor)
        if (found.delay_ms.min(axis=(1, 2)) < found.bound_ms).any():
            raise BeamhaulError(f"{network}: a policy is under the bound, so the bound is wrong")
        ratios = found.delay_ms.mean(axis=0) / found.bound_ms.mean()
        cells = (f"{given:.3f} ({with_all:.3f})" for given, with_all in ratios)
        columns.append([estimate(found.bound_ms).text(), *cells])
    rows = zip(["The bound, ms", *map(label, _POLICIES)], *columns, strict=True)
    return {"table": table(["", *map(label, REFERENCE_NETWORKS)], rows)}
