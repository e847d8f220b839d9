"""Choose the links: their directions, what sets their strength, and which to leave out."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from scipy.spatial import KDTree

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul.rules.sizes import MAX_LINKS
from beamhaul_emulator.config.channel import MODEL_FREQUENCY_GHZ
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.gain_matrix import read_gain_matrix
from beamhaul_lab.check.inputs import free_space_loss_db
from beamhaul_lab.importer.settling.cautions import (
    refuse_to_assume_lengths,
    warn_of_lengths,
    warn_of_unread,
)
from beamhaul_lab.importer.settling.directions import directed_hops, hops_from_donors
from beamhaul_lab.importer.settling.gains import drop_pathless, join_by_gains
from beamhaul_lab.importer.settling.uplink import add_reverse_links
from beamhaul_lab.importer.topology import MOST_LISTED, Hop, Options, Site, Topology, places
from beamhaul_lab.output.phrases import counted, listed

Sites = dict[str, Site]

_RANGES_M = range(200, 1001, 50)
_ASSUMED_DISTANCE_M = 100.0
_BELOW_FREE_SPACE_DB = 6.0  # the most that a reflection in phase can gain
_LEAST_SURVEYED_SITES = 5


def settle_links(topology: Topology, options: Options) -> None:
    """Leave one hop per direction. Its distance is None if the positions give it."""
    sites = {site.name: site for site in topology.sites}
    warn_of_unread(topology, options)
    if topology.hops:
        _choose_listed(topology, sites, options)
    elif (spec := topology.gain_matrix) is not None:
        join_by_gains(topology, read_gain_matrix(spec, spec.file), spec.file, options.max_loss_db)
        _keep_near(topology, sites, options.range_m)
    else:
        _join_within_range(topology, options.range_m)
    if options.uplink_ratio is not None or topology.has_uplink:
        add_reverse_links(topology)
    if len(topology.hops) > MAX_LINKS:
        raise LimitExceededError(
            f"{topology.source_name}: gives more than {MAX_LINKS:,} links; "
            "keep fewer with --range-m"
        )
    warn_of_lengths(topology, options.frequency_ghz)


def _choose_listed(topology: Topology, sites: Sites, options: Options) -> None:
    if options.max_loss_db is not None:
        raise InvalidInputError(
            "--max-loss-db chooses the links, but the files list them; leave one of the two out"
        )
    apart = [hop for hop in topology.hops if hop.sender != hop.receiver]
    _keep(topology, apart, "of a site and itself")
    uplink = options.uplink_ratio is not None or topology.has_uplink
    directed = directed_hops(topology, options.direction, uplink=uplink)
    _keep(topology, directed, "in which only a UE sends")
    surveyed = _pairs(topology.hops) == math.comb(len(topology.sites), 2)
    _choose_strengths(topology, sites, options.frequency_ghz or MODEL_FREQUENCY_GHZ)
    _keep_near(topology, sites, options.range_m)
    surveyed = surveyed and len(topology.sites) >= _LEAST_SURVEYED_SITES
    _choose_blocked(topology, sites, options.nlos or ("needed" if surveyed else "all"))
    if (spec := topology.gain_matrix) is not None:
        passable = drop_pathless(topology, read_gain_matrix(spec, spec.file), spec.file)
        _keep(topology, passable, "with no path in the gain matrix")


def _keep_near(topology: Topology, sites: Sites, range_m: float | None) -> None:
    if range_m is not None:
        near = [h for h in topology.hops if h.is_wired or (_length_m(sites, h) or 0) <= range_m]
        _keep(topology, near, f"more than {range_m:g} m apart")


def _length_m(sites: Sites, hop: Hop) -> float | None:
    return _separation_m(sites, hop) if hop.distance_m is None else hop.distance_m


def _separation_m(sites: Sites, hop: Hop) -> float | None:
    a, b = (sites[name].position_m for name in hop.ends)
    return math.dist(a, b) if a and b else None


def _pairs(hops: Iterable[Hop]) -> int:
    return len({frozenset(hop.ends) for hop in hops})


def _keep(topology: Topology, kept: list[Hop], reason: str) -> None:
    if gone := _pairs(topology.hops) - _pairs(kept):
        topology.notes.append(f"Left out {counted(gone, 'site pair')} {reason}.")
    topology.hops = kept


def _join_within_range(topology: Topology, range_m: float | None) -> None:
    if unplaced := [site for site in topology.sites if site.xy_m is None]:
        names = listed([shown(site.name) for site in unplaced], MOST_LISTED)
        raise InvalidInputError(
            f"{places([site.where for site in unplaced])}: no position for {names}, and no file "
            "has links; "
            "give x and y, or longitude and latitude, or add a table of links"
        )
    tree = KDTree([site.position_m for site in topology.sites])
    most_reached, chosen_m = 0, 0.0
    for tried_m in _RANGES_M if range_m is None else [range_m]:
        if tree.count_neighbors(tree, tried_m) - len(topology.sites) > MAX_LINKS:
            if most_reached:
                break
            raise LimitExceededError(
                f"{topology.source_name}: a range of {tried_m:g} m gives more than {MAX_LINKS:,} "
                "links; give a shorter --range-m"
            )
        hops = [
            Hop(topology.sites[a].where, topology.sites[a].name, topology.sites[b].name)
            for pair in sorted(tree.query_pairs(tried_m))
            for a, b in (pair, pair[::-1])
            if topology.sites[a].role != "ue"
        ]
        if (reached := len(hops_from_donors(topology, hops))) > most_reached:
            most_reached, chosen_m, topology.hops = reached, tried_m, hops
        if reached == len(topology.sites):
            break
    topology.notes.append(
        f"The files have no links: joined all sites within {chosen_m:g} m (--range-m), "
        "with a line of sight that comes and goes."
    )


def _choose_strengths(topology: Topology, sites: Sites, frequency_ghz: float) -> None:
    """Keep one of SNR, loss, capacity, matrix and distance, in that order, to set a strength."""

    def is_too_small(hop: Hop) -> bool:
        metres = max(_length_m(sites, hop) or 1, 1)
        free_space_db = free_space_loss_db(metres, frequency_ghz)
        return hop.loss_db is not None and hop.loss_db < free_space_db - _BELOW_FREE_SPACE_DB

    topology.hops = [
        replace(h, snr_db=None, loss_db=None, los=None) if h.is_wired else h for h in topology.hops
    ]
    if small := list(filter(is_too_small, topology.hops)):
        topology.notes.append(
            f"Did not use the path losses: those of {counted(_pairs(small), 'site pair')} are far "
            f"below free space at {frequency_ghz:g} GHz. Distance and line of sight set the loss."
        )
    hops, unmeasured, unsighted = [], [], []
    for hop in topology.hops:
        if hop.snr_db is not None or small:
            hop = replace(hop, loss_db=None)
        if not hop.is_stated and topology.gain_matrix is None:
            given_m, between_m = hop.distance_m, _separation_m(sites, hop)
            if between_m is not None and abs((given_m or between_m) - between_m) <= 1:
                hop = replace(hop, distance_m=None)
            elif given_m is None:
                unmeasured.append(hop := replace(hop, distance_m=_ASSUMED_DISTANCE_M))
            if hop.los is None:
                unsighted.append(hop := replace(hop, los=True))
        hops.append(hop)
    topology.hops = hops
    refuse_to_assume_lengths(topology, unmeasured, _ASSUMED_DISTANCE_M)
    for some, what in (
        (unmeasured, f"{_ASSUMED_DISTANCE_M:g} m"),
        (unsighted, "a line of sight"),
    ):
        if some:
            pairs = counted(_pairs(some), "site pair")
            topology.notes.append(f"Assumed {what} for {pairs}, where the files do not say.")


def _choose_blocked(topology: Topology, sites: Sites, rule: str) -> None:
    """Keep all, none, or the shortest of the blocked links that reach a site not yet reached."""
    if rule == "all" or not any(hop.los is False for hop in topology.hops):
        return
    clear = [hop for hop in topology.hops if hop.los is not False]
    needed = _bridges(sites, topology.hops) if rule == "needed" else []
    kept = f"{counted(_pairs(clear), 'site pair')} with a line of sight"
    if needed:
        kept += f", and {len(needed):,} without one, to reach sites that have no other way"
    topology.notes.append(f"Kept {kept}.")
    _keep(topology, clear + needed, "with no line of sight; --nlos all keeps them")


def _bridges(sites: Sites, hops: list[Hop]) -> list[Hop]:
    """Grow a tree from the donors, by Prim's rule with clear links first; return its others."""
    onward = defaultdict(list)
    for i, hop in enumerate(hops):
        if sites[hop.sender].role != "ue":
            onward[hop.sender].append((hop.los is False, _length_m(sites, hop) or math.inf, i))
    reached = {name for name, site in sites.items() if site.role == "donor"}
    frontier = sorted(entry for name in reached for entry in onward[name])
    tree = []
    while frontier:
        hop = hops[heapq.heappop(frontier)[-1]]
        if hop.receiver not in reached:
            reached.add(hop.receiver)
            tree.append(hop)
            for entry in onward[hop.receiver]:
                heapq.heappush(frontier, entry)
    return [hop for hop in tree if hop.los is False]
