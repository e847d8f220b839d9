"""A sweep's folder: its finished runs, its tables and its plots."""

from pathlib import Path

from beamhaul_lab.output.whole_file import write_whole
from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FigureOptions
from beamhaul_lab.sweep.charts import sweep_charts
from beamhaul_lab.sweep.design import Sweep
from beamhaul_lab.sweep.tables import limit_rows, rows_csv, run_rows, sweep_json


def save_sweep(sweep: Sweep, folder: Path, options: FigureOptions = DEFAULT_OPTIONS) -> None:
    """Write sweep.csv, sweep.json, max-load.csv after a search, and the plots."""
    from beamhaul_lab.plotting.plot import save_chart

    write_whole(folder / "sweep.csv", rows_csv(run_rows(sweep)).encode())
    write_whole(folder / "sweep.json", (sweep_json(sweep) + "\n").encode())
    if sweep.limits:
        write_whole(folder / "max-load.csv", rows_csv(limit_rows(sweep)).encode())
    for name, chart in sweep_charts(sweep).items():
        save_chart(chart, folder, name, options)
