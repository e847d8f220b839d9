"""Every built-in policy on the four scenarios, under each timing."""

from beamhaul_lab.measurements.markdown import DELAY_AND_POWER, sample_table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import NETWORKS, POLICIES, Workbench, every_slot, live
from beamhaul_lab.plotting.charts import Chart, policy_style, tail_panel, tail_series

_LABELS = ("Scenario", "Policy")


def measure_every_slot(workbench: Workbench) -> Parts:
    samples = workbench.play({(n, p): every_slot(n, p) for n in NETWORKS for p in POLICIES})
    tails = [tail_series(policy_style(p), samples["uneven", p]) for p in POLICIES]
    panel = tail_panel("Backlog over mean rate, as far as the sample resolves it", tails)
    return {
        "table": sample_table(_LABELS, samples, (*DELAY_AND_POWER, "path_switches_per_second")),
        "uneven-latency": Chart("One-hop latency on uneven, deciding every slot", [panel], 1),
    }


def measure_live(workbench: Workbench) -> Parts:
    samples = workbench.play({(n, p): live(n, p) for n in NETWORKS for p in POLICIES})
    figures = ("delay_mean_ms", "delay_p99_ms", *DELAY_AND_POWER[1:])
    return {"table": sample_table(_LABELS, samples, figures)}
