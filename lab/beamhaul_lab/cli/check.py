"""`beamhaul check`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options.settings import Settings

_OTHER_FORMATS = {".svg", ".pdf", ".jpg", ".jpeg", ".eps", ".html", ".json", ".toml", ".txt"}


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    seed: Annotated[int | None, typer.Option(**scenario_options.SEED)] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Draw the network in this file, or as topology.png in this folder.",
            metavar="FILE.png|DIR",
        ),
    ] = None,
) -> None:
    """Validate a scenario, and print its link budgets, its paths and how much load fits."""
    from beamhaul_lab.check.display import show_findings
    from beamhaul_lab.check.findings import examine
    from beamhaul_lab.output.display import note, note_if_slow
    from beamhaul_lab.output.phrases import printable
    from beamhaul_lab.output.whole_file import write_whole

    picture = None if out is None else _picture_path(out)
    checked = scenario_options.varied_scenario(scenario, settings, seed=seed)
    with note_if_slow("Finding the paths, and the load that fits."):
        findings = examine(checked, scenario)
    if picture is not None:
        from beamhaul_lab.plotting.topology import topology_png

        limits = [limit for bottleneck in findings.bottlenecks for limit in bottleneck.limits]
        marked = {limit.names for limit in limits if limit.kind != "peak_rate"}
        write_whole(picture, topology_png(checked, marked))
    if as_json:
        print(json.dumps(findings.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        show_findings(findings)
    if picture is not None:
        note(printable(f"Drew the network in {picture}"))


def _picture_path(out: Path) -> Path:
    if not os.path.isdir(out):
        if out.suffix.lower() == ".png":
            return out
        if out.suffix.lower() in _OTHER_FORMATS:
            raise typer.BadParameter("name a .png file, or a folder.", param_hint="'--out'")
    return out / "topology.png"
