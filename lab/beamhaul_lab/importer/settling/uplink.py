"""Give a network the links that its uplink needs."""

from dataclasses import replace

from beamhaul_emulator.config.schema import NodeSpec
from beamhaul_lab.importer.topology import Site, Topology
from beamhaul_lab.output.phrases import counted


def add_reverse_links(topology: Topology) -> None:
    """Add each direction that is missing, over the same path as the one that is there."""
    sites = {site.name: site for site in topology.sites}
    listed = {hop.ends for hop in topology.hops}
    added = []
    for hop in topology.hops:
        if hop.ends[::-1] in listed:
            continue
        snr_db = hop.snr_db
        if snr_db is not None:  # which holds at the sender's full power
            snr_db += _power_dbm(sites[hop.receiver]) - _power_dbm(sites[hop.sender])
            snr_db = min(max(snr_db, -100), 150)
        added.append(replace(hop, sender=hop.receiver, receiver=hop.sender, snr_db=snr_db))
    topology.hops += added
    if added:
        topology.notes.append(
            f"Added the reverse of {counted(len(added), 'link')} for the uplink, at equal loss."
        )


def _power_dbm(site: Site) -> float:
    if site.max_power_dbm is not None:
        return site.max_power_dbm
    return NodeSpec.model_validate({"name": site.name, "role": site.role}).max_power_dbm
