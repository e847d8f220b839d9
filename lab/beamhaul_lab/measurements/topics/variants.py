"""The built-in scenarios with a setting changed, and the example networks."""

from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.measurements.markdown import DELAY_AND_POWER, sample_table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import REFERENCE_NETWORKS, Workbench, every_slot, live

_LEADERS = (OURS, "paper", *RIVALS)
_FILES = ("unequal-hops.toml", "unequal-loads.toml", "pedestrians.toml")
_PARTS: dict[str, dict[str, object]] = {
    "paper": {},
    "learner=published": {"learner": "published"},
    "delay_bound_ms=1000": {"delay_bound_ms": 1000},
}


def measure_ablation(workbench: Workbench) -> Parts:
    """The policy `paper` with the published learner, and with budgets too wide to bind."""
    cases = {
        (network, part): every_slot(network, "paper", **changes)
        for network in REFERENCE_NETWORKS
        for part, changes in _PARTS.items()
    }
    figures = ("delay_mean_ms", "delay_p99_ms", "power_mean_w")
    return {"table": sample_table(("Scenario", "Variant"), workbench.play(cases), figures)}


def measure_examples(workbench: Workbench) -> Parts:
    """`paper`, ours and its closest rival on the example networks, deciding every slot."""
    cases = {(n, p): every_slot(n, p) for n in _FILES for p in ("paper", OURS, "biased")}
    return {"table": sample_table(("Network", "Policy"), workbench.play(cases), DELAY_AND_POWER)}


def measure_active_paths(workbench: Workbench) -> Parts:
    """Ours and no control under live timing, with all four paths active."""
    cases = {
        (network, policy): live(network, policy, active_paths=4)
        for network in REFERENCE_NETWORKS
        for policy in (OURS, "static")
    }
    return {"table": sample_table(("Scenario", "Policy"), workbench.play(cases), DELAY_AND_POWER)}


def measure_interference(workbench: Workbench) -> Parts:
    """`live` at three times its load, with links that disturb each other."""
    cases = {(p,): live("iab", p, load_factor=3, interference="sinr") for p in _LEADERS}
    return {"table": sample_table(["Policy"], workbench.play(cases), DELAY_AND_POWER)}


def measure_uplink(workbench: Workbench) -> Parts:
    """`live` with an uplink flow for each UE, with a TDD pattern and without."""
    cases = {
        (pattern or "none", policy): live("iab", policy, uplink_ratio=0.25, tdd_pattern=pattern)
        for pattern in (None, "DDDSU")
        for policy in _LEADERS
    }
    figures = (
        *("downlink_delay_mean_ms", "uplink_delay_mean_ms"),
        *("downlink_deadline_miss_ratio", "uplink_deadline_miss_ratio", "power_mean_w"),
    )
    return {"table": sample_table(("Pattern", "Policy"), workbench.play(cases), figures)}
