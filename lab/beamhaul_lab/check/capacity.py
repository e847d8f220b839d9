"""The most load that the mean capacities carry, and what stops it there: the rows with a price."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from beamhaul import Layout
from beamhaul_emulator.results.summary import DIRECTIONS, Direction
from beamhaul_lab.check.curves import curves
from beamhaul_lab.check.formulation import NEGLIGIBLE, Beam, Formulation
from beamhaul_lab.check.links import Channels
from beamhaul_lab.check.program import Solution
from beamhaul_lab.check.ways import Hop

Kind = Literal["link", "wire", "power", "half_duplex", "beams", "peak_rate"]

MOST_BOTTLENECKS = 5
_MOST = 0.95


@dataclass(frozen=True)
class Limit:
    """Something that is used up: a link (sender, receiver), or one node's or flow's resource."""

    kind: Kind
    names: tuple[str, ...]


@dataclass(frozen=True)
class Bottleneck:
    """These flows, which run in `directions`, fit only up to `load_factor` times their rates."""

    load_factor: float
    flows: tuple[str, ...]
    limits: tuple[Limit, ...]
    directions: tuple[Direction, ...] = ("downlink",)

    @property
    def fits(self) -> bool:
        return self.load_factor >= 1 - 1e-9


class Capacity(Formulation):
    """Names a network's limits. Its methods raise `UnsolvedError` if the solver gives up."""

    def __init__(
        self, channels: Channels, layout: Layout, idle_links: Collection[Hop] = ()
    ) -> None:
        super().__init__(channels.network, curves(channels), layout, idle_links)

    def bottlenecks(self) -> list[Bottleneck]:
        """Return the tightest, and then others that would not fit even without its flows."""
        names = self.layout.flows
        flows = set(range(len(names)))
        found: list[Bottleneck] = []
        while flows and len(found) < MOST_BOTTLENECKS:
            bottleneck = self._tightest(flows)
            if not found or not bottleneck.fits:
                found.append(bottleneck)
            if bottleneck.fits:
                break
            flows = {f for f in flows if names[f] not in bottleneck.flows}
        return found

    def load_factors_alone(self) -> dict[Direction, float]:
        """Return each direction's factor while the other is silent; nothing unless both have flows.

        A pattern still keeps each to its own slots.
        """
        flows = defaultdict(set)
        for f, is_uplink in enumerate(self.is_uplink):
            flows[DIRECTIONS[is_uplink]].add(f)
        if len(flows) < len(DIRECTIONS):
            return {}
        return {way: self._tightest(flows[way]).load_factor for way in DIRECTIONS}

    def _tightest(self, flows: set[int]) -> Bottleneck:
        """Return what first stops these flows from growing together."""
        load_factor, blame, solution = self.optimum(flows)
        stopped = [f for f, share in blame.items() if share > NEGLIGIBLE]
        return Bottleneck(
            load_factor=load_factor,
            flows=tuple(self.layout.flows[f] for f in stopped),
            limits=tuple(dict.fromkeys(self._limits(solution, stopped))),
            directions=tuple(sorted({DIRECTIONS[self.is_uplink[f]] for f in stopped})),
        )

    def _limits(self, solution: Solution, stopped: list[int]) -> Iterator[Limit]:
        layout, least = self.layout, NEGLIGIBLE * solution.value("scale")
        for f in stopped:
            if any(solution.price(row) > least for row in self.peak_rows(f)):
                yield Limit("peak_rate", (layout.flows[f],))
        # An idle link has a price too, but is no limit to name unless a candidate path has it.
        wiring = layout.wiring
        held = set(wiring.stream_link[np.isin(wiring.stream_flow, stopped)].tolist())
        involved = {self.leader[f] for f in stopped}
        hops = [
            (i, link)
            for i, leg in enumerate(self.legs)
            for link in leg.links
            if leg.flow in involved and (link in held or solution.value(("leg", i)) > least)
        ]
        beams = sorted({self.beams[hop] for hop in hops if hop in self.beams})
        for phase in (False, True):
            own = [beam for beam in beams if beam.turn.in_uplink_slots == phase]
            yield from self._radio_limits(solution, own, phase)
        for link in sorted({link for _, link in hops}):
            if solution.price(("wire", link)) > NEGLIGIBLE:
                yield Limit("wire", layout.links[link])

    def _radio_limits(
        self, solution: Solution, beams: Collection[Beam], phase: bool
    ) -> Iterator[Limit]:
        """Name a node where it makes a phase's full beams compete, and otherwise the full links."""
        layout, least = self.layout, NEGLIGIBLE * solution.value("scale")
        links = [b.turn.link for b in beams if solution.price(("capacity", b)) > NEGLIGIBLE]
        full = [layout.links[link] for link in links]
        out, into = defaultdict(list), defaultdict(list)
        for ends in full:
            out[ends[0]].append(ends)
            into[ends[1]].append(ends)
        clashes = defaultdict(list)
        for beam in dict.fromkeys(self.beams.values()):
            if beam.turn.in_uplink_slots == phase:
                clashes[layout.links[beam.turn.link][0]].append(("clash", beam))
        explained = set()
        for name, node in self.nodes.items():
            contests: list[tuple[Kind, Hashable, list[tuple[str, str]]]] = []
            if out[name] and into[name]:
                row: Hashable = ("half_duplex", name, phase)
                contests.append(("half_duplex", row, out[name] + into[name]))
            for mode, rivals in (("sends", out[name]), ("listens", into[name])):
                if node.max_beams is not None and len(set(rivals)) > node.max_beams:
                    contests.append(("beams", ("beams", mode, name, phase), rivals))
            if len(out[name]) > 1 and not (node.max_beams == 1 and len(set(out[name])) > 1):
                rows = (("power", name, phase), *clashes[name])
                contests += [("power", row, out[name]) for row in rows]
            for kind, row, rivals in contests:
                if solution.price(row) > least:
                    yield Limit(kind, (name,))
                    explained.update(rivals)
        # A link that takes nearly all of its sender's power is a limit in its own right.
        for beam in beams:
            levels = enumerate(self.curves[beam.turn.link].levels)
            power = sum(share * solution.value(("time", beam, i)) for i, (share, _) in levels)
            if power > _MOST * self.time_shares[phase]:
                explained.discard(layout.links[beam.turn.link])
        yield from (Limit("link", ends) for ends in full if ends not in explained)
