"""Delay against the decision interval, and each case in which a rival does better than ours."""

import itertools
from collections.abc import Mapping, Sequence

from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.experiments.statistics import Sample, estimate, paired_ratio
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import NETWORKS, UNSEEN_NETWORKS, Workbench, live
from beamhaul_lab.output.phrases import counted
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style

_INTERVALS_MS = (1, 3, 10, 30, 100)
_POLICIES = (OURS, *RIVALS)

Samples = Mapping[tuple[str, str, int], Sample]


def measure(workbench: Workbench) -> Parts:
    return _parts(workbench, NETWORKS, "interval")


def measure_unseen(workbench: Workbench) -> Parts:
    return _parts(workbench, UNSEEN_NETWORKS, "interval-unseen")


def _parts(workbench: Workbench, networks: Sequence[str], image: str) -> Parts:
    cases = itertools.product(networks, _POLICIES, _INTERVALS_MS)
    samples = workbench.play({case: live(*case) for case in cases})

    def series(network: str, policy: str) -> Series:
        delays = [estimate(samples[network, policy, ms]["delay_mean_ms"]) for ms in _INTERVALS_MS]
        return Series(policy_style(policy), delays, _INTERVALS_MS)

    panels = [
        Panel(
            network,
            "points",
            "Decision interval (ms)",
            "Mean delay (ms)",
            [series(network, policy) for policy in _POLICIES],
            log_x=True,
            log_y=True,
        )
        for network in networks
    ]
    columns = 3 if len(panels) == 3 else 2
    return {
        image: Chart("Mean delay against the decision interval", panels, columns),
        "losses": losses(samples),
    }


def losses(samples: Samples) -> str:
    """List the cases in which a rival's mean delay is lower, and say where its power is too."""
    rows, beaten = [], []
    cases = sorted(samples, key=lambda case: (case[0], case[2]))
    for network, policy, ms in (case for case in cases if case[1] != OURS):
        theirs, ours = samples[network, policy, ms], samples[network, OURS, ms]
        delay, power = (paired_ratio(theirs[f], ours[f]) for f in ("delay_mean_ms", "power_mean_w"))
        if delay.mean < 1:
            rows.append((label(network), f"{ms}", label(policy), delay.text(), power.text()))
            if power.mean < 1:
                beaten.append(f"{label(policy)} on {label(network)} at {ms} ms")
    if not rows:
        return f"No rival has a lower mean delay than {label(OURS)} in any of these cases."
    verdict = (
        f"A rival has both less delay and less power in these cases: {'; '.join(beaten)}."
        if beaten
        else "In none of them does the rival also have less power."
    )
    headings = ("Network", "Interval, ms", "Rival", "Its delay over ours", "Its power over ours")
    lead = f"A rival has a lower mean delay than {label(OURS)} in {counted(len(rows), 'case')}."
    return f"{lead}\n\n{table(headings, rows)}\n\n{verdict}"
