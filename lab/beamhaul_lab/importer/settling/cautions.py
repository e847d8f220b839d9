"""Warn of links that are implausible, or that the scenario cannot model as the files state them."""

import math
from statistics import median

from beamhaul_lab.importer.topology import Hop, Site, Topology, pair_names
from beamhaul_lab.output.phrases import counted, listed

_HORIZON_M_PER_ROOT_M = 4120.0  # over an Earth of 4/3 its radius
_MAST_M = 30.0  # for a site with no height
_OXYGEN_GHZ, _OXYGEN_DB_PER_KM = (57.0, 64.0), 15.0
_SHORT_M = 15.0


def warn_of_stated(topology: Topology, frequency_ghz: float) -> None:
    """Say which links the files give as wired, at another carrier, or with a capacity."""
    if wired := [hop for hop in topology.hops if hop.is_wired]:
        topology.warn(
            f"a scenario has no wired links, so these became radio links at {frequency_ghz:g} GHz: "
            f"{_named(wired)}. If a wire joins a site to the core, give that site to --donor."
        )
    radios: list[Hop | Site] = [*(h for h in topology.hops if not h.is_wired), *topology.sites]
    stated = {radio.frequency_ghz for radio in radios if radio.frequency_ghz}
    if others := sorted(ghz for ghz in stated if abs(ghz / frequency_ghz - 1) > 0.05):
        hops = [r for r in radios if isinstance(r, Hop) and r.frequency_ghz in others]
        advice = f"Add --frequency-ghz {others[0]:g}."
        topology.warn(
            f"the files give {listed([f'{ghz:g}' for ghz in others])} GHz for "
            f"{_named(hops) if hops else 'some sites'}, but every link is modelled at "
            f"{frequency_ghz:g} GHz. "
            + (advice if len(stated) == 1 else "A scenario has one carrier (--frequency-ghz).")
        )
    if rated := [hop for hop in topology.hops if hop.has_capacity]:
        topology.warn(
            f"the capacity given for {_named(rated)} is not used: "
            "a link's rate follows from its SNR."
        )


def warn_of_lengths(topology: Topology, frequency_ghz: float) -> None:
    """Check the links whose strength follows from their length."""
    sites = {site.name: site for site in topology.sites}
    lengths_m, beyond, at_odds = {}, [], []
    for hop in topology.hops:
        a, b = sites[hop.sender], sites[hop.receiver]
        apart_m = math.dist(a.position_m, b.position_m) if a.position_m and b.position_m else None
        length_m = apart_m if hop.distance_m is None else hop.distance_m
        if length_m is None:
            continue
        if length_m > _horizon_m(a) + _horizon_m(b):
            beyond.append((length_m, hop))
        if hop.snr_db is None and hop.loss_db is None:
            lengths_m[hop] = length_m
            if apart_m is not None and not apart_m / 2 - 10 <= length_m <= 2 * apart_m + 10:
                at_odds.append(hop)
    if beyond:
        topology.warn(
            f"the radio horizon is nearer than the length of {_named([h for _, h in beyond])}, up "
            f"to {max(m for m, _ in beyond) / 1e3:,.0f} km. Check the positions and their unit."
        )
    if at_odds:
        topology.warn(
            f"the distance of {_named(at_odds)} is over twice, or under half, what the positions "
            "give. The distance was used; --column distance= uses the positions."
        )
    if not lengths_m:
        return
    if (typical_m := median(lengths_m.values())) < _SHORT_M:
        topology.warn(f"half the links are no longer than {typical_m:.3g} m. Check --unit.")
    if tiny := [hop for hop, length_m in lengths_m.items() if length_m < 1]:
        topology.warn(f"the length of {_named(tiny)} is under 1 m.")
    if _OXYGEN_GHZ[0] <= frequency_ghz <= _OXYGEN_GHZ[1]:
        hop, length_m = max(lengths_m.items(), key=lambda item: item[1])
        topology.warn(
            f"oxygen takes up to about {_OXYGEN_DB_PER_KM:g} dB/km near 60 GHz, and is not "
            f"modelled. The longest link, {pair_names([hop])[0]} of {length_m:,.0f} m, would be "
            f"{_OXYGEN_DB_PER_KM * length_m / 1e3:.3g} dB weaker; give it as extra_loss_db."
        )


def _horizon_m(site: Site) -> float:
    height_m = site.height_m if site.height_m and site.height_m > 0 else _MAST_M
    return _HORIZON_M_PER_ROOT_M * math.sqrt(height_m)


def _named(hops: list[Hop]) -> str:
    names = pair_names(hops)
    return f"{counted(len(names), 'link')} ({listed(names)})"
