"""Warn of links that are implausible, or of which the files state what cannot be used."""

import math
import re
import shlex
from statistics import median

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.config.schema import ChannelSpec
from beamhaul_emulator.radio.propagation.path_loss import gas_loss_db
from beamhaul_lab.importer.topology import Hop, Options, Site, Topology, named_links, pair_names

_HORIZON_M_PER_ROOT_M = 4120.0  # over an Earth of 4/3 its radius
_MAST_M = 30.0  # for a site with no height
_HEAVY_GAS_DB = 10.0
_SHORT_M = 15.0
# For each field, the kinds of table that may hold it, and what would show in a column's heading.
_SIGNS = {
    "distance": ("links", r"(?<!wave)length|dist(ance|\b)|\b(len|km|miles?|span|range)\b"),
    "latitude": ("sites links", r"latitude|northing|\b(lat(\b|\d|[abz]\b)|coord|gps|geom|wkt)"),
    "rate": ("sites", r"demand|traffic|^(rate|load)$|[kmg]b(ps|it|/s)"),
    "capacity": ("links", r"capacity|throughput|^rate|[kmg]b(ps|it|/s)"),
    "frequency": ("sites links", r"freq|ghz"),
    "bandwidth": ("sites links", r"(width|spacing|\bbw).*[mg]hz"),
}


def refuse_to_assume_lengths(topology: Topology, hops: list[Hop], metres: float) -> None:
    """Stop and ask if a column that is not used may tell how long these links are."""
    is_mapped = any(site.xy_m for site in topology.sites)
    for field in ("distance",) if is_mapped else ("distance", "latitude"):
        if hops and (heading := _could_give(topology, field)):
            remedy = f"add --column {shlex.quote(f'distance={heading}')}"
            if field == "latitude":
                remedy = "name the columns latitude and longitude, with A or B for a hop's ends"
            raise InvalidInputError(
                f"{hops[0].where}: nothing gives the length of {named_links(hops)}, but "
                f"{shown(heading)} is not used; {remedy}, or assume {metres:g} m with "
                f"--column {field}="
            )


def warn_of_unread(topology: Topology, options: Options) -> None:
    """Name the columns that may hold what is assumed, and the capacities that are no rate."""
    is_known = {
        "rate": options.rate_gbps or any(s.rate_gbps or s.uplink_gbps for s in topology.sites),
        "capacity": any(hop.capacity_gbps for hop in topology.hops),
        "frequency": options.frequency_ghz or any(x.frequency_ghz for x in topology.hops),
        "bandwidth": options.bandwidth_mhz,
    }
    for field, known in is_known.items():
        if not known and (heading := _could_give(topology, field)):
            flag = f"--column {shlex.quote(f'{field}={heading}')}"
            if field in ("rate", "capacity") and not re.search("b(ps|it|/s)", heading, re.I):
                flag += f" --unit {field}=mbps (or gbps)"
            flag = "--bandwidth-mhz" if field == "bandwidth" else flag
            topology.warn(f"{shown(heading)} is not used; if it gives the {field}, add {flag}.")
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


def _could_give(topology: Topology, field: str) -> str:
    """Return an unused column that may hold what is about to be assumed, if there is one."""
    kinds, pattern = _SIGNS[field]
    unused = (h for found in topology.unused.values() for h in found if found[h] in kinds)
    fitting = (h for h in unused if re.search(pattern, h.replace("_", " "), re.IGNORECASE))
    return "" if field in topology.declined else next(fitting, "")


def _horizon_m(site: Site) -> float:
    height_m = max(site.altitude_m or 0, site.height_m or 0, 0) or _MAST_M
    return _HORIZON_M_PER_ROOT_M * math.sqrt(height_m)
