"""Which reader takes a file. Each returns None for a file that is not its own."""

from beamhaul_emulator.config.traces import TraceSpec
from beamhaul_emulator.inputs.formats import (
    gnettrack,
    iperf3,
    mahimahi,
    nist_qd,
    ns3_lena,
    ns3_lte,
    ns3_mmwave,
    omnet,
    packet_log,
    unsupported,
)
from beamhaul_emulator.inputs.log import Kind, Log
from beamhaul_emulator.inputs.trace_table import read_table

_OF_TEXT = (iperf3.read, omnet.read, nist_qd.read)
_OF_TABLES = (
    ns3_mmwave.read,
    ns3_lte.read,
    ns3_lena.read,
    gnettrack.read,
    packet_log.read,
    mahimahi.read,
)


def read_log(text: str, spec: TraceSpec, kind: Kind) -> Log:
    """Return a file as the first format that knows it, or else as a plain table."""
    for of_text in _OF_TEXT:
        if log := of_text(text, kind):
            return log
    unsupported.refuse(text)
    table = read_table(text, spec)
    return next(filter(None, (read(table, spec, kind) for read in _OF_TABLES)), table)
