"""The logs of 5G-LENA, ns-3's NR module: DlDataSinr, DlCtrlSinr, RxPacketTrace and path loss."""

from dataclasses import replace

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.log import Kind, Log

_LEVELS = ("sinrdb", "avgsinrdb", "pathlossdb")
_SIZES = ("tbsize", "packetsize")


def read(table: Log, spec: TraceSpec, kind: Kind) -> Log | None:
    """Take the downlink and, of a link's MIMO streams, the first. Traffic is their new blocks."""
    time, users = table.first_of("time", "timesec", "times"), table.columns("imsi", "rnti", "ueid")
    if time is None or not (users and table.columns("cellid") and table.columns(*_LEVELS, *_SIZES)):
        return None
    usual = dict.fromkeys(table.columns("direction"), "dl")
    if kind == "db":
        usual |= dict.fromkeys(table.columns("streamid", "txstreamid", "rxstreamid"), "0")
    else:
        usual |= dict.fromkeys(table.columns("rv"), "0")
    carriers = table.columns("bwpid", "ccid") if kind == "db" else []
    return replace(
        table,
        format="5G-LENA log",
        column=table.first_of(*(_LEVELS if kind == "db" else _SIZES)),
        time_column=time,
        time_unit="s",
        units=dict.fromkeys(table.columns(*_SIZES) if kind == "load" else (), "bytes"),
        link_columns=[*table.columns("cellid"), users[0], *carriers],
        usual_rows=usual,
        same_time="last",  # times have six digits, so those of a long run coincide
    )
