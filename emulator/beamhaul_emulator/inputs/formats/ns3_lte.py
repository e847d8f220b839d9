"""DlRsrpSinrStats and UlSinrStats of ns-3's LTE module, whose levels are linear."""

from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import column_key

_HEADERS = (
    ["time", "cellid", "imsi", "rnti", "rsrp", "sinr"],
    ["time", "cellid", "imsi", "rnti", "sinrlinear"],
)


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """RSRP is in watts, and SINR is a ratio."""
    keys = list(map(column_key, table.header))
    if kind == "load" or not any(keys[: len(header)] == header for header in _HEADERS):
        return None
    levels = table.columns("sinr", "sinrlinear", "rsrp")
    if any(table.sheet.text(row, i).startswith("-") for row in table.sheet.rows for i in levels):
        return None  # someone has turned them into dB
    return replace(
        table,
        format="ns-3 LTE log",
        column=levels[0],
        time_column=0,
        time_unit="s",
        units=dict.fromkeys(levels, "linear"),
        link_columns=table.columns("cellid", "imsi", "componentcarrierid"),
    )
