"""The time and memory of `beamhaul assess` on this machine, which should be idle."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from beamhaul import BeamhaulError
from beamhaul_lab.measurements.markdown import table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench
from beamhaul_lab.new.templates import generated_scenario


def measure(workbench: Workbench) -> Parts:
    rows = map(_row, (2, 3, 4) if workbench.quick else (10, 100, 500))
    return {"table": table(("Relays", "Failures", "Seconds", "Memory, MB"), rows)}


def _row(relays: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.toml")
        path.write_text(generated_scenario("grid", None, relays, relays, 1), encoding="utf-8")
        command = [sys.executable, "-m", "beamhaul_lab", "assess", str(path), "--no-play", "--json"]
        started = perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            text = process.stdout.read() if process.stdout else b""
            _, status, usage = os.wait4(process.pid, 0)
        seconds = perf_counter() - started
    if status:
        raise BeamhaulError(f"assess failed on {relays} relays")
    figures = relays, len(json.loads(text)["failures"]), seconds, round(usage.ru_maxrss / 1e3, -1)
    return [f"{figure:,.0f}" for figure in figures]
