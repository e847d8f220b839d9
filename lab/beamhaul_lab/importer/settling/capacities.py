"""Settle the cables, and the links whose capacity the files state."""

from dataclasses import replace

from beamhaul_emulator.config.schema import RadioSpec
from beamhaul_emulator.config.tables import WIRE_GBPS
from beamhaul_emulator.radio.budget import FADE_MARGIN_DB
from beamhaul_lab.importer.topology import Topology, named_links


def settle_capacities(topology: Topology, radio: RadioSpec) -> None:
    """Leave no radio link with a capacity above what the radios carry, and say what was taken."""
    wired = [hop for hop in topology.hops if hop.is_wired]
    rated = [hop for hop in topology.hops if hop.capacity_gbps and not hop.is_wired]
    beyond = {hop for hop in rated if not radio.can_carry(hop.capacity_gbps)}
    if wired:
        topology.notes.append(f"Took {named_links(wired)} as wired.")
    if unrated := [hop for hop in wired if not hop.capacity_gbps]:
        topology.notes.append(
            f"Assumed {WIRE_GBPS:g} Gb/s for {named_links(unrated)}, wired and of no stated "
            "capacity."
        )
    if within := [hop for hop in rated if hop not in beyond]:
        topology.notes.append(
            f"Kept the capacity of {named_links(within)} by radio. Where the files give no SNR or "
            f"loss, the link reaches it with {FADE_MARGIN_DB:g} dB to spare."
        )
    too_fast = f"is more than these radios carry ({radio.most_gbps:.4g} Gb/s; --bandwidth-mhz)"
    if measured := [hop for hop in rated if hop in beyond and hop.has_level]:
        topology.warn(
            f"the capacity of {named_links(measured)} {too_fast}, so only the SNR or loss is used."
        )
    if apart := [hop for hop in rated if hop in beyond and not hop.has_level]:
        topology.warn(
            f"the capacity of {named_links(apart)} {too_fast}. Such a link is written as wired: it "
            "keeps its capacity, and shares no band with the rest."
        )
    changed = {hop: replace(hop, capacity_gbps=None) for hop in measured}
    changed |= {hop: replace(hop, is_wired=True) for hop in apart}
    topology.hops = [changed.get(hop, hop) for hop in topology.hops]
