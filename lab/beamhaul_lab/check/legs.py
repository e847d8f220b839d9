"""The ways in which traffic may travel, as the columns of `Capacity`'s program.

A flow with fixed candidates has a leg for each path. Free routes have a leg for each link, and what
leaves a relay must have come to it. Flows that may use the same donors share those legs, unless one
has a peak rate or beams of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from typing import NamedTuple

from beamhaul import Layout, Network
from beamhaul.rules.directions import uplink_flows
from beamhaul_lab.check.ways import Hop, Ways, donor_and_far_end

_MOST_LEGS = 30_000  # beyond those that all flows share: the solver then takes some seconds


class Leg(NamedTuple):
    """Traffic of `flow`, or of the group that it leads, over `links`.

    It feeds the row `outer`, and draws on `inner` if any. It `is_first` if it leaves the source.
    """

    flow: int
    links: tuple[int, ...]
    inner: Hashable | None
    outer: Hashable
    is_first: bool


class Legs(NamedTuple):
    """Flow `f` has the legs of `leader[f]`, and draws on `far_ends[f]`: on candidates, `f`."""

    legs: list[Leg]
    far_ends: list[Hashable]
    leader: list[int]


def find_legs(network: Network, layout: Layout, idle_links: Collection[Hop]) -> Legs:
    """Return the legs. Where free routes would need too many, a flow keeps to its candidates."""
    directions, ways = uplink_flows(network), Ways(network, idle_links)
    groups: dict[tuple[int, str, bool], list[int]] = defaultdict(list)
    for f, flow in enumerate(network.flows):
        if layout.free_routes and not flow.paths:
            is_apart = flow.peak_rate_bps is not None or network.radio.link_sharing == "streams"
            donor = donor_and_far_end(flow, directions[f])[0]
            groups[f if is_apart else -1, donor, directions[f]].append(f)

    found, own_legs = Legs([], list(range(len(directions))), list(range(len(directions)))), 0
    for key, flows in sorted(groups.items()):
        (apart, donor, is_uplink), count = key, len(found.legs)
        if own_legs > _MOST_LEGS:
            break
        far_ends = {f: donor_and_far_end(network.flows[f], is_uplink)[1] for f in flows}
        arcs = ways.arcs(is_uplink, donor, far_ends.values())
        # A stream has a beam of its own, so a link has one for each candidate that crosses it.
        has_beams = network.radio.link_sharing == "streams"
        beams = (
            Counter(link for path in _paths(layout, apart) for link in path) if has_beams else {}
        )
        for link, inner, outer in arcs:
            is_first = outer == far_ends.get(apart) if is_uplink else inner in ways.donors
            source = None if inner in ways.donors else (key, inner)
            found.legs.extend(
                [Leg(flows[0], (link,), source, (key, outer), is_first)] * beams.get(link, 1)
            )
        reached = {arc.outer for arc in arcs}
        for f, far_end in far_ends.items():
            if far_end in reached:
                found.far_ends[f], found.leader[f] = (key, far_end), flows[0]
        own_legs += (len(found.legs) - count) * (apart >= 0 or bool(donor))
    for f in range(len(network.flows)):
        if found.far_ends[f] == f:
            paths = (
                p for p in _paths(layout, f) if all(layout.links[i] not in idle_links for i in p)
            )
            found.legs.extend(Leg(f, path, None, f, is_first=True) for path in paths)
    return found


def _paths(layout: Layout, flow: int) -> Iterator[tuple[int, ...]]:
    wiring, starts = layout.wiring, layout.wiring.path_first_stream
    for p in range(wiring.flow_first_path[flow], wiring.flow_first_path[flow + 1]):
        yield tuple(wiring.stream_link[starts[p] : starts[p + 1]].tolist())
