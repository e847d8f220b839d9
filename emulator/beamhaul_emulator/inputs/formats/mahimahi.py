"""Mahimahi's traces: a line for each packet, with its time in whole milliseconds."""

from dataclasses import replace
from itertools import pairwise

from beamhaul import InvalidInputError
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log

_MOST_STEPS = 2  # of a rising load that nobody would take for times


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """Beside period_ms the numbers could be rates, and only a ramp or a few steps surely are."""
    is_title = len(table.header) == 1 and len(table.header[0].split()) > 3
    if kind == "db" or (table.header and not is_title) or table.format != "table":
        return None
    if spec.unit not in (None, "packet_times"):
        return None
    last = 0
    for row in table.source():
        cell = row.cells[0]
        if any(row.cells[1:]) or not (cell.isascii() and cell.isdigit() and len(cell) < 16):
            return None
        if last > (last := int(cell)):
            return None
    if spec.period_ms is not None and spec.unit is None:
        steps = [int(b.cells[0]) - int(a.cells[0]) for a, b in pairwise(table.sheet.rows)]
        if len(set(steps)) < 2 or sum(map(bool, steps)) <= _MOST_STEPS or len(steps) < 5:
            return None
        raise InvalidInputError(
            ": its numbers never fall, like the packet times of a Mahimahi trace; give "
            'unit = "packet_times" if they are, or "rate" if they are rates'
        )
    return replace(table, format="Mahimahi trace", header=[], column=0, units={0: "packet_times"})
