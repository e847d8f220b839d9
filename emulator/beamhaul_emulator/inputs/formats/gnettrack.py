"""Drive-test logs of the Android app G-NetTrack, and the public data sets made with it."""

from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """All rows are of one phone, which may write several in the second that its clock resolves."""
    time = table.first_of("timestamp")
    if time is None or len(table.columns("operatorname", "networkmode", "networktech")) < 2:
        return None
    column = table.first_of("rsrp", "level") if kind == "db" else table.first_of("dlbitrate")
    return replace(
        table, format="G-NetTrack log", column=column, time_column=time, same_time="last"
    )
