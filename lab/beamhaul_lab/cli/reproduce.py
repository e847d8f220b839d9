"""`beamhaul reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from beamhaul_lab.cli.options import sweeping as sweeping_options
from beamhaul_lab.cli.options.figures import Formats, NoTitle, figure_options
from beamhaul_lab.reproduce.sizes import FULL_SEEDS, FULL_SLOTS, QUICK_SEEDS, QUICK_SLOTS


def command(
    quick: Annotated[
        bool,
        typer.Option(
            "--quick",
            help=f"Play {QUICK_SEEDS} seeds of {QUICK_SLOTS:,} slots, "
            f"not {FULL_SEEDS} of {FULL_SLOTS:,}.",
        ),
    ] = False,
    out: Annotated[
        Path, typer.Option(help="Where the report and the finished runs go.", metavar="DIR")
    ] = Path("out/reproduce"),
    figure: Annotated[
        list[str] | None,
        typer.Option(help="Make only this figure; repeatable. Default: all.", metavar="NAME"),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(help="How many seeds.", min=2, max=sweeping_options.MAX_SEEDS, metavar="N"),
    ] = None,
    slots: Annotated[
        int | None, typer.Option(help="How many slots a run has.", min=100, max=10**9, metavar="N")
    ] = None,
    jobs: Annotated[int | None, typer.Option(**sweeping_options.JOBS)] = None,
    dask: Annotated[str | None, typer.Option(**sweeping_options.DASK)] = None,
    formats: Formats = None,
    no_title: NoTitle = False,
) -> None:
    """Redo the paper's evaluation, and judge each of its claims, in one HTML report.

    Finished runs are kept in the folder, so the same command resumes an interrupted one.
    """
    from beamhaul_controller import get_policy
    from beamhaul_lab.experiments.executors import Executor
    from beamhaul_lab.experiments.policies import study_policies
    from beamhaul_lab.output.folder import prepare_folder
    from beamhaul_lab.reproduce import report, study
    from beamhaul_lab.reproduce.figure import StudyDesign
    from beamhaul_lab.reproduce.summary import summary_lines

    figures = figure_options(formats, no_title, out)
    executor = Executor(jobs, dask)
    names = study.chosen_figures(figure or ())
    design = StudyDesign(
        seeds=seeds or (QUICK_SEEDS if quick else FULL_SEEDS),
        slots=slots or (QUICK_SLOTS if quick else FULL_SLOTS),
        policies=study_policies(),
    )
    for policy in design.policies:
        get_policy(policy)
    prepare_folder(out)
    with executor:
        results = study.run_study(design, names, executor, out / "runs")
    page = report.write_report(results, out, figures)
    print("\n".join(summary_lines(results)))
    print(f"The report is {page}", flush=True)
