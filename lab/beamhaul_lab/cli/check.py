"""`beamhaul check`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import scenario as scenario_options
from beamhaul_lab.cli.options.figures import Formats, NoTitle, figure_options
from beamhaul_lab.cli.options.settings import Settings
from beamhaul_lab.plotting.options import FORMATS

_OTHER_FORMATS = {".jpg", ".jpeg", ".eps", ".html", ".json", ".toml", ".txt"}


def command(
    scenario: Annotated[str, typer.Argument(**scenario_options.SCENARIO)] = "paper",
    seed: Annotated[int | None, typer.Option(**scenario_options.SEED)] = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", **scenario_options.JSON)] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="Draw the network in this PNG, PDF or SVG file, or in this folder.",
            metavar="FILE.png|DIR",
        ),
    ] = None,
    formats: Formats = None,
    no_title: NoTitle = False,
) -> None:
    """Validate a scenario, and print its link budgets, its paths and how much load fits."""
    from beamhaul_lab.check.display import show_findings
    from beamhaul_lab.check.findings import examine
    from beamhaul_lab.check.inputs import review_inputs
    from beamhaul_lab.output.display import note, note_if_slow
    from beamhaul_lab.output.phrases import listed, printable
    from beamhaul_lab.output.whole_file import write_whole

    figures = figure_options(formats, no_title, out)
    pictures = {} if out is None else _picture_paths(out, figures.formats, bool(formats))
    checked = scenario_options.varied_scenario(scenario, settings, seed=seed)
    with note_if_slow("Finding the paths, and the load that fits."):
        findings = examine(checked, scenario)
    if pictures:
        from beamhaul_lab.plotting.canvas import render
        from beamhaul_lab.plotting.topology import topology_drawing

        limits = [limit for bottleneck in findings.bottlenecks for limit in bottleneck.limits]
        marked = {limit.names for limit in limits if limit.kind != "peak_rate"}
        drawing = topology_drawing(checked, marked)
        for kind, path in pictures.items():
            write_whole(path, render(drawing, kind, figures.titled))
    inputs = review_inputs(checked)
    for line in inputs.lines():
        note(line)
    if as_json:
        found = findings.to_dict() | inputs.to_dict()
        print(json.dumps(found, indent=2, allow_nan=False), flush=True)
    else:
        show_findings(findings)
    if pictures:
        note(printable(f"Drew the network in {listed([str(path) for path in pictures.values()])}"))


def _picture_paths(out: Path, formats: tuple[str, ...], asked: bool) -> dict[str, Path]:
    """Return the file of each format. A file's own ending says its format."""
    if not os.path.isdir(out):
        if (kind := out.suffix.lower().removeprefix(".")) in FORMATS:
            if asked and formats != (kind,):
                raise typer.BadParameter(
                    f"--out names a .{kind} file; name a folder instead.", param_hint="'--format'"
                )
            return {kind: out}
        if out.suffix.lower() in _OTHER_FORMATS:
            raise typer.BadParameter(
                "name a .png, .pdf or .svg file, or a folder.", param_hint="'--out'"
            )
    return {kind: out / f"topology.{kind}" for kind in formats}
