"""The cheapest way that can be found to keep a failure from cutting flows off.

To allow other routes costs nothing, a radio link between two sites costs a pair of radios, and
fibre costs most. Each step takes what reconnects the most flows, and of those the shortest link.
"""

import functools
import math
import operator
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from beamhaul_emulator.inputs.gain_matrix import site_gains_db
from beamhaul_emulator.radio.budget import separation_m
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.case import Case, Fault
from beamhaul_lab.assess.edits import Edit, Row
from beamhaul_lab.assess.findings import Failure, Upgrade, UpgradeKind
from beamhaul_lab.assess.upgrades import cable
from beamhaul_lab.check.ways import Hop
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.output.phrases import listed

_NEAREST = 3  # stations that are tried for each site: one further off would be weaker still


class _Step(NamedTuple):
    description: str
    edit: Edit
    names: tuple[str, ...] = ()


def with_remedies(
    baseline: Baseline, failures: Sequence[Failure], executor: Executor
) -> list[Failure]:
    """Return the failures, each with a remedy if it cuts flows off and one can be found."""
    sites, found = _Sites(baseline), list(failures)
    searches = {i: _Search(sites, failure) for i, failure in enumerate(found) if failure.cut_off}
    pairs = dict.fromkeys(pair for search in searches.values() for pair in search.pairs)
    rates_bps = baseline.survey({e: row for p in pairs for e, row in sites.new_links(p).items()})
    remedies = executor.map_in_threads(
        lambda s: s.remedy(rates_bps), [*searches.values()], "remedies"
    )
    for i, remedy in zip(searches, remedies, strict=True):
        found[i] = replace(found[i], remedy=remedy)
    return found


def far_end(baseline: Baseline, flow: int) -> str:
    """Return the end of a flow that is not a donor."""
    return baseline.start.layout.flow_paths[flow][0][0 if baseline.capacity.is_uplink[flow] else -1]


class _Sites:
    """Where new links could go. They are like the scenario's own, and follow its channel model."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, scenario = baseline, baseline.scenario
        self.ways = sorted(set(baseline.capacity.is_uplink))
        self._gains_db = site_gains_db(scenario) if scenario.gain_matrix else None
        radios = [link for link in scenario.links if not link.wired]
        stated = [link.capacity_gbps for link in radios]
        self._row: dict[str, Any] = {} if any(link.fading for link in radios) else {"fading": False}
        if radios and all(stated) and self._gains_db is None:
            self._row["capacity_gbps"] = max(filter(None, stated))

    def remoteness(self, pair: Hop) -> float:
        """Return the metres between two sites, or the decibels by a matrix; infinite if unknown."""
        if self._gains_db is not None:
            return -self._gains_db.get(pair, -math.inf)
        a, b = (self.baseline.nodes[name] for name in pair)
        return separation_m(a, b) if a.position_m and b.position_m else math.inf

    def new_links(self, pair: Hop) -> dict[Hop, Row]:
        """Return the links that a pair lacks. A backhaul link is planned to be in line of sight."""
        is_backhaul = self.baseline.nodes[pair[1]].role != "ue" and self._gains_db is None
        row = self._row | {"los": True} if is_backhaul else self._row
        if "capacity_gbps" in row:  # Alone, a capacity would hold at any distance.
            row = row | {"distance_m": min(round(self.remoteness(pair), 1), 1e5)}
        hops = (pair[::-1] if is_uplink else pair for is_uplink in self.ways)
        return {ends: row for ends in hops if ends not in self.baseline.links}

    def description(self, pairs: Sequence[Hop]) -> str:
        lengths = ("" if self._gains_db else f" of {self.remoteness(p):,.0f} m" for p in pairs)
        names = [f"{a} - {b}{length}" for (a, b), length in zip(pairs, lengths, strict=True)]
        return ("a new link " if len(pairs) == 1 else "new links ") + listed(names, len(names))


class _Search:
    """The `pairs` are a station and a stranded site, between which a new link might help."""

    def __init__(self, sites: _Sites, failure: Failure) -> None:
        self._sites, self._baseline = sites, (baseline := sites.baseline)
        self._fault = fault = Fault(failure.kind, failure.names)
        flows = (f for f, name in enumerate(baseline.flows) if name in failure.cut_off)
        self._flows = {f for f in flows if (far_end(baseline, f),) != fault.names}
        self._freedoms = list(self._all_freedoms())
        case, is_uplink = self._case(self._freedoms), baseline.capacity.is_uplink
        self._stranded = self._flows & case.cut_off
        self._leads_to = defaultdict(set)
        for f in self._stranded:
            for name in case.ways.leading(is_uplink[f], far_end(baseline, f)):
                self._leads_to[name].add(f)
        self._connected = self._stations(case)
        others = [n for n, x in baseline.nodes.items() if x.role != "ue" and (n,) != fault.names]
        self.pairs: list[Hop] = []
        for site in (name for name in baseline.nodes if name in self._leads_to):
            pairs = [(s, site) for s in others if s != site and {s, site} != {*fault.names}]
            pairs = [pair for pair in pairs if sites.remoteness(pair) < math.inf]
            pairs = sorted(filter(sites.new_links, pairs), key=sites.remoteness)
            connected = [pair for pair in pairs if pair[0] in self._connected]
            self.pairs += dict.fromkeys(connected[:_NEAREST] + pairs[:_NEAREST])

    def remedy(self, rates_bps: Mapping[Hop, float]) -> Upgrade | None:
        """Return None if some flow stays cut off, other than one that ends at the failed node."""
        sites, stranded, connected = self._sites, self._stranded, self._connected
        relays = [name for name, node in self._baseline.nodes.items() if node.role == "relay"]
        relays.sort(key=self._baseline.capacity_at_bps, reverse=True)
        links: list[Hop] = []
        fibres: list[_Step] = []

        def gain(site: str) -> int:
            return len(self._leads_to.get(site, set()) & stranded)

        def bought() -> list[_Step]:
            rows = {ends: row for pair in links for ends, row in sites.new_links(pair).items()}
            step = _Step(sites.description(links), Edit(links=rows), tuple(chain(*links)))
            return [*fibres, step] if links else fibres

        while stranded:
            pairs = [pair for pair in self.pairs if pair[0] in connected and gain(pair[1])]
            if pairs := [pair for pair in pairs if self._carries(pair, stranded, rates_bps)]:
                links.append(min(pairs, key=lambda p: (-gain(p[1]), sites.remoteness(p))))
                site = links[-1][1]
            elif gain(site := max(relays, key=gain, default="")):
                fibres.append(self._fibre(site))
            else:
                return None
            if stranded := stranded - self._leads_to[site]:
                connected = self._stations(self._case([*bought(), *self._freedoms]))
        steps = [*bought(), *self._freedoms]
        for freedom in self._freedoms:
            rest = [step for step in steps if step is not freedom]
            steps = steps if self._flows & self._case(rest).cut_off else rest
        if not steps or self._flows & (case := self._case(steps)).cut_off:
            return None
        kind: UpgradeKind = "fibre" if fibres else "new_link" if links else "routes"
        names = tuple(name for step in steps for name in step.names)
        text = "; ".join(step.description for step in steps)
        return Upgrade(kind, names, case.load_factor(), text, _joined(steps))

    def _stations(self, case: Case) -> set[str]:
        """Return the nodes that a donor reaches, in every direction that has a stranded flow."""
        ways = {self._baseline.capacity.is_uplink[f] for f in self._stranded}
        return set(self._baseline.nodes).intersection(*map(case.ways.distances, ways))

    def _carries(self, pair: Hop, stranded: set[int], rates_bps: Mapping[Hop, float]) -> bool:
        """Say whether a new link is in range: whether it has room for the flows behind it."""
        capacity, needed = self._baseline.capacity, defaultdict[bool, float](float)
        for f in self._leads_to[pair[1]] & stranded:
            needed[capacity.is_uplink[f]] += capacity.network.flows[f].mean_rate_bps
        return all(
            rates_bps.get(pair[::-1] if up else pair, math.inf) * capacity.time_shares[up] >= bps
            for up, bps in needed.items()
        )

    def _fibre(self, relay: str) -> _Step:
        """Put a donor of its own at a relay's site, so that no other donor's failure touches it."""
        name = f"{relay[:50]}-fibre"
        while name in self._baseline.nodes:
            name += "+"
        node = {"role": "donor", "position_m": self._baseline.nodes[relay].position_m}
        edit = Edit(nodes={name: node}, links=cable(self._baseline, name, relay))
        return _Step(f"fibre to {relay}, as another donor", edit, (relay,))

    def _all_freedoms(self) -> Iterable[_Step]:
        """Yield what would lift each of the scenario's own limits on these flows' routes."""
        baseline, flows = self._baseline, self._baseline.scenario.flows
        paths, donors, stations = {}, {}, {}
        for f in sorted(self._flows):
            flow, end, is_uplink = flows[f], far_end(baseline, f), baseline.capacity.is_uplink[f]
            donor_key, far_key = ("to", "from") if is_uplink else ("from", "to")
            if flow.paths:
                paths[flow.name] = {"paths": [], far_key: end}
            if flow.to_node if is_uplink else flow.from_node:
                donors[flow.name] = {donor_key: None, far_key: end}
            if baseline.nodes[end].served_by and not baseline.nodes[end].max_serving:
                stations[end] = {"served_by": None}
        controller = {} if baseline.scenario.controller.free_routes else {"free_routes": True}
        steps = [
            _Step(f"any donor for {listed(list(donors), 3)}", Edit(flows=donors)),
            _Step(f"any station for {listed(list(stations), 3)}", Edit(nodes=stations)),
            _Step("free_routes = true", Edit(controller=controller)),
            _Step(f"no listed paths for {listed(list(paths), 3)}", Edit(flows=paths)),
        ]
        return (step for step in steps if step.edit)

    def _case(self, steps: Iterable[_Step]) -> Case:
        return Case(self._baseline, self._fault, _joined(steps))


def _joined(steps: Iterable[_Step]) -> Edit:
    return functools.reduce(operator.or_, (step.edit for step in steps), Edit())
