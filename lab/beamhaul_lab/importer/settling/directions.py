"""Decide which way each link works."""

import math
from collections.abc import Iterable
from dataclasses import replace

import networkx as nx

from beamhaul import InvalidInputError
from beamhaul.rules.sizes import MAX_HOPS
from beamhaul_lab.importer.topology import Direction, Hop, Topology, pair_names
from beamhaul_lab.output.phrases import counted, listed

# Of the pairs of base stations, the share listed both ways: up to the first it is a slip in a
# list of pairs, and from the second on the rule of a directed list.
_SLIP_SHARE, _RULE_SHARE = 1 / 3, 2 / 3


def hops_from_donors(
    topology: Topology, hops: Iterable[Hop], *, uplink: bool = False
) -> dict[str, int]:
    """Return how many hops it takes to each site that a path may reach or, uplink, from it."""
    donors = [site.name for site in topology.sites if site.role == "donor"]
    ues = {site.name for site in topology.sites if site.role == "ue"}
    graph = nx.DiGraph(hop.ends[:: -1 if uplink else 1] for hop in hops)
    graph.remove_edges_from(list(graph.out_edges(ues & set(graph))))
    graph.add_nodes_from(donors)
    return dict(nx.multi_source_dijkstra_path_length(graph, donors, cutoff=MAX_HOPS))


def directed_hops(topology: Topology, direction: Direction | None, *, uplink: bool) -> list[Hop]:
    """Return one hop for each direction that works, the best where the files give several.

    A UE's own link is kept only for an `uplink`, and where the files state both directions.
    """
    ues = {site.name for site in topology.sites if site.role == "ue"}
    rows = {hop.ends for hop in topology.hops if hop.directed is None}
    twice = [h for h in topology.hops if h.directed is None and h.ends[::-1] in rows]
    given = {hop.ends for hop in topology.hops}

    def read_as(direction: Direction | None) -> list[Hop]:
        hops = []
        for hop in topology.hops:
            hops.append(hop)
            if direction is None:
                is_mirrored = not (bool(twice) if hop.directed is None else hop.directed)
            else:
                is_mirrored = direction == "both" and hop.ends[::-1] not in given
            if is_mirrored:
                hops.append(replace(hop, sender=hop.receiver, receiver=hop.sender))
        return [hop for hop in hops if hop.sender not in ues]

    hops = read_as(direction)
    if direction is not None:
        how = "both ways" if direction == "both" else "only as it is listed"
        topology.notes.append(f"Each link works {how}, as --direction asks.")
    else:
        if rows and not twice:
            topology.notes.append("No link is listed in both directions, so each works both ways.")
        if _needs_both_ways(topology, hops, read_as("both"), twice, ues):
            hops = read_as("both")
    if uplink:
        from_ues = [h for h in topology.hops if h.sender in ues and h.receiver not in ues]
        hops += [hop for hop in from_ues if hop.ends[::-1] in given]
    best: dict[tuple[str, str], Hop] = {}
    for hop in hops:
        best[hop.ends] = min(best.get(hop.ends, hop), hop, key=_weakness)
    if len(best) < len(hops):
        topology.notes.append("Kept the best of the links that join the same two sites.")
    return list(best.values())


def _needs_both_ways(
    topology: Topology, hops: list[Hop], both: list[Hop], twice: list[Hop], ues: set[str]
) -> bool:
    """Weigh the two readings, and say which was taken. Refuse if neither is the likely one."""
    one_way = len({hop.ends for hop in both}) - len({hop.ends for hop in hops})
    if not one_way:
        return False
    reached = hops_from_donors(topology, hops)
    if not any(reached.values()):
        topology.notes.append("No link leads away from a donor, so each works both ways.")
        return True
    lost = [name for name in hops_from_donors(topology, both) if name not in reached]
    doubled = pair_names(twice)
    if not lost:
        if twice:
            topology.notes.append(
                f"Took the links as directed, since some are listed both ways "
                f"({listed(doubled, 3)}): {one_way:,} work one way only (--direction)."
            )
        return False
    pairs = pair_names(h for h in topology.hops if h.directed is None and ues.isdisjoint(h.ends))
    share = len(doubled) / max(len(pairs), len(doubled), 1)
    cut_off = f"{counted(len(lost), 'site')} ({listed(lost)})"
    if not twice or share >= _RULE_SHARE:
        topology.warn(
            f"the links are directed, and no donor reaches {cut_off} that way. "
            "--direction both makes every link work both ways."
        )
        return False
    if share <= _SLIP_SHARE:
        topology.warn(
            f"took each link to work both ways, though the files list {listed(doubled, 3)} in both "
            f"directions. --direction listed takes them as directed, and cuts off {cut_off}."
        )
        return True
    raise InvalidInputError(
        f"{twice[0].where}: {len(doubled):,} of {counted(len(pairs), 'site pair')} are listed both "
        f"ways ({listed(doubled)}), and if the others work one way no donor reaches {cut_off}; "
        "add --direction both or --direction listed"
    )


def _weakness(hop: Hop) -> tuple[float, ...]:
    snr_db = -math.inf if hop.snr_db is None else hop.snr_db
    path = (hop.los is False, hop.loss_db or math.inf, hop.distance_m or math.inf)
    return not hop.is_wired, -(hop.capacity_gbps or 0), -snr_db, *path
