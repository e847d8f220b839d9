"""Give each site one name, and find the sites at the ends of each link."""

import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.settling.positions import earth_centred_m
from beamhaul_lab.importer.topology import (
    MOST_LISTED,
    Hop,
    Options,
    Site,
    Topology,
    name_key,
    places,
)
from beamhaul_lab.output.phrases import counted, listed

MAX_SITES = 10_000

_END_M = 30.0  # how far from its site a line that is drawn by hand may end
_SAME_SITE_M = 200.0  # how far apart the masts of one site may be in a table of hops
_BEND_M = 2.0  # a line that bends this near a site stops there


def settle_names(topology: Topology, options: Options) -> None:
    if not topology.sites:
        _sites_from_links(topology)
    if not topology.sites:
        raise InvalidInputError(f"{topology.source_name}: no sites; add a file of sites or links")
    if len({site.name for site in topology.sites}) > MAX_SITES:
        raise LimitExceededError(
            f"{topology.source_name}: more than {MAX_SITES:,} sites; import a part of the network"
        )
    _drop_repeats(topology)
    _resolve_ends(topology, options)


def _sites_from_links(topology: Topology) -> None:
    named: dict[str, Site] = {}
    drawn: dict[tuple[float, float], Hop] = {}
    for hop in topology.hops:
        spots = (hop.course[0], hop.course[-1]) if hop.course else (None, None)
        for end, spot in zip(hop.ends, spots, strict=True):
            if end:
                named.setdefault(name_key(end), Site(hop.where, end, lon_lat=spot))
            elif spot:
                drawn.setdefault((round(spot[0], 6), round(spot[1], 6)), hop)
    topology.sites = list(named.values())
    taken = {(round(s.lon_lat[0], 6), round(s.lon_lat[1], 6)) for s in named.values() if s.lon_lat}
    if new := [(spot, hop) for spot, hop in drawn.items() if spot not in taken]:
        for i, (spot, hop) in enumerate(new, len(named) + 1):
            topology.sites.append(Site(hop.where, f"site-{i}", lon_lat=spot))
        topology.notes.append(
            f"The files have no sites: made {len(new):,} at the ends of the lines, numbered in "
            "the file's order."
        )


def _drop_repeats(topology: Topology) -> None:
    sites: dict[str, Site] = {}
    clashes = []
    listed_count = sum(not site.is_end for site in topology.sites)
    for site in sorted(topology.sites, key=lambda site: site.is_end):
        first = sites.setdefault(site.name, site)
        if site.is_end and _apart_m(first, site) <= _SAME_SITE_M:
            first.fill_from(site)
        elif replace(site, where=first.where) != first:
            clashes.append(f"{site.where}: {shown(site.name)} also names the site at {first.where}")
    if clashes:
        raise InvalidInputError(
            f"{listed(clashes, MOST_LISTED)}; rename one of each, or take the names from "
            "another column with --column name=NAME"
        )
    if repeats := listed_count - sum(not site.is_end for site in sites.values()):
        topology.notes.append(f"Left out {counted(repeats, 'exact repeat')} of a site.")
    topology.sites = list(sites.values())


def _apart_m(a: Site, b: Site) -> float:
    if a.lon_lat and b.lon_lat:
        return math.dist(*earth_centred_m([a.lon_lat, b.lon_lat]))
    return math.dist(a.xy_m, b.xy_m) if a.xy_m and b.xy_m else 0.0


def _resolve_ends(topology: Topology, options: Options) -> None:
    """Spell each link's ends as the sites do. A line that names no sites ends at the nearest."""
    names = {site.name: site.name for site in topology.sites}
    spellings = Counter(map(name_key, names))
    any_case = {name_key(name): name for name in names if spellings[name_key(name)] == 1}
    # Ids and names may overlap, so the links' ends are all taken for the one or for the other.
    ends = [end for hop in topology.hops for end in hop.ends]
    ids = topology.aliases
    by_id = sum(end in ids for end in ends) >= sum(end in names for end in ends)
    exact = names | ids if by_id else ids | names
    if shared := [e for e in topology.shared_ids & set(ends) if by_id or e not in names]:
        raise InvalidInputError(
            f"{topology.source_name}: links use ids that several sites have: "
            f"{listed(list(map(shown, sorted(shared))), MOST_LISTED)}; give each site its own"
        )

    lines = _Lines(topology)
    hops, strays = [], []
    unknown: dict[str, None] = {}
    for hop in topology.hops:
        found = [exact.get(end) or any_case.get(name_key(end), "") for end in hop.ends]
        if all(found):
            hops.append(replace(hop, sender=found[0], receiver=found[1]))
        elif drawn := lines.hops(hop):
            hops += drawn
        else:
            strays.append(hop)
            for end, name in zip(hop.ends, found, strict=True):
                if end and not name:
                    unknown[end] = None
    if strays and not (options.skip_strays and hops):
        raise InvalidInputError(_stray_error(strays, list(unknown), list(names), bool(hops)))
    if strays:
        topology.notes.append(
            f"Left out {counted(len(strays), 'link')} to sites that are not listed, as "
            f"--skip-strays asks: {places([hop.where for hop in strays], 6)}."
        )
    if lines.doubtful:
        topology.warn(
            f"lines end about as near to two sites, and the nearer was taken: "
            f"{places(lines.doubtful, 6)}. Give them the properties from and to."
        )
    topology.hops = hops


def _stray_error(strays: list[Hop], unknown: list[str], names: list[str], can_skip: bool) -> str:
    faults = []
    if unknown:
        faults.append(f"no site is named {listed(list(map(shown, unknown)), MOST_LISTED)}")
    if any(not hop.sender for hop in strays):
        faults.append(f"a line ends over {_END_M:g} m from every site")
    advice = "add the sites" + (", or leave the links out with --skip-strays" if can_skip else "")
    # Numbers that look alike are no misspelling.
    if len(unknown) == 1 and not unknown[0].replace(".", "").isdigit():
        near = suggestion(unknown[0], names)
        advice = f"{near} Else {advice}" if near.endswith("?") else advice
    return f"{places([hop.where for hop in strays])}: {', and '.join(faults)}; {advice}"


class _Lines:
    """Finds the sites that drawn lines join."""

    def __init__(self, topology: Topology) -> None:
        self.doubtful: list[str] = []
        is_drawn = any(hop.course for hop in topology.hops)
        self._sites = [site for site in topology.sites if site.lon_lat and is_drawn]
        spots = [site.lon_lat for site in self._sites if site.lon_lat]
        self._tree = KDTree(earth_centred_m(spots)) if spots else None

    def hops(self, hop: Hop) -> list[Hop]:
        """Return a hop for each stretch between two sites, or none if an end is at no site."""
        if self._tree is None or not hop.course:
            return []
        metres, nearest = self._tree.query(earth_centred_m(hop.course), k=2)
        ends_m = metres[[0, -1]]
        if ends_m[:, 0].max() > _END_M:
            return []
        if np.any(ends_m[:, 1] <= 2 * ends_m[:, 0] + 0.01):
            self.doubtful.append(hop.where)
        is_stop = metres[:, 0] <= _BEND_M
        is_stop[[0, -1]] = True
        stops = [self._sites[i].name for i in nearest[is_stop, 0]]
        pairs = [(a, b) for a, b in pairwise(stops) if a != b] or [(stops[0], stops[0])]
        if len(pairs) > 1:  # What the line says of its whole length holds for no stretch.
            hop = replace(hop, distance_m=None, loss_db=None, snr_db=None)
        return [replace(hop, sender=a, receiver=b) for a, b in pairs]
