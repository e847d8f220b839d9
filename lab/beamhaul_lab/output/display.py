"""A run's progress and results, for a person. Nothing that a user named is read as markup."""

import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from beamhaul_emulator import FlowSummary, Summary
from beamhaul_emulator.results.summary import TrafficSummary
from beamhaul_lab.output.phrases import counted, listed
from beamhaul_lab.output.promises import MEASURES, FlowPromise, broken_remarks, open_remarks
from beamhaul_lab.process.signals import exit_if_signalled

MAX_FLOW_ROWS = 12
_LOG_INTERVAL_S = 2.0
_SLOW_S = 3.0
_WAYS = {"downlink": "down", "uplink": "up"}
TRAFFIC_HEADINGS = (
    "Offered\nGb/s",
    "Delivered\nGb/s",
    "Mean delay\nms",
    "p99 delay\nms",
    "Violations\n%",
    "Late\n%",
    "Dropped\n%",
)


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def note_if_slow(text: str) -> Iterator[None]:
    """Explain a wait, but only one that is long enough to wonder about."""
    timer = threading.Timer(_SLOW_S, note, [text])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextlib.contextmanager
def progress(total: int, unit: str) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the count so far: a bar on a terminal, else a few lines."""
    if not sys.stderr.isatty():
        due = 0.0

        def log(done: int) -> None:
            nonlocal due
            exit_if_signalled()
            if time.monotonic() >= due:
                note(f"{done:,} of {total:,} {unit}")
                due = time.monotonic() + _LOG_INTERVAL_S

        yield log
        return
    count = TextColumn(f"{{task.completed:,}} of {total:,} {unit}")
    with Progress(
        BarColumn(),
        count,
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=5,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)

        def show(done: int) -> None:
            exit_if_signalled()
            bar.update(task, completed=done)

        yield show


def summary_json(summary: Summary) -> str:
    return json.dumps(summary.to_dict(), indent=2, allow_nan=False)


def show_summary(
    summary: Summary, *, as_json: bool, load_factor: Callable[[], float | None] = lambda: None
) -> None:
    """Print a run's results to standard output.

    `load_factor` tells how many times its load the network carries, if that is known. It may be
    slow, so it is asked only when a flow has fallen behind.
    """
    if as_json:
        print(summary_json(summary), flush=True)
        return
    transport = "over gRPC" if summary.transport == "grpc" else "in process"
    title = (
        f"{summary.scenario}: {summary.slots:,} slots of {summary.slot_ms:g} ms, "
        f"policy {summary.policy}, solver {summary.solver}, seed {summary.seed}, {transport}"
    )
    show_table(title, _flow_table(summary), _remarks(summary, load_factor))


def plain_table(first: str, *headings: str) -> Table:
    """Return a table with a column of names, and then columns of figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column(Text(first), max_width=48, overflow="fold")
    for heading in headings:
        table.add_column(Text(heading), justify="right")
    return table


def show_table(title: str, table: Table, remarks: Iterable[str | Text] = ()) -> None:
    """Print a title, a table and the lines below it to standard output."""
    console = Console(markup=False, emoji=False, highlight=False)
    console.print(title + "\n", style="bold", soft_wrap=True)
    print_table(console, table)
    for line in remarks:
        console.print(line, soft_wrap=True)


def print_table(console: Console, table: Table) -> None:
    """Print a table and an empty line. A narrow terminal wraps it, and cuts no digits off."""
    needed = console.measure(table, options=console.options.update(width=10_000)).maximum
    console.width = max(console.width, needed)
    console.print(table)
    console.print()


def number_text(value: float | None) -> str:
    """Two decimals, or two digits of a value that they would show as nothing."""
    if value is None:
        return "-"
    return f"{value:,.2f}" if value == 0 or value >= 0.1 else f"{value:.2g}"


def percent_text(ratio: float | None) -> str:
    return number_text(None if ratio is None else 100 * ratio)


def traffic_cells(traffic: TrafficSummary) -> tuple[str, ...]:
    return (
        number_text(traffic.offered_gbps),
        number_text(traffic.delivered_gbps),
        number_text(traffic.delay_mean_ms),
        number_text(traffic.delay_p99_ms),
        percent_text(traffic.violation_ratio),
        percent_text(traffic.deadline_miss_ratio),
        percent_text(traffic.dropped_bits / traffic.arrived_bits if traffic.arrived_bits else None),
    )


def late_hop(flow: FlowSummary) -> str | None:
    """Return the hop that made a flow late; None if no bit was late, or no hop is the cause."""
    is_elsewhere = flow.late_cause_kind in ("no_route", "bound", "retransmission", "reordering")
    return flow.bottleneck if flow.deadline_miss_ratio and not is_elsewhere else None


def worst_first(flows: Iterable[FlowSummary]) -> list[FlowSummary]:
    return sorted(
        flows, key=lambda f: (-(f.deadline_miss_ratio or 0) / f.epsilon, -(f.delay_mean_ms or 0))
    )


def _flow_table(summary: Summary) -> Table:
    directions = summary.directions
    table = plain_table("Flow", *["Way"] * bool(directions), *TRAFFIC_HEADINGS, "Promise")
    flows = list(summary.flows)
    if len(flows) > MAX_FLOW_ROWS:
        flows = worst_first(flows)[:MAX_FLOW_ROWS]
    if any(map(late_hop, flows)):
        table.add_column("Late\nbecause of")
    for flow in flows:
        hop = late_hop(flow)
        names = map(Text, [flow.name, *[_WAYS[flow.direction]] * bool(directions)])
        table.add_row(*names, *traffic_cells(flow), flow.promise, *([Text(hop)] if hop else []))
    if len(directions) > 1:
        for direction, traffic in directions.items():
            table.add_row(direction, _WAYS[direction], *traffic_cells(traffic), style="bold")
    if len(summary.flows) > 1:
        table.add_row("all flows", *[""] * bool(directions), *traffic_cells(summary), style="bold")
    return table


def _remarks(summary: Summary, load_factor: Callable[[], float | None]) -> Iterator[str | Text]:
    if len(summary.flows) > MAX_FLOW_ROWS:
        yield f"The {MAX_FLOW_ROWS} worst of {len(summary.flows):,} flows; --json lists them all."
    yield MEASURES
    yield from warm_up_remarks(summary)
    yield (
        f"Mean power {number_text(summary.power_mean_w)} W granted, "
        f"{number_text(summary.radiated_power_mean_w)} W radiated, "
        f"{number_text(summary.consumed_power_mean_w)} W consumed."
    )
    yield from _radio_remarks(summary)
    yield from route_remarks(summary)
    if summary.slots_per_second is not None:
        yield (
            f"{summary.slots_per_second:,.0f} slots per second: a slot takes "
            f"{summary.slot_p50_us:,.0f} us at the median, {summary.slot_p99_us:,.0f} us at p99."
        )
    if summary.fallback_slots:
        text = f"The policy failed in {summary.fallback_slots:,} slots, which used a fallback rule."
        yield Text(text, style="yellow")
    for text in timing_remarks(summary):
        yield Text(text, style="yellow")
    promises = list(map(FlowPromise.of, summary.flows))
    yield from open_remarks(promises)
    for text in broken_remarks(promises):
        yield Text(text, style="bold red")
    if summary.overloaded:
        yield Text(_shortfall(summary, load_factor()), style="bold red")


def _radio_remarks(summary: Summary) -> Iterator[str]:
    parts = {part: ms for part, ms in summary.delay_parts_ms().items() if ms}
    if parts.keys() - {"sending", "waiting"}:
        shown = [f"{number_text(ms)} ms {part}" for part, ms in parts.items()]
        yield f"The mean delay is {listed(shown)}."
    if summary.block_error_ratio:
        yield f"{percent_text(summary.block_error_ratio)}% of blocks were lost at the first try."


def warm_up_remarks(summary: Summary) -> Iterator[str]:
    if summary.warm_up_ms:
        yield f"Delay, late shares and power count from {summary.warm_up_ms:,g} ms on."


def route_remarks(summary: Summary) -> Iterator[str]:
    counts = (
        (summary.repairs, "local repair", ""),
        (summary.route_changes, "new route", ""),
        (summary.donor_changes, "change", " of donor"),
    )
    if parts := [counted(count, noun) + more for count, noun, more in counts if count]:
        yield f"The flows had {listed(parts)}."


def timing_remarks(summary: Summary) -> Iterator[str]:
    if summary.held_slots:
        yield f"The controller was lost for {summary.held_slots:,} slots."
    if summary.late_decisions:
        yield f"{summary.late_decisions:,} decisions were late, and the run played on without them."
    if summary.safe_plan_slots:
        yield f"For want of a decision, {summary.safe_plan_slots:,} slots kept to a safe plan."
    if summary.late_slots:
        yield f"{summary.late_slots:,} slots ended late by the wall clock; a lower --speed helps."


def _shortfall(summary: Summary, load_factor: float | None) -> str:
    """Call the network overloaded only if its load is known not to fit."""
    fits = load_factor is not None and load_factor >= 1
    behind = [(way, traffic) for way, traffic in summary.directions.items() if traffic.overloaded]
    where, traffic = (
        (f" in the {behind[0][0]}", behind[0][1]) if len(behind) == 1 else ("", summary)
    )
    text = (
        f"{'Fell behind' if fits or load_factor is None else 'Overloaded'}{where}: "
        f"{number_text(traffic.delivered_gbps)} of {number_text(traffic.offered_gbps)} Gb/s "
        "got through."
    )
    if summary.safe_plan_slots and not summary.bottleneck:
        state = "lost" if summary.held_slots else "late"
        return f"{text} The queues grew while the controller was {state}."
    causes = {flow.late_cause_kind for flow in summary.flows if flow.overloaded}
    if causes <= {"no_route", "failure"} and (fits or load_factor is None):
        return text
    if summary.bottleneck:
        text += f" The bottleneck is {summary.bottleneck}."
    if fits and not causes <= {"no_route", "failure", "blocked", "bound"}:
        text += (
            f"\nOn average, and before any event, the network can carry {number_text(load_factor)} "
            "times this load. Look to the policy and its settings, or to what that estimate leaves "
            "out, which `beamhaul check` lists."
        )
    return text
