"""The benchmarks' figures, for a person."""

from collections.abc import Iterator

from beamhaul_lab.bench.timing import Figures
from beamhaul_lab.output import display

TARGETS = {
    "stream_over_echo": ("at most", 2.2),
    "sca_over_exact": ("at least", 200),
    "tenfold_growth": ("at most", 15),
    "live_tenfold_growth": ("at most", 12),
    "live_flows_in_loop": ("at least", 500),
    "large_speedup": ("at least", 1.5),
    "small_p99_beside_largest": ("at most", 5),
    "paced_wall_over_emulated": ("at most", 1.01),
    "paced_late_decisions_percent": ("at most", 1),
    "paced_nr_wall_over_emulated": ("at most", 1.01),
    "paced_nr_late_decisions_percent": ("at most", 1),
    "killed_delivered_percent": ("at least", 95),
    "standby_gap_s": ("at most", 1),
    "standby_delivered_percent": ("at least", 99.9),
}

_WIRE = {
    "echo": "Empty gRPC stream",
    "stream": "Slot over a stream",
    "in_process": "Slot in process",
}
_SOLVERS = {
    "exact": "Solver exact",
    "clarabel": "Convex form, Clarabel alone",
    "cvxpy": "Convex form in cvxpy",
    "sca": "Solver sca",
}
BESIDE = {
    "small_alone": "Small network alone",
    "small_stepping": "While the largest steps",
    "small_registering": "While the largest registers",
    "small_scraping": "While the largest is scraped",
}
_MESHES = {"meshes": "Decision", "live_meshes": "Live decision"}


def show_figures(figures: Figures) -> None:
    """Print the times, each group's as multiples of its first row's, and then the targets."""
    table = display.plain_table("", "Median\nus", "p99\nus", "Ratio of\nmedians")
    groups = [
        [(label, figures, key) for key, label in labels.items() if f"{key}_p50_us" in figures]
        for labels in (_WIRE, _SOLVERS, BESIDE)
    ]
    groups += [
        [
            (f"{label}, {row['flows']:,} flows on {row['nodes']:,} nodes", row, "decision")
            for row in figures.get(key, ())
        ]
        for key, label in _MESHES.items()
    ]
    if blocked := figures.get("live_blocked_mesh"):
        groups[-1].append(
            (f"The same for {blocked['flows']:,}, with links being blocked", blocked, "decision")
        )
    for group in filter(None, groups):
        times = [(row[f"{key}_p50_us"], row[f"{key}_p99_us"]) for _, row, key in group]
        for (label, _, _), (median, p99) in zip(group, times, strict=True):
            table.add_row(label, f"{median:,.0f}", f"{p99:,.0f}", f"{median / times[0][0]:,.2f}")
        table.add_section()
    if table.row_count:
        display.show_table("Times on this machine; compare only within one run", table)
    print("\n".join(_verdicts(figures)))


def _verdicts(figures: Figures) -> Iterator[str]:
    for key, (side, limit) in TARGETS.items():
        if (value := figures.get(key)) is not None:
            met = value >= limit if side == "at least" else value <= limit
            shown = f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
            yield f"{key} = {shown}: {'meets' if met else 'MISSES'} the target of {side} {limit}"
    if layout_us := figures.get("live_blocked_mesh", {}).get("new_layout_p50_us"):
        yield f"Between two decisions, new routes for the blocked mesh take {layout_us:,.0f} us."
    if "paced_slots" in figures:
        yield (
            f"Paced: {figures['paced_cpu_us_per_slot']:,.0f} us of CPU a slot, and "
            f"{figures['paced_late_slots_percent']:.2f}% of slots late. The killed controller was "
            f"away for {figures['killed_held_s']:.1f} of {figures['killed_run_s']:.1f} s."
        )
    if "memory" in figures:
        for name in ("controller", "emulator"):
            growth = figures[f"{name}_memory_growth"]
            readings = ", ".join(
                f"{row[f'{name}_bytes'] / 1e6:,.1f} MB at {row['slots']:,} slots"
                for row in figures["memory"]
            )
            verdict = f"{'meets' if growth < 0.1 else 'MISSES'} the target of under 10%"
            yield f"{name}_memory_growth = {growth:.2%} ({readings}): {verdict}"
