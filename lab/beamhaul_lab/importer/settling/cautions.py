"""Warn of links that are implausible, or of which the files state what cannot be used."""

import math
from statistics import median

from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.propagation.path_loss import gas_loss_db
from beamhaul_lab.importer.topology import Site, Topology, named_links, pair_names

_HORIZON_M_PER_ROOT_M = 4120.0  # over an Earth of 4/3 its radius
_MAST_M = 30.0  # for a site with no height
_HEAVY_GAS_DB = 10.0
_SHORT_M = 15.0


def warn_of_unread(topology: Topology) -> None:
    """Say which capacities are no rate, or have no unit."""
    if unread := [hop for hop in topology.hops if hop.unread_capacity]:
        topology.warn(
            f"the capacity of {named_links(unread)} is not used: "
            f"{shown(unread[0].unread_capacity)} is no rate above 0 with a unit "
            "(--unit capacity=mbps)."
        )


def warn_of_lengths(topology: Topology, frequency_ghz: float | None) -> None:
    """Check the links whose strength follows from their length."""
    sites = {site.name: site for site in topology.sites}
    lengths_m, beyond, at_odds = {}, [], []
    for hop in topology.hops:
        a, b = sites[hop.sender], sites[hop.receiver]
        apart_m = math.dist(a.position_m, b.position_m) if a.position_m and b.position_m else None
        length_m = apart_m if hop.distance_m is None else hop.distance_m
        if length_m is None or hop.is_wired:
            continue
        if length_m > _horizon_m(a) + _horizon_m(b):
            beyond.append((length_m, hop))
        if not hop.is_stated and topology.gain_matrix is None:
            lengths_m[hop] = length_m
            if apart_m is not None and not apart_m / 2 - 10 <= length_m <= 2 * apart_m + 10:
                at_odds.append(hop)
    if beyond:
        topology.warn(
            f"the radio horizon is nearer than the length of "
            f"{named_links([h for _, h in beyond])}, up to "
            f"{max(m for m, _ in beyond) / 1e3:,.0f} km. Check the positions and their unit."
        )
    if at_odds:
        topology.warn(
            f"the distance of {named_links(at_odds)} is over twice, or under half, what the "
            "positions give. The distance was used; --column distance= uses the positions."
        )
    if not lengths_m:
        return
    if (typical_m := median(lengths_m.values())) < _SHORT_M:
        topology.warn(f"half the links are no longer than {typical_m:.3g} m. Check --unit.")
    if tiny := [hop for hop, length_m in lengths_m.items() if length_m < 1]:
        topology.warn(f"the length of {named_links(tiny)} is under 1 m.")
    hop, length_m = max(lengths_m.items(), key=lambda item: item[1])
    if (gas_db := gas_loss_db(ChannelSpec(frequency_ghz=frequency_ghz), length_m)) > _HEAVY_GAS_DB:
        topology.warn(
            f"at {frequency_ghz:g} GHz, oxygen and water vapour take {gas_db:.0f} dB from the "
            f"longest link, {pair_names([hop])[0]} of {length_m:,.0f} m."
        )


def _horizon_m(site: Site) -> float:
    height_m = site.height_m if site.height_m and site.height_m > 0 else _MAST_M
    return _HORIZON_M_PER_ROOT_M * math.sqrt(height_m)
