"""Give the sites positions in metres and roles, and make one node of each."""

import math
from collections import Counter
from dataclasses import replace
from itertools import takewhile

import networkx as nx
import numpy as np

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.topology import Options, Site, Topology, name_key
from beamhaul_lab.output.phrases import counted, listed

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # WGS 84
_FURTHEST_M = 300e3  # from the middle, where a flat map is 0.1% off
_SEPARATORS = "_-.:/ "


def settle_sites(topology: Topology, options: Options) -> None:
    _resolve_names(topology)
    _project(topology)
    _check_metres(topology)
    merged_names = _merge(topology)
    _level(topology)
    _assign_roles(topology, options, topology.aliases | merged_names)


def _resolve_names(topology: Topology) -> None:
    """Refuse a name that is given twice, and spell each link's ends as the sites do."""
    sites: dict[str, Site] = {}
    for site in topology.sites:
        first = sites.setdefault(site.name, site)
        if replace(site, where=first.where) != first:
            raise InvalidInputError(
                f"{site.where}: {shown(site.name)} also names the site at {first.where}; rename one"
            )
    if repeats := len(topology.sites) - len(sites):
        topology.notes.append(f"Left out {counted(repeats, 'exact repeat')} of a site.")
    topology.sites = list(sites.values())
    spellings = Counter(name_key(name) for name in sites)
    any_case = {name_key(name): name for name in sites if spellings[name_key(name)] == 1}

    # Ids and names may overlap, so the links' ends are all taken for the one or for the other.
    by_id = all(end in topology.aliases for hop in topology.hops for end in hop.ends)
    exact = {name: name for name in sites}
    exact = exact | topology.aliases if by_id else topology.aliases | exact

    def resolved(name: str, where: str) -> str:
        if found := exact.get(name) or any_case.get(name_key(name)):
            return found
        raise InvalidInputError(
            f"{where}: no site is named {shown(name)}; {suggestion(name, sites)}"
        )

    topology.hops = [
        replace(h, sender=resolved(h.sender, h.where), receiver=resolved(h.receiver, h.where))
        for h in topology.hops
    ]


def _project(topology: Topology) -> None:
    """Lay longitudes and latitudes on the plane that touches the Earth amid the sites."""
    sites = [site for site in topology.sites if site.lon_lat]
    if not sites:
        return
    if other := next((site for site in topology.sites if site.xy_m), None):
        raise InvalidInputError(
            f"{other.where}: is in metres, but {sites[0].where} is in degrees; use one for all"
        )
    lon, lat = np.radians([site.lon_lat or () for site in sites]).T
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    radius_m = _EQUATOR_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    points = up * radius_m[:, None] * [1, 1, 1 - _ECCENTRICITY_SQUARED]
    # Rounded, so that of two sites equally near the middle the first is taken on any machine.
    middle = np.linalg.norm(points - np.median(points, axis=0), axis=1).round(2).argmin()
    offsets = points - points[middle]
    east = np.array([-math.sin(lon[middle]), math.cos(lon[middle]), 0.0])
    north = np.cross(up[middle], east)
    for site, offset in zip(sites, offsets, strict=True):
        if (distance_m := float(np.linalg.norm(offset))) > _FURTHEST_M:
            raise InvalidInputError(
                f"{site.where}: {shown(site.name)} lies {distance_m / 1e3:,.0f} km from "
                f"{shown(sites[middle].name)}; correct its longitude and latitude, or remove it"
            )
        site.xy_m = float(offset @ east), float(offset @ north)
    topology.notes.append(
        f"Turned longitude and latitude into metres east and north of {sites[middle].name}."
    )


def _check_metres(topology: Topology) -> None:
    """Coordinates that span next to nothing are degrees, or a drawing's."""
    points = [site.xy_m for site in topology.sites if site.xy_m and not site.lon_lat]
    if len(points) < 2 or np.ptp(points, axis=0).max() > 2:
        return
    if not topology.hops or any(
        (h.distance_m, h.loss_db, h.snr_db) == (None,) * 3 for h in topology.hops
    ):
        raise InvalidInputError(
            f"{topology.sites[0].where}: x and y put all sites within 2 m; give metres or, "
            "if these are degrees, name them longitude and latitude"
        )
    for site in topology.sites:
        site.xy_m = None
    topology.notes.append("Did not use x and y, which span too little to be metres.")


def _merge(topology: Topology) -> dict[str, str]:
    """Make one site of base stations joined at no distance. Return their old and new names."""
    sites = {site.name: site for site in topology.sites}
    joins = nx.Graph()
    for hop in topology.hops:
        a, b = sites[hop.sender], sites[hop.receiver]
        apart = a.xy_m and b.xy_m and math.dist(a.xy_m, b.xy_m) > 1
        if hop.distance_m == 0 and a is not b and not apart and "ue" not in (a.role, b.role):
            joins.add_edge(*hop.ends)
    order = {name: i for i, name in enumerate(sites)}
    groups = [sorted(group, key=order.__getitem__) for group in nx.connected_components(joins)]
    if not groups:
        return {}
    renamed: dict[str, str] = {}
    taken = set(sites)
    for group in groups:
        prefix = "".join(same[0] for same in takewhile(_all_equal, zip(*group, strict=False)))
        stem = prefix[: max(0, *map(prefix.rfind, _SEPARATORS))]
        name = stem if stem and stem not in taken else group[0]
        taken.add(name)
        renamed |= dict.fromkeys(group, name)
        site, *others = (sites[old] for old in group)
        for other in others:
            del sites[other.name]
            if other.role == "donor":
                site.role = "donor"
            if other.rate_gbps is not None:
                site.rate_gbps = (site.rate_gbps or 0) + other.rate_gbps
            for key in ("role", "xy_m", "height_m", "max_power_dbm", "antenna_gain_dbi"):
                if getattr(site, key) is None:
                    setattr(site, key, getattr(other, key))
        site.name = name
    topology.sites = list(sites.values())
    topology.hops = [
        replace(
            h, sender=renamed.get(h.sender, h.sender), receiver=renamed.get(h.receiver, h.receiver)
        )
        for h in topology.hops
        if h.sender not in renamed or renamed[h.sender] != renamed.get(h.receiver)
    ]
    topology.notes.append(
        f"Merged {len(renamed):,} nodes joined by links of no length into "
        f"{counted(len(groups), 'site')}: {listed(groups[0])} are {renamed[groups[0][0]]}."
    )
    return renamed


def _all_equal(letters: tuple[str, ...]) -> bool:
    return len(set(letters)) == 1


def _level(topology: Topology) -> None:
    """A missing height is not sea level."""
    heights = [site.height_m for site in topology.sites if site.height_m is not None]
    unknown = [site for site in topology.sites if site.height_m is None and site.xy_m]
    if heights and unknown:
        median_m = float(np.median(heights))
        for site in unknown:
            site.height_m = median_m
        topology.notes.append(
            f"Gave the median height to {counted(len(unknown), 'site')} with none."
        )


def _assign_roles(topology: Topology, options: Options, other_names: dict[str, str]) -> None:
    sites = {site.name: site for site in topology.sites}
    any_case = {name_key(name): name for name in sites}
    for name in options.donors:
        spelled = name if name in sites else other_names.get(name, any_case.get(name_key(name), ""))
        if (site := sites.get(spelled)) is None:
            advice = suggestion(name, sites)
            raise InvalidInputError(f"--donor: no site is named {shown(name)}; {advice}")
        site.role = "donor"
    if options.donors:
        topology.notes.append(f"Made a donor of {listed(options.donors)}, as --donor asks.")
    if not any(site.role == "donor" for site in topology.sites):
        raise InvalidInputError(
            f"{topology.source_name}: no site is a donor; "
            "give one the role donor, or add --donor NAME"
        )
    if unknown := [site for site in topology.sites if site.role is None]:
        topology.notes.append(f"Made a relay of {counted(len(unknown), 'site')} with no role.")
    for site in unknown:
        site.role = "relay"
