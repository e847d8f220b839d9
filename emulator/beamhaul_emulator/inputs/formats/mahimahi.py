"""Mahimahi's traces: a line for each packet, with its time in whole milliseconds.

On a link, each is a chance to send one packet of `PACKET_BITS`.
"""

from dataclasses import replace
from itertools import pairwise

from beamhaul import InvalidInputError
from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log

PACKET_BITS = 8 * 1500
_LEAST_ON_A_LINK = 10  # Fewer whole numbers may well be decibels that happen to rise.
_MOST_STEPS = 2  # of a rising load that nobody would take for times


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """Beside period_ms the numbers could be rates, and only a ramp or a few steps surely are."""
    is_title = len(table.header) == 1 and len(table.header[0].split()) > 3
    if (table.header and not is_title) or spec.unit not in (None, "packet_times"):
        return None
    if (spec.period_ms and not spec.unit) if kind == "db" else table.format != "table":
        return None
    last = 0
    for row in table.source():
        cell = row.cells[0]
        if any(row.cells[1:]) or not (cell.isascii() and cell.isdigit() and len(cell) < 16):
            return None
        if last > (last := int(cell)):
            return None
    if kind == "db" and spec.unit is None and len(table.sheet.rows) < _LEAST_ON_A_LINK:
        raise InvalidInputError(
            ': has no time column; give period_ms, or unit = "packet_times" for a Mahimahi trace'
        )
    if spec.period_ms is not None and spec.unit is None:
        steps = [int(b.cells[0]) - int(a.cells[0]) for a, b in pairwise(table.sheet.rows)]
        if len(set(steps)) < 2 or sum(map(bool, steps)) <= _MOST_STEPS or len(steps) < 5:
            return None
        raise InvalidInputError(
            ": its numbers never fall, like the packet times of a Mahimahi trace; give "
            'unit = "packet_times" if they are, or "rate" if they are rates'
        )
    return replace(table, format="Mahimahi trace", header=[], column=0, units={0: "packet_times"})
