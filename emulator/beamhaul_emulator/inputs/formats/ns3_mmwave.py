"""RxPacketTrace.txt of the ns-3 mmWave module, whose rows start with DL or UL."""

from collections.abc import Iterator
from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.table import Row

# Early versions log no time. Their frame has 10 subframes of 24 symbols.
_CLOCK_MS = {"frame": 1.0, "subf": 0.1, "1stsym": 0.1 / 24}


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """Mend the blanks: older headers start with one, and their downlink rows hold another."""
    if len(table.columns("cellid", "rnti", "sinrdb")) < 3:
        return None
    if next(table.source(), Row(0, [""])).cells[0].upper() not in ("DL", "UL"):
        return None
    named = table.first_of("dlul", "direction", "mode") == 0 or not table.columns("time", "frame")
    names = table.header[1:] if named or 0 not in table.columns("time", "frame") else table.header

    def rows() -> Iterator[Row]:
        return (Row(row.line, list(filter(None, row.cells))) for row in table.source())

    log = Log("ns-3 mmWave log", ["direction", *filter(None, names)], rows, table.titles)
    if not log.columns("time") and len(log.columns(*_CLOCK_MS)) == len(_CLOCK_MS):
        log = _timed_by_frames(log)
    return replace(
        log,
        column=log.first_of("sinrdb" if kind == "db" else "tbsize"),
        time_column=log.first_of("time", "timems"),
        time_unit="s",
        units=dict.fromkeys(log.columns("tbsize") if kind == "load" else (), "bytes"),
        link_columns=log.columns("cellid", "rnti", *["ccid"] * (kind == "db")),
        usual_rows={0: "dl"} | dict.fromkeys(log.columns("rv") if kind == "load" else (), "0"),
        same_time="last",  # times have six digits, so those of a long run coincide
    )


def _timed_by_frames(log: Log) -> Log:
    parts, width = (
        list(zip(log.columns(*_CLOCK_MS), _CLOCK_MS.values(), strict=True)),
        len(log.header),
    )

    def rows() -> Iterator[Row]:
        for row in log.source():
            time_ms = 0.0
            for column, step_ms in parts:
                if (count := log.sheet.number(row, column)) is None:
                    raise log.sheet.error(row, column, "is missing, and the row's time needs it")
                time_ms += count * step_ms
            cells = (row.cells + [""] * width)[:width]
            yield Row(row.line, [*cells, f"{time_ms:.9f}"])

    return replace(log, header=[*log.header, "time_ms"], source=rows, sporadic=True)
