"""The second half of a slot as one kernel: a call from Python costs more than most of them do."""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_emulator.dataplane.path_use import blame, count_path_use
from beamhaul_emulator.dataplane.queues import forward, sample_backlogs
from beamhaul_emulator.dataplane.records import Table
from beamhaul_emulator.dataplane.referee import apportion, enforce


@kernel
def transmit(
    runs: Table,
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    mcs: FloatArray,
    histograms: FloatArray,
    sent_bits: FloatArray,
    enforced: bool,
    slot: int,
    gain_per_w: FloatArray,
) -> None:
    """Enforce the granted powers, unless that is done; send with them; and keep the counts."""
    if not enforced:
        enforce(runs, nodes, links, streams)
    sample_backlogs(flows, paths, queues, histograms)
    apportion(runs, links, flows, queues, streams, mcs, gain_per_w)
    count_path_use(flows, paths, streams)
    blame(runs, nodes, links, flows, paths, queues, streams, mcs, gain_per_w)
    forward(slot, runs, flows, queues, streams, chunks, histograms, sent_bits)
