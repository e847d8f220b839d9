"""What was read from a scenario's files, and what in the scenario is implausible."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import NodeSpec
from beamhaul_emulator.config.traces import LINK_UNITS, TraceSpec
from beamhaul_emulator.inputs.log import Kind
from beamhaul_emulator.inputs.traces import Trace, read_trace
from beamhaul_emulator.radio.budget import separation_m
from beamhaul_emulator.radio.settling import with_links_settled
from beamhaul_lab.output.phrases import counted, listed, printable

_MOST_LINES = 20
_HORIZON_M_PER_ROOT_M = 4120  # sqrt(2 k R), with the standard atmosphere's k = 4/3
_LEAST_MAST_M = 30.0
_UNITS = {
    "db": "a gain in dB",
    "loss_db": "a loss in dB",
    "linear": "a linear power",
    "linear_loss": "a linear loss",
    "amplitude": "an amplitude",
    "rate": "a rate",
    "bytes": "packets' sizes",
    "packet_times": "packets' times",
}


@dataclass(frozen=True)
class TraceRead:
    """One reading of a file, and the keys of the links or flows that follow it."""

    file: str
    used_by: list[str]
    trace: Trace

    @property
    def line(self) -> str:
        trace = self.trace
        rows = "".join(f", {name} = {value}" for name, value in trace.selected.items())
        gaps = f", {trace.rows_missing:,} without a value" * bool(trace.rows_missing)
        span = f"{trace.low:.4g} to {trace.high:.4g}"
        if trace.unit in LINK_UNITS:
            span = f"gain {span} dB, median {trace.median:.4g}"
        elif trace.unit != "rate":
            span += f" {'bytes' if trace.unit == 'bytes' else 'packets'} a sample"
        return (
            f"Read {os.path.basename(self.file)} for {listed(self.used_by, 3)}: {trace.format}, "
            f"column {trace.column} as {_UNITS[trace.unit]}{rows}; "
            f"{counted(trace.rows_kept, 'row')} kept{gaps}, {trace.rows_skipped:,} skipped; "
            f"{counted(len(trace.samples), 'sample')} of {_time(trace.period_ms)}, "
            f"{_time(len(trace.samples) * trace.period_ms)} in all; {span}."
        )

    def to_dict(self) -> dict[str, Any]:
        trace = self.trace
        plain = "format column unit selected rows_kept rows_skipped rows_missing period_ms"
        return {
            "file": self.file,
            "used_by": self.used_by,
            **{key: getattr(trace, key) for key in (*plain.split(), "low", "median", "high")},
            "duration_ms": len(trace.samples) * trace.period_ms,
        }


@dataclass(frozen=True)
class Inputs:
    """A scenario's traces, and its warnings."""

    traces: list[TraceRead]
    warnings: list[str]

    def lines(self) -> Iterator[str]:
        """Yield a line for each trace and each warning, up to a screenful."""
        warnings = [f"Warning: {warning}." for warning in self.warnings]
        for lines in ([read.line for read in self.traces], warnings):
            yield from map(printable, lines[:_MOST_LINES])
            if len(lines) > _MOST_LINES:
                yield f"And {len(lines) - _MOST_LINES:,} more; check --json lists them all."

    def to_dict(self) -> dict[str, Any]:
        return {"traces": [read.to_dict() for read in self.traces], "warnings": self.warnings}


def review_inputs(scenario: Scenario) -> Inputs:
    """Return how each trace was read, and what deserves a second look."""
    users: dict[tuple[TraceSpec, Kind], list[str]] = defaultdict(list)
    for i, link in enumerate(scenario.links):
        if link.trace is not None:
            users[link.trace, "db"].append(f"links[{i}]")
    for i, flow in enumerate(scenario.flows):
        if flow.trace is not None:
            users[flow.trace, "load"].append(f"flows[{i}]")
    traces = [
        TraceRead(spec.file, keys, read_trace(spec, spec.file, kind))
        for (spec, kind), keys in users.items()
    ]
    warnings = [
        f"{read.used_by[0]}.trace: {os.path.basename(read.file)}: {warning}"
        for read in traces
        for warning in read.trace.warnings
    ]
    return Inputs(traces, [*warnings, *_late_events(scenario), *_past_the_horizon(scenario)])


def _late_events(scenario: Scenario) -> Iterator[str]:
    end_ms = scenario.slots * scenario.slot_ms
    late = [
        f"events[{i}] at {_time(event.at_ms)}"
        for i, event in enumerate(scenario.events)
        if event.at_ms >= end_ms
    ]
    if late:
        yield f"the run ends at {_time(end_ms)}, before {listed(late)}; raise slots, or lower at_ms"


def _past_the_horizon(scenario: Scenario) -> Iterator[str]:
    nodes, far = {node.name: node for node in scenario.nodes}, []
    for link in with_links_settled(scenario).links:
        if link.by_distance:
            ends = nodes[link.from_node], nodes[link.to_node]
            distance_m = link.distance_m or separation_m(*ends)
            assert not isinstance(distance_m, tuple)
            if distance_m > sum(map(_horizon_m, ends)):
                far.append(f"{link.from_node} > {link.to_node} ({distance_m / 1e3:,.0f} km)")
    if far:
        yield f"the radio horizon is nearer than the far end of {listed(far)}; distances are metres"


def _horizon_m(node: NodeSpec) -> float:
    height_m = max([_LEAST_MAST_M, *(node.position_m or ())[2:]])
    return _HORIZON_M_PER_ROOT_M * math.sqrt(height_m)


def _time(ms: float) -> str:
    return f"{ms:.4g} ms" if ms < 1000 else f"{ms / 1000:,.6g} s"
