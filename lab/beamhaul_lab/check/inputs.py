"""What was read from a scenario's files, and what in the scenario is implausible."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import NodeSpec
from beamhaul_emulator.config.traces import LINK_UNITS, TraceSpec
from beamhaul_emulator.inputs.gain_matrix import GainMatrix, read_gain_matrix, site_gains_db
from beamhaul_emulator.inputs.log import Kind
from beamhaul_emulator.inputs.traces import Trace, read_trace
from beamhaul_emulator.radio.budget import separation_m
from beamhaul_emulator.radio.propagation.path_loss import standard_geometry
from beamhaul_emulator.radio.propagation.tr38901 import GROUND_M, HIGHEST_M
from beamhaul_emulator.radio.settling import with_links_settled
from beamhaul_lab.output.phrases import counted, listed, printable

_MOST_LINES = 20
_HORIZON_M_PER_ROOT_M = 4120  # sqrt(2 k R), with the standard atmosphere's k = 4/3
_LEAST_MAST_M = 30.0
_BELOW_FREE_SPACE_DB = 10.0  # a street's walls and ground together give less than this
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
class MatrixRead:
    """The gain matrix, how many links take their level from it, and whether interference does."""

    file: str
    matrix: GainMatrix
    links_set: int
    sets_interference: bool
    other_sites: list[str]

    @property
    def line(self) -> str:
        rest = (
            "and the interference" if self.sets_interference else 'but no interference ("margin")'
        )
        if self.other_sites:
            rest += f"; no node is named {listed(self.other_sites, 3)}"
        return (
            f"Read {os.path.basename(self.file)} for gain_matrix: {matrix_account(self.matrix)}; "
            f"it sets {counted(self.links_set, 'link')} {rest}."
        )

    def to_dict(self) -> dict[str, Any]:
        gains_db = self.matrix.gain_db[np.isfinite(self.matrix.gain_db)]
        return {
            "file": self.file,
            "layout": self.matrix.layout,
            "unit": self.matrix.unit,
            "sites": len(self.matrix.names),
            "paths": gains_db.size,
            "mirrored": self.matrix.mirrored,
            "low": float(gains_db.min()),
            "high": float(gains_db.max()),
            "links_set": self.links_set,
            "sets_interference": self.sets_interference,
            "other_sites": self.other_sites,
        }


def matrix_account(matrix: GainMatrix) -> str:
    """Return a phrase on how a gain matrix was read, and what it holds."""
    sites, gains_db = len(matrix.names), matrix.gain_db[np.isfinite(matrix.gain_db)]
    mirrored = f", {matrix.mirrored:,} taken from the other direction" * bool(matrix.mirrored)
    return (
        f"{matrix.layout}, as {_UNITS[matrix.unit]}; {counted(sites, 'site')}, with a path in "
        f"{gains_db.size:,} of {sites * (sites - 1):,} directions{mirrored}; "
        f"gain {gains_db.min():.4g} to {gains_db.max():.4g} dB"
    )


@dataclass(frozen=True)
class Inputs:
    """A scenario's traces and gain matrix, and its warnings."""

    traces: list[TraceRead]
    warnings: list[str]
    matrix: MatrixRead | None = None

    def lines(self) -> Iterator[str]:
        """Yield a line for each file and each warning, up to a screenful."""
        warnings = [f"Warning: {warning}." for warning in self.warnings]
        if self.matrix is not None:
            yield printable(self.matrix.line)
        for lines in ([read.line for read in self.traces], warnings):
            yield from map(printable, lines[:_MOST_LINES])
            if len(lines) > _MOST_LINES:
                yield f"And {len(lines) - _MOST_LINES:,} more; check --json lists them all."

    def to_dict(self) -> dict[str, Any]:
        return {
            "traces": [read.to_dict() for read in self.traces],
            "gain_matrix": self.matrix and self.matrix.to_dict(),
            "warnings": self.warnings,
        }


def review_inputs(scenario: Scenario) -> Inputs:
    """Return how each file was read, and what deserves a second look."""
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
    warnings += [*_late_events(scenario), *_out_of_range(scenario), *_unknowable(scenario)]
    if (spec := scenario.gain_matrix) is None:
        return Inputs(traces, warnings)
    warnings += doubts_about_gains(scenario)
    links_set = sum(link.by_matrix for link in scenario.links)
    is_sinr = scenario.radio.interference == "sinr"
    matrix = read_gain_matrix(spec, spec.file)
    others = matrix.others(node.name for node in scenario.nodes)
    return Inputs(traces, warnings, MatrixRead(spec.file, matrix, links_set, is_sinr, others))


def doubts_about_gains(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for links that have no path, and for gains that no path can have."""
    gains_db, nodes = site_gains_db(scenario), {node.name: node for node in scenario.nodes}
    if dead := [
        " > ".join(x.ends) for x in scenario.links if x.by_matrix and x.ends not in gains_db
    ]:
        yield f"gain_matrix has no path for {listed(dead)}, so nothing passes there"
    carrier_ghz = scenario.channel.carrier_ghz
    excess_db = {
        f"{a} > {b}": gain_db + free_space_loss_db(separation_m(nodes[a], nodes[b]), carrier_ghz)
        for (a, b), gain_db in gains_db.items()
        if nodes[a].position_m and nodes[b].position_m
    }
    if strong := [pair for pair, db in excess_db.items() if db > _BELOW_FREE_SPACE_DB]:
        yield (
            f"gain_matrix is up to {max(excess_db.values()):.3g} dB above free space at "
            f"{carrier_ghz:g} GHz, for {listed(strong, 3)}; check its unit and frequency_ghz, and "
            "that it holds no antenna's gain or sender's power"
        )


def free_space_loss_db(distance_m: float, frequency_ghz: float) -> float:
    """Return the loss between isotropic antennas by Friis's formula."""
    return 32.45 + 20 * math.log10(frequency_ghz * distance_m)


def _late_events(scenario: Scenario) -> Iterator[str]:
    end_ms = scenario.slots * scenario.slot_ms
    late = [
        f"events[{i}] at {_time(event.at_ms)}"
        for i, event in enumerate(scenario.events)
        if event.at_ms >= end_ms
    ]
    if late:
        yield f"the run ends at {_time(end_ms)}, before {listed(late)}; raise slots, or lower at_ms"


def _unknowable(scenario: Scenario) -> Iterator[str]:
    """Warn of a channel that link adaptation cannot follow, because nothing in it lasts."""
    if not (scenario.link_adaptation and scenario.link_adaptation.csi_delay_ms):
        return
    channel, links = scenario.channel, scenario.links
    for what, key, is_drawn in (
        ("fading", "fading_coherence_ms", any(link.fading for link in links)),
        ("line of sight", "los_hold_ms", any(x.by_distance and x.los is None for x in links)),
    ):
        if is_drawn and not getattr(channel, key):
            yield (
                f"{what} is drawn anew in each slot, so link adaptation cannot follow it, and "
                f"links carry less than their mean capacity; set {key}"
            )


def _out_of_range(scenario: Scenario) -> Iterator[str]:
    """Warn of links that reach past the radio horizon, or leave the ranges of TR 38.901."""
    nodes, channel = {node.name: node for node in scenario.nodes}, scenario.channel
    far, high, outside = [], [], []
    for link in with_links_settled(scenario).links:
        if link.by_distance:
            ends, name = (nodes[link.from_node], nodes[link.to_node]), " > ".join(link.ends)
            distance_m = link.distance_m or separation_m(*ends)
            assert not isinstance(distance_m, tuple)
            if distance_m > sum(map(_horizon_m, ends)):
                far.append(f"{name} ({distance_m / 1e3:,.0f} km)")
            if channel.path_loss != "paper":
                ground_m, _, low_m = standard_geometry(channel, distance_m, *ends)
                high += [f"{name} ({low_m:,.4g} m)"] * (low_m > HIGHEST_M)
                outside += [f"{name} ({ground_m:,.0f} m)"] * (
                    not GROUND_M[0] <= ground_m <= GROUND_M[1]
                )
    if far:
        yield f"the radio horizon is nearer than the far end of {listed(far)}; distances are metres"
    if high:
        yield (
            f"TR 38.901 holds for terminals up to {HIGHEST_M:g} m high, which is taken for the "
            f"lower end of {listed(high)}; if positions are above sea level, give each height_m"
        )
    if outside:
        yield f"TR 38.901 holds from 10 m to 5 km, and is extended to {listed(outside)}"


def _horizon_m(node: NodeSpec) -> float:
    height_m = max([_LEAST_MAST_M, *(node.position_m or ())[2:]])
    return _HORIZON_M_PER_ROOT_M * math.sqrt(height_m)


def _time(ms: float) -> str:
    return f"{ms:.4g} ms" if ms < 1000 else f"{ms / 1000:,.6g} s"
