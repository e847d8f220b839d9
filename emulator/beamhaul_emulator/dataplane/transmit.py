"""The second half of a slot as one kernel: a call from Python costs more than most of them do."""

from beamhaul.arrays import FloatArray
from beamhaul.support.jit import kernel
from beamhaul_emulator.dataplane.energy import count_energy
from beamhaul_emulator.dataplane.link_layer.adaptation import acknowledge, choose_levels
from beamhaul_emulator.dataplane.link_layer.forwarding import forward, reserve_resends
from beamhaul_emulator.dataplane.path_use import blame, count_path_use
from beamhaul_emulator.dataplane.queues import sample_backlogs
from beamhaul_emulator.dataplane.radios import fall_silent, share_links, take_turns
from beamhaul_emulator.dataplane.records import Table
from beamhaul_emulator.dataplane.recovery.repair import repair, watch_links
from beamhaul_emulator.dataplane.referee import apportion, enforce
from beamhaul_emulator.dataplane.waiting import charge_waiting


@kernel
def switch_on(
    runs: Table,
    nodes: Table,
    links: Table,
    flows: Table,
    paths: Table,
    queues: Table,
    streams: Table,
    chunks: Table,
    news: Table,
    due: Table,
    turn_power_w: FloatArray,
) -> None:
    """Set the powers that the radios send with. `turn_power_w` is per link, or empty if no plan."""
    runs[0]["news"] = 0
    if runs[0]["repairing"]:
        repair(runs[0], links, flows, paths, queues, streams, chunks, news, len(turn_power_w) > 0)
    if len(turn_power_w):
        take_turns(runs, links, flows, paths, queues, streams, turn_power_w)
    enforce(runs, nodes, links, streams)
    if len(turn_power_w):
        fall_silent(links, paths, queues, streams, due)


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
    news: Table,
    due: Table,
    wheel: Table,
    held: Table,
    air: Table,
    mcs: FloatArray,
    histograms: FloatArray,
    sent_bits: FloatArray,
    switched_on: bool,
    slot: int,
    turn_power_w: FloatArray,
    gain_per_w: FloatArray,
) -> int:
    """Switch the radios on, unless that is done; send; and return how many `news` there are."""
    if not switched_on:
        switch_on(
            runs, nodes, links, flows, paths, queues, streams, chunks, news, due, turn_power_w
        )
    run = runs[0]
    sample_backlogs(flows, paths, queues, histograms)
    if run["most_tries"]:
        choose_levels(slot, run, links, streams, air, mcs, gain_per_w)
        reserve_resends(run, links, streams, chunks, due, mcs)
    if len(turn_power_w):
        share_links(runs, links, paths, queues, streams, mcs, gain_per_w)
    else:
        apportion(runs, links, flows, queues, streams, mcs, gain_per_w)
    if run["most_tries"]:
        acknowledge(slot, run, links, streams, air, mcs)
    count_energy(run, nodes, links)
    count_path_use(run, flows, paths, streams, news)
    has_plan = len(turn_power_w) > 0
    blame(runs, nodes, links, flows, paths, queues, streams, mcs, gain_per_w, has_plan)
    charge_waiting(nodes, links, flows, paths, queues, streams, has_plan)
    lists = (chunks, wheel, due, held)
    forward(slot, run, links, flows, queues, streams, *lists, air, mcs, histograms, sent_bits)
    if run["detection_slots"]:
        watch_links(run, nodes, links, paths, streams, mcs, gain_per_w)
    return int(run["news"])
