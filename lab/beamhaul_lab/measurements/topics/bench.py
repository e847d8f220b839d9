"""The times of `beamhaul bench` on this machine, which should be idle."""

from collections.abc import Sequence

from beamhaul_controller import warm_up
from beamhaul_lab.bench import growth, isolation, live, paced, solvers, stream
from beamhaul_lab.bench.table import BESIDE, TARGETS
from beamhaul_lab.bench.timing import QUICK_EFFORT, Figures
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import Workbench

_KEYS = "Keys `…_p50_us`, `…_p99_us`"
_TIMES = ("Median, µs", "p99, µs", "Times the first")
_QUANTILES = ("p50", "p99", "max")
_SLOT = {
    "echo": "The empty stream",
    "stream": "Emulator, wire and decision",
    "in_process": "Emulator and decision",
}
_PACED = {
    "cpu_us_per_slot": "Emulator's CPU time a slot, µs",
    "late_slots_percent": "Late slots, %",
}


def measure(workbench: Workbench) -> Parts:
    warm_up()
    figures: Figures = {}
    for benchmark in (stream, solvers, growth, live, isolation, paced):
        figures |= benchmark.measure(QUICK_EFFORT if workbench.quick else 1)
    solves = figures["sca_iterations_p50"]
    methods = {
        "exact": f"The numba kernel: {figures['exact_iterations_p50']:g} iterations at the median",
        "clarabel": "The convex form, with Clarabel called directly on cvxpy's matrices",
        "cvxpy": "The convex form, built once",
        "sca": f"The paper's Algorithm 1: {solves:g} convex solves at the median",
    }
    targets = (
        (label(key), _number(figures[key]), f"{side} {limit}")
        for key, (side, limit) in TARGETS.items()
    )
    return {
        "targets": table(("JSON key", "Measured", "Target"), targets),
        "slot": _by_key(figures, _SLOT),
        "paced": table(
            ("Scenario", *_PACED.values()),
            (
                (label(scenario), *(_number(figures[prefix + key]) for key in _PACED))
                for scenario, prefix in (("live", "paced_"), ("nr", "paced_nr_"))
            ),
        ),
        "solvers": _by_key(figures, methods),
        "growth": _by_size(figures["meshes"]),
        "live": _by_size(figures["live_meshes"]),
        "blocked": table(
            ("Flows", *_TIMES[:2], "New layouts", "To prepare one, µs"),
            [_blocked_row(figures["live_blocked_mesh"])],
        ),
        "isolation": table(
            (_KEYS, "Is", *_TIMES[:2], "Longest, µs"),
            (
                (label(key), text, *(_number(figures[f"{key}_{q}_us"]) for q in _QUANTILES))
                for key, text in BESIDE.items()
            ),
        ),
    }


def _by_key(figures: Figures, meanings: dict[str, str]) -> str:
    first_us = figures[f"{next(iter(meanings))}_p50_us"]
    rows = ((label(key), text, *_times(figures, key, first_us)) for key, text in meanings.items())
    return table((_KEYS, "Is", *_TIMES), rows)


def _by_size(meshes: Sequence[Figures]) -> str:
    first_us = meshes[0]["decision_p50_us"]
    rows = (
        (
            *(f"{row[k]:,}" for k in ("flows", "nodes", "streams")),
            *_times(row, "decision", first_us),
        )
        for row in meshes
    )
    return table(("Flows", "Nodes", "Streams", *_TIMES), rows)


def _blocked_row(row: Figures) -> list[str]:
    keys = ("flows", "decision_p50_us", "decision_p99_us", "new_layouts", "new_layout_p50_us")
    return ["-" if row[key] is None else _number(row[key]) for key in keys]


def _times(figures: Figures, key: str, first_us: float) -> tuple[str, ...]:
    median = figures[f"{key}_p50_us"]
    return tuple(map(_number, (median, figures[f"{key}_p99_us"], median / first_us)))


def _number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
