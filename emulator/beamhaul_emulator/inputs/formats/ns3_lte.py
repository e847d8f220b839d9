"""DlRsrpSinrStats and UlSinrStats of ns-3's LTE module, whose levels are linear."""

from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log

_ALWAYS = ("time", "cellid", "imsi", "rnti")


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """RSRP is in watts, and SINR is a ratio."""
    has_levels = table.columns("sinrlinear") or len(table.columns("rsrp", "sinr")) == 2
    if kind == "load" or not has_levels or len(table.columns(*_ALWAYS)) < len(_ALWAYS):
        return None
    levels = table.columns("sinr", "sinrlinear", "rsrp")
    if any(table.sheet.text(row, i).startswith("-") for row in table.sheet.rows for i in levels):
        return None  # someone has turned them into dB
    return replace(
        table,
        format="ns-3 LTE log",
        column=levels[0],
        time_column=table.first_of("time"),
        time_unit="s",
        units=dict.fromkeys(levels, "linear"),
        link_columns=table.columns("cellid", "imsi", "componentcarrierid"),
    )
