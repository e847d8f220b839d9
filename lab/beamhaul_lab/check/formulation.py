"""The linear program for the largest factor on all flows' rates that the mean capacities carry.

Each flow divides its rate among its legs, and each beam (a shared link, or one stream) divides its
time among power levels. A node's mean power and its beams are bounded by the share of time in which
it sends, and under half duplex it listens only in the rest. A TDD pattern gives each direction a
phase: its own share of the time, with its own copy of all these rows. A wire has one row, for all
the time.
"""

import copy
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import NamedTuple, Self

from beamhaul import Layout, Network
from beamhaul.rules.directions import time_shares, uplink_flows
from beamhaul_lab.check.curves import Curve
from beamhaul_lab.check.legs import Leg, find_legs
from beamhaul_lab.check.program import Program, Solution
from beamhaul_lab.check.ways import Hop

NEGLIGIBLE = 1e-6  # of the factor, as a share that a row accounts for
_MOST_CLASHES = 16  # rows of that kind for one node: each has a term for every one of its beams


class Turn(NamedTuple):
    """A radio link in one phase: the uplink's slots of a pattern, or else all the others."""

    link: int
    in_uplink_slots: bool


class Beam(NamedTuple):
    """What has a capacity of its own: a turn that its streams share, or one leg on it."""

    turn: Turn
    leg: int | None


class Optimum(NamedTuple):
    """How many times their rates some flows can have, and the `blame` that each has for that."""

    load_factor: float
    blame: dict[int, float]
    solution: Solution


class Formulation:
    """The program of one network, whose links have these `curves`.

    The `free_flows` may take any route that keeps off the `idle_links`, others their candidates.
    `beams` has the beam of each leg on each of its radio links.
    """

    def __init__(
        self, network: Network, curves: Sequence[Curve], layout: Layout, idle_links: Collection[Hop]
    ) -> None:
        self.network, self.curves, self.layout = network, curves, layout
        self.nodes = {node.name: node for node in network.nodes}
        self.is_uplink, self.time_shares = uplink_flows(network), time_shares(network.radio)
        self.legs: list[Leg] = []
        self.beams: dict[tuple[int, int], Beam] = {}
        self._program = Program("scale")
        legs, self._far_ends, self.leader = find_legs(network, layout, idle_links)
        self.free_flows = {f for f, far_end in enumerate(self._far_ends) if far_end != f}
        # Rates count in the best radio link's capacity, which keeps the coefficients near 1.
        used = {link for leg in legs for link in leg.links}
        radios = {link for link in used if not network.links[link].wired}
        self.unit_bps = max((curves[i].capacity_bps for i in radios or used), default=0) or 1.0
        self._add_legs(legs)
        for f, far_end in enumerate(self._far_ends):
            self._add_demand(f, far_end)
        self._set_rates(self._program, range(len(network.flows)))

    def optimum(self, flows: Collection[int], lost_links: Collection[Hop] = ()) -> Optimum:
        """Let these flows grow together, with the others silent. It may raise `UnsolvedError`."""
        lost = {i for i, ends in enumerate(self.layout.links) if ends in lost_links}
        program = Program("scale", self._program)
        program.closed.update(("leg", i) for i, x in enumerate(self.legs) if lost & {*x.links})
        is_same = len(flows) == len(self.network.flows)
        is_same = is_same and not any(map(self._program.solve().value, program.closed))
        return self._solve(self._program if is_same else program, flows)

    def optimum_of(
        self,
        network: Network,
        curves: Sequence[Curve],
        layout: Layout,
        idle_links: Collection[Hop],
        flows: Collection[int],
    ) -> Optimum:
        """Solve a like network, starting from this one's optimum.

        It has the same flows, and these links first. One that follows them takes the place of an
        earlier one with its ends.
        """
        other = copy.copy(self)
        other.network, other.curves, other.layout = network, curves, layout
        return self._solve(other._changes_from(self, idle_links), flows)  # noqa: SLF001 - own class

    def peak_rows(self, flow: int) -> list[Hashable]:
        """Return the rows that a flow's peak rate may have."""
        rows: list[Hashable] = [("peak_rate", flow)]
        if self.network.flows[flow].peak_rate_bps is not None:
            for (i, _), beam in self.beams.items():
                if self.legs[i].flow == flow:
                    rows += [("peak_time", flow, *times) for times in self._source_times(beam)]
        return rows

    def _changes_from(self, base: Self, idle_links: Collection[Hop]) -> Program:
        """Close the legs that the network has lost, and add what it has gained."""
        self._program = Program("scale", self._program)
        self.nodes = {node.name: node for node in self.network.nodes}
        legs, far_ends, self.leader = find_legs(self.network, self.layout, idle_links)
        wanted, closed = Counter(legs), set()
        for i, leg in enumerate(base.legs):
            if wanted[leg]:
                wanted[leg] -= 1
            else:
                closed.add(i)
        self._program.closed.update(("leg", i) for i in closed)
        self.legs = base.legs.copy()
        self.beams = {hop: beam for hop, beam in base.beams.items() if hop[0] not in closed}
        self._add_legs(wanted.elements())
        for f, (old, new) in enumerate(zip(self._far_ends, far_ends, strict=True)):
            if old != new:
                self._program.closed.add(("taken", f, old))
                self._add_demand(f, new)
        if changed := {name for name, node in self.nodes.items() if node != base.nodes.get(name)}:
            for beam in self.beams.values():
                if not changed.isdisjoint(self.layout.links[beam.turn.link]):
                    self._add_turn(beam.turn)
        return self._program

    def _solve(self, program: Program, flows: Collection[int]) -> Optimum:
        rates = self._set_rates(program, flows)
        solution = program.solve()
        blame = {f: solution.price(("demand", f)) * rate for f, rate in rates.items()}
        top_bps = max(self.network.flows[f].mean_rate_bps for f in flows)
        return Optimum(max(0.0, solution.value("scale")) * self.unit_bps / top_bps, blame, solution)

    def _set_rates(self, program: Program, flows: Collection[int]) -> dict[int, float]:
        """Ask for these flows alone, and return their rates as shares of the highest."""
        bps = {f: self.network.flows[f].mean_rate_bps for f in sorted(flows)}
        top_bps = max(bps.values())
        for f in range(len(self.network.flows)):
            if f in bps:
                program.set(("demand", f), "scale", bps[f] / top_bps)
            else:
                program.limits["demand", f] = math.inf
        return {f: rate / top_bps for f, rate in bps.items()}

    def _add_demand(self, flow: int, far_end: Hashable) -> None:
        self._program.set(("demand", flow), ("taken", flow, far_end), -1.0)
        self._program.set(("at", far_end), ("taken", flow, far_end), 1.0)

    def _add_legs(self, legs: Iterable[Leg]) -> None:
        program, first, known = self._program, len(self.legs), len(self.beams)
        self.legs.extend(legs)
        for i, leg in enumerate(self.legs[first:], first):
            for link in leg.links:
                if beam := self._beam(i, link):
                    self.beams[i, link] = beam
                    program.set(("capacity", beam), ("leg", i), 1.0)
                else:
                    program.set(("wire", link), ("leg", i), 1.0)
                    program.limits["wire", link] = self.curves[link].capacity_bps / self.unit_bps
        for i in range(first, len(self.legs)):
            self._add_leg(i)
        added = dict.fromkeys(list(self.beams.values())[known:])
        for beam in added:
            self._add_beam(beam)
        if senders := {self.layout.links[beam.turn.link][0] for beam in added}:
            self._add_clashes(senders)

    def _beam(self, leg: int, link: int) -> Beam | None:
        radio, spec = self.network.radio, self.network.links[link]
        if spec.wired:
            return None
        turn = Turn(link, bool(radio.tdd_pattern) and self.is_uplink[self.legs[leg].flow])
        return Beam(turn, None if radio.link_sharing == "shared" or spec.capacity_bps else leg)

    def _add_leg(self, i: int) -> None:
        program, leg, flow = self._program, self.legs[i], self.legs[i].flow
        program.set(("at", leg.outer), ("leg", i), -1.0)
        if leg.inner is not None:
            program.set(("at", leg.inner), ("leg", i), 1.0)
        if (peak_bps := self.network.flows[flow].peak_rate_bps) is None or not leg.is_first:
            return
        program.set(("peak_rate", flow), ("leg", i), 1.0)
        program.limits["peak_rate", flow] = peak = peak_bps / self.unit_bps
        # However strong its links are, the source's radio must be on for as long as the flow takes.
        for times in (
            self._source_times(beam) if (beam := self.beams.get((i, leg.links[0]))) else ()
        ):
            program.set(row := ("peak_time", flow, *times), ("leg", i), 1.0)
            for time in times:
                program.set(row, time, -peak)

    def _source_times(self, beam: Beam) -> list[Sequence[Hashable]]:
        """Return the columns for the time of a beam, of its turn and of its sender."""
        link, phase = beam.turn
        levels = [("time", beam, level) for level in range(len(self.curves[link].levels))]
        return [levels, [("on", beam.turn)], [("sends", self.layout.links[link][0], phase)]]

    def _add_beam(self, beam: Beam) -> None:
        program, (link, phase) = self._program, beam.turn
        sender = self.layout.links[link][0]
        times, levels = self._source_times(beam)[0], self.curves[link].levels
        for time, (share, bps) in zip(times, levels, strict=True):
            program.set(("capacity", beam), time, -bps / self.unit_bps)
            program.set(("airtime", beam), time, 1.0)
            program.set(("power", sender, phase), time, share)
        program.alternatives(times)
        program.set(("airtime", beam), ("on", beam.turn), -1.0)
        program.set(("power", sender, phase), ("sends", sender, phase), -1.0)
        self._add_turn(beam.turn)

    def _add_turn(self, turn: Turn) -> None:
        program, (link, phase), on = self._program, turn, ("on", turn)
        for name, mode in zip(self.layout.links[link], ("sends", "listens"), strict=True):
            max_beams, busy = self.nodes[name].max_beams, (mode, name, phase)
            program.set((mode, turn), on, 1.0)
            program.set((mode, turn), busy, -1.0)
            if max_beams is not None:
                program.set(("beams", *busy), on, 1.0)
                program.set(("beams", *busy), busy, -max_beams)
            half = self.network.radio.duplex == "half"
            clock = ("half_duplex", name, phase) if half else ("clock", *busy)
            program.set(clock, busy, 1.0)
            program.limits[clock] = self.time_shares[phase]

    def _add_clashes(self, senders: Collection[str]) -> None:
        """Make beams take turns where their levels fit a node's mean power, but not one slot's.

        No two levels of over half the power share a slot, and none shares one with a beam whose
        lowest level needs more than it leaves.
        """
        groups, curves = defaultdict(list), self.curves
        for beam in dict.fromkeys(self.beams.values()):
            curve, sender = curves[beam.turn.link], self.layout.links[beam.turn.link][0]
            if curve.is_stepped and curve.levels and sender in senders:
                groups[sender, beam.turn.in_uplink_slots].append(beam)
        for group, beams in groups.items():
            for beam in beams[:_MOST_CLASHES] if len(beams) > 1 else ():
                row, left = ("clash", beam), max(1 - curves[beam.turn.link].levels[0][0], 0.5)
                self._program.set(row, ("sends", *group), -1.0)
                for other in beams:
                    for level, (share, _) in enumerate(curves[other.turn.link].levels):
                        if other == beam or share > left + NEGLIGIBLE:
                            self._program.set(row, ("time", other, level), 1.0)
