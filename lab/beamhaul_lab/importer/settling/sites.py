"""Give the sites positions in metres and roles, and make one node of each."""

import math
from dataclasses import replace
from itertools import takewhile

import networkx as nx
import numpy as np

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.settling.demands import settle_demands
from beamhaul_lab.importer.settling.names import settle_names
from beamhaul_lab.importer.settling.positions import settle_positions
from beamhaul_lab.importer.settling.statuses import drop_inactive
from beamhaul_lab.importer.topology import Options, Topology, name_key
from beamhaul_lab.output.phrases import counted, listed

_SEPARATORS = "_-.:/ "


def settle_sites(topology: Topology, options: Options) -> None:
    settle_names(topology, options)
    drop_inactive(topology, options)
    settle_positions(topology, options)
    merged_names = _merge(topology)
    _level(topology)
    _assign_roles(topology, options, topology.aliases | merged_names)
    settle_demands(topology, options, topology.aliases | merged_names)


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
            site.fill_from(other)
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
    """A missing altitude is not sea level, nor is a missing height the ground."""
    if not any(site.altitude_m for site in topology.sites):  # A flat map has altitudes of 0.
        for site in topology.sites:
            site.altitude_m = None
    key = "altitude_m" if any(site.altitude_m for site in topology.sites) else "height_m"
    known = [value for site in topology.sites if (value := getattr(site, key)) is not None]
    unknown = [site for site in topology.sites if getattr(site, key) is None and site.xy_m]
    if known and unknown:
        median_m = float(np.median(known))
        for site in unknown:
            setattr(site, key, median_m)
        topology.notes.append(
            f"Gave the median {key[:-2]} to {counted(len(unknown), 'site')} with none."
        )


def _assign_roles(topology: Topology, options: Options, other_names: dict[str, str]) -> None:
    sites = {site.name: site for site in topology.sites}
    any_case = {name_key(name): name for name in sites}
    unmatched = []
    for name in options.donors:
        spelled = name if name in sites else other_names.get(name, any_case.get(name_key(name), ""))
        # An id may lead to a node that has been merged into a site.
        if site := sites.get(spelled) or sites.get(other_names.get(spelled, "")):
            site.role = "donor"
        else:
            unmatched.append(name)
    if unmatched:
        raise InvalidInputError(
            f"--donor: no site is named {listed(list(map(shown, unmatched)))}; "
            f"{suggestion(unmatched[0], sites)}"
        )
    if options.donors:
        topology.notes.append(f"Made a donor of {listed(options.donors)}, as --donor asks.")
    if not any(site.role == "donor" for site in topology.sites):
        advice = f"give one the role donor, or add --donor NAME, from {listed(list(sites))}"
        unused = topology.unused.get("columns of the sites") or topology.unused.get("attributes")
        if unused:
            advice += (
                f". These columns were not used: {listed(list(unused), 12)}; if one holds the "
                "roles, add --column role=NAME, and --role WORD=donor"
            )
        raise InvalidInputError(f"{topology.source_name}: no site is a donor; {advice}")
    if unknown := [site for site in topology.sites if site.role is None]:
        topology.notes.append(f"Made a relay of {counted(len(unknown), 'site')} with no role.")
    for site in unknown:
        site.role = "relay"
