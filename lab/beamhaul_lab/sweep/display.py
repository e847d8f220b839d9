"""A sweep for a person: a table of means, or of the most load."""

import io
from itertools import islice

from rich.console import Console
from rich.table import Table
from rich.text import Text

from beamhaul_lab.experiments.measure import BY_DIRECTION
from beamhaul_lab.experiments.statistics import directions_of, estimate, share_text
from beamhaul_lab.output.display import plain_table, show_table
from beamhaul_lab.output.phrases import listed, printable
from beamhaul_lab.output.promises import broken_remarks, open_remarks, verdicts_text
from beamhaul_lab.sweep.design import (
    LOAD,
    LoadLimit,
    MaxLate,
    Point,
    Sweep,
    value_text,
    values_text,
)

_TERMINAL_ROWS = 120
_HEADINGS = {
    "delivered_gbps": "Delivered\nGb/s",
    "delay_mean_ms": "Mean delay\nms",
    "delay_p99_ms": "p99 delay\nms",
    "deadline_miss_ratio": "Late\n%",
    "power_mean_w": "Power\nW",
}


def show_sweep(sweep: Sweep) -> None:
    remarks = [
        "± is a 95% interval across seeds. < bounds a share that was never seen.",
        *_remarks(sweep, _TERMINAL_ROWS),
    ]
    show_table(printable(sweep.design.title), _table(sweep, _TERMINAL_ROWS), remarks)


def sweep_text(sweep: Sweep, most_rows: int) -> str:
    """Return the title and the table's first rows, as plain text."""
    text = io.StringIO()
    console = Console(file=text, width=1000, force_terminal=False, force_jupyter=False)
    console.print(_table(sweep, most_rows))
    title = printable(sweep.design.title)
    return "\n".join([title, *text.getvalue().splitlines(), *_remarks(sweep, most_rows)])


def _table(sweep: Sweep, most_rows: int) -> Table:
    most_load = ["Most load\nfactor"] if sweep.limits else []
    table = plain_table("Policy", *sweep.design.values, *most_load, *_HEADINGS.values(), "Promises")
    rows: list[Point | LoadLimit] = [*(sweep.limits or sweep.points)]
    rows.sort(key=lambda row: sweep.design.policies.index(row.policy))
    for row in rows[:most_rows]:
        cells = _cells(row) if isinstance(row, Point) else _limit_cells(row)
        names = (row.policy, *map(value_text, row.values.values()))
        table.add_row(*(Text(printable(name)) for name in names), *cells)
        point = row if isinstance(row, Point) else row.met
        if point and len(directions := directions_of([point.sample])) > 1:
            blanks = [""] * (len(names) - 1 + len(most_load))
            for way in directions:
                table.add_row(f"  {way}", *blanks, *_cells(point, f"{way}_"))
    return table


def _cells(point: Point, prefix: str = "") -> list[str]:
    keys = [key for key in _HEADINGS if not prefix or key in BY_DIRECTION]
    means = {key: estimate(point.sample[prefix + key]) for key in keys}
    late = share_text(means["deadline_miss_ratio"], point.sample.tail_floor)
    cells = [late if key == "deadline_miss_ratio" else y.text() for key, y in means.items()]
    return cells if prefix else [*cells, verdicts_text(point.sample.promises)]


def _limit_cells(limit: LoadLimit) -> list[str]:
    if limit.met is None:
        return ["none", *["-"] * (len(_HEADINGS) + 1)]
    return [f"{'' if limit.missed else '≥ '}{limit.met.values[LOAD]:g}", *_cells(limit.met)]


def _is_too_short(limit: LoadLimit, target: MaxLate) -> bool:
    if (point := limit.met or limit.missed) is None:
        return False
    sample = point.sample
    share = min(flow.epsilon for flow in sample.promises) if isinstance(target, str) else target
    return share < sample.tail_floor


def _promise_remarks(sweep: Sweep) -> list[str]:
    """Say what each policy's first broken promise was, and how long the open ones would take."""
    remarks: list[str] = []
    met = [limit.met for limit in sweep.limits if limit.met]
    beyond = [limit.missed for limit in sweep.limits if limit.missed]
    for policy in sweep.design.policies:
        for points, tell in ((beyond, broken_remarks), (met, open_remarks)):
            texts = (
                printable(f"{policy}, {values_text(point.values)}: ") + text
                for point in (points if sweep.limits else sweep.points)
                if point.policy == policy
                for text in tell(point.sample.promises)
            )
            remarks += islice(texts, 1)
    return remarks


def _remarks(sweep: Sweep, most_rows: int) -> list[str]:
    remarks = []
    if (rows := len(sweep.limits or sweep.points)) > most_rows:
        remarks.append(f"These are the first {most_rows} of {rows:,} rows.")
    if (target := sweep.design.max_late) is not None:
        each = " in each direction" * (len(directions_of(p.sample for p in sweep.points)) > 1)
        each *= not isinstance(target, str)
        remarks.append(f"The figures are at the most load with {sweep.design.target_text}{each}.")
        if any(_is_too_short(limit, target) for limit in sweep.limits):
            remarks.append("The runs are too few to resolve that share; add seeds or slots.")
    remarks += _promise_remarks(sweep)
    if failed := {p.policy: None for p in sweep.points if p.sample["fallback_slots"].any()}:
        remarks.append(f"{listed(list(failed))} failed in some slots, which used a fallback rule.")
    return remarks
