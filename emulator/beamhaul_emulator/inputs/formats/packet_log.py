"""Packets as Wireshark and tshark export them, with times in seconds and lengths in bytes."""

from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """Other packet logs are plain tables, whose unit is found or given as bytes."""
    columns = table.columns("time", "length") if table.columns("protocol") else []
    if len(columns) < 2:
        columns = table.columns("frametimerelative", "frametimeepoch")[:1]
        columns += table.columns("framelen")
    if kind == "db" or len(columns) < 2:
        return None
    time, size = columns
    return replace(
        table,
        format="Wireshark packet list",
        column=size,
        time_column=time,
        time_unit="s",
        units={size: "bytes"},
    )
