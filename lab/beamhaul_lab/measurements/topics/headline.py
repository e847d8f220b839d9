"""The README's table: both timings, with the strongest rival in each."""

from collections.abc import Callable, Mapping

from beamhaul_emulator import Scenario
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import Sample
from beamhaul_lab.measurements.markdown import (
    delay_and_power,
    label,
    table,
)
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import (
    LIVE_INTERVAL_MS,
    NETWORKS,
    POLICIES,
    Workbench,
    every_slot,
    live,
)

_TIMINGS: dict[str, Callable[[str, str], Scenario]] = {"Every slot": every_slot, "Live": live}


def measure(workbench: Workbench) -> Parts:
    samples = workbench.play(
        {
            (timing, network, policy): case(network, policy)
            for timing, case in _TIMINGS.items()
            for network in NETWORKS
            for policy in POLICIES
        }
    )
    rows = [
        (timing, label(network), *cells({p: samples[timing, network, p] for p in POLICIES}))
        for timing in _TIMINGS
        for network in NETWORKS
    ]
    headings = ("Timing", "Scenario", "`paper`", label(OURS), "The other policy of least delay")
    caption = (
        f"Mean end-to-end delay and granted power, over {workbench.seeds} seeds. *Live* is a "
        f"decision every {LIVE_INTERVAL_MS} ms, on late reports."
    )
    return {"table": f"{caption}\n\n{table(headings, rows)}"}


def cells(samples: Mapping[str, Sample]) -> tuple[str, str, str]:
    """Return the delay and power of `paper`, of ours, and of the best of all the others."""
    others = [policy for policy in samples if policy not in ("paper", OURS)]
    best = min(others, key=lambda policy: samples[policy]["delay_mean_ms"].mean())
    paper, ours, rival = (delay_and_power(samples[policy]) for policy in ("paper", OURS, best))
    return paper, ours, f"{rival} ({label(best)})"
