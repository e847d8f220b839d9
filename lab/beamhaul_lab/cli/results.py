"""What the commands that play one run print at its end."""

from beamhaul_emulator import Scenario, Summary
from beamhaul_lab.output import display


def show_run(scenario: Scenario, summary: Summary, *, as_json: bool) -> None:
    """Print the summary and, if a flow fell behind, whether the load fits."""

    def load_factor() -> float | None:
        from beamhaul_lab.check.findings import quick_load_factor  # the solver is slow to import

        return quick_load_factor(scenario)

    display.show_summary(summary, as_json=as_json, load_factor=load_factor)
