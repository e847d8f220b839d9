"""The largest factor on all flows' rates that the mean capacities carry, and what stops it there.

It is a linear program. Each flow divides its rate among its legs, and each beam (a
shared link, or one stream) divides its time among power levels. A node's mean power and its beams
are bounded by the share of time in which it sends, and under half duplex it listens only in the
rest. A TDD pattern gives each direction a phase: its own share of the time, with its own copy of
all these rows. A wire has one row, for all the time. The rows with a price name the bottleneck.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from beamhaul import Layout
from beamhaul.rules.directions import time_shares, uplink_flows
from beamhaul_emulator.results.summary import DIRECTIONS, Direction
from beamhaul_lab.check.legs import find_legs
from beamhaul_lab.check.links import Channels
from beamhaul_lab.check.program import Program, Solution
from beamhaul_lab.check.ways import Hop

Kind = Literal["link", "wire", "power", "half_duplex", "beams", "peak_rate"]

MOST_BOTTLENECKS = 5
_MOST = 0.95
_MOST_CLASHES = 16  # rows of that kind for one node: each has a term for every one of its beams
_NEGLIGIBLE = 1e-6  # of the factor, as a share that a row accounts for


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


class _Turn(NamedTuple):
    """A radio link in one phase: the uplink's slots of a pattern, or else all the others."""

    link: int
    in_uplink_slots: bool


class _Beam(NamedTuple):
    """What has a capacity of its own: a turn that its streams share, or one leg on it."""

    turn: _Turn
    leg: int | None


class Capacity:
    """The program of one network. Its methods raise `UnsolvedError` if the solver gives up.

    The `free_flows` may take any route that keeps off the `idle_links`, others their candidates.
    """

    def __init__(
        self, channels: Channels, layout: Layout, idle_links: Collection[Hop] = ()
    ) -> None:
        self._network = network = channels.network
        self._layout = layout
        self._nodes = {node.name: node for node in network.nodes}
        self._is_uplink = uplink_flows(network)
        self._time_shares = time_shares(network.radio)
        self._legs, far_ends, self._group = find_legs(network, layout, idle_links)
        self.free_flows = {f for f, far_end in enumerate(far_ends) if far_end != f}
        hops = [(i, link) for i, leg in enumerate(self._legs) for link in leg.links]
        self._beams = {hop: beam for hop in hops if (beam := self._beam(*hop))}
        radio_links = sorted({beam.turn.link for beam in self._beams.values()})
        shares = channels.power_shares()
        capacity_bps = [channels.capacity_bps(share) for share in shares]
        # Rates count in the best radio link's capacity, which keeps the coefficients near 1.
        best_bps = capacity_bps[0][radio_links or layout.wiring.stream_link].max()
        self._unit_bps = float(best_bps) or 1.0
        # A steady link under an MCS table carries nothing below a power that is known exactly.
        self._is_stepped = (np.ptp(channels.snr, axis=0) == 0) & bool(network.radio.mcs)
        self._levels = {
            link: (_steps if self._is_stepped[link] else _corners)(
                shares[:, link].tolist(), [float(c[link]) for c in capacity_bps]
            )
            for link in radio_links
        }
        self._program = program = Program()
        self._peak_rows: dict[int, list[Hashable]] = defaultdict(list)
        for i, link in hops:
            if (i, link) in self._beams:
                program.set(("capacity", self._beams[i, link]), ("leg", i), 1.0)
            else:
                program.set(("wire", link), ("leg", i), 1.0)
                program.limits["wire", link] = float(capacity_bps[0][link]) / self._unit_bps
        for i in range(len(self._legs)):
            self._add_leg(i)
        for f, far_end in enumerate(far_ends):
            program.set(("demand", f), ("taken", f), -1.0)
            program.set(("at", far_end), ("taken", f), 1.0)
        for beam in dict.fromkeys(self._beams.values()):
            self._add_beam(beam)
        self._clash_rows: dict[tuple[str, bool], list[Hashable]] = defaultdict(list)
        self._add_clashes()

    def bottlenecks(self) -> list[Bottleneck]:
        """Return the tightest, and then others that would not fit even without its flows."""
        names = self._layout.flows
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
        for f, is_uplink in enumerate(self._is_uplink):
            flows[DIRECTIONS[is_uplink]].add(f)
        if len(flows) < len(DIRECTIONS):
            return {}
        return {way: self._tightest(flows[way]).load_factor for way in DIRECTIONS}

    def _beam(self, leg: int, link: int) -> _Beam | None:
        radio, spec = self._network.radio, self._network.links[link]
        if spec.wired:
            return None
        turn = _Turn(link, bool(radio.tdd_pattern) and self._is_uplink[self._legs[leg].flow])
        return _Beam(turn, None if radio.link_sharing == "shared" or spec.capacity_bps else leg)

    def _add_leg(self, i: int) -> None:
        program, leg, flow = self._program, self._legs[i], self._legs[i].flow
        program.set(("at", leg.outer), ("leg", i), -1.0)
        if leg.inner is not None:
            program.set(("at", leg.inner), ("leg", i), 1.0)
        if (peak_bps := self._network.flows[flow].peak_rate_bps) is None or not leg.is_first:
            return
        program.set(("peak_rate", flow), ("leg", i), 1.0)
        program.limits["peak_rate", flow] = peak = peak_bps / self._unit_bps
        if not (beam := self._beams.get((i, leg.links[0]))):
            return
        # However strong its links are, the source's radio must be on for as long as the flow takes.
        source, phase = self._layout.links[beam.turn.link][0], beam.turn.in_uplink_slots
        levels = [("time", beam, level) for level in range(len(self._levels[beam.turn.link]))]
        for times in (levels, [("on", beam.turn)], [("sends", source, phase)]):
            self._peak_rows[flow].append(row := ("peak_time", flow, *times))
            program.set(row, ("leg", i), 1.0)
            for time in times:
                program.set(row, time, -peak)

    def _add_beam(self, beam: _Beam) -> None:
        program, (link, phase) = self._program, beam.turn
        sender, receiver = self._layout.links[link]
        for level, (share, bps) in enumerate(self._levels[link]):
            time = ("time", beam, level)
            program.set(("capacity", beam), time, -bps / self._unit_bps)
            program.set(("airtime", beam), time, 1.0)
            program.set(("power", sender, phase), time, share)
        on = ("on", beam.turn)
        program.set(("airtime", beam), on, -1.0)
        program.set(("power", sender, phase), ("sends", sender, phase), -1.0)
        for name, mode in ((sender, "sends"), (receiver, "listens")):
            max_beams, busy = self._nodes[name].max_beams, (mode, name, phase)
            program.set((mode, beam.turn), on, 1.0)
            program.set((mode, beam.turn), busy, -1.0)
            if max_beams is not None:
                program.set(("beams", *busy), on, 1.0)
                program.set(("beams", *busy), busy, -max_beams)
            half = self._network.radio.duplex == "half"
            clock = ("half_duplex", name, phase) if half else ("clock", *busy)
            program.set(clock, busy, 1.0)
            program.limits[clock] = self._time_shares[phase]

    def _add_clashes(self) -> None:
        """Make beams take turns where their levels fit a node's mean power, but not one slot's.

        No two levels of over half the power share a slot, and none shares one with a beam whose
        lowest level needs more than it leaves.
        """
        groups = defaultdict(list)
        for beam in dict.fromkeys(self._beams.values()):
            if self._is_stepped[link := beam.turn.link] and self._levels[link]:
                groups[self._layout.links[link][0], beam.turn.in_uplink_slots].append(beam)
        for sender, beams in groups.items():
            for beam in beams[:_MOST_CLASHES] if len(beams) > 1 else ():
                row, left = ("clash", beam), max(1 - self._levels[beam.turn.link][0][0], 0.5)
                self._clash_rows[sender].append(row)
                self._program.set(row, ("sends", *sender), -1.0)
                for other in beams:
                    for level, (share, _) in enumerate(self._levels[other.turn.link]):
                        if other == beam or share > left + _NEGLIGIBLE:
                            self._program.set(row, ("time", other, level), 1.0)

    def _tightest(self, flows: set[int]) -> Bottleneck:
        """Return what first stops these flows from growing together."""
        rates = [flow.mean_rate_bps * (f in flows) for f, flow in enumerate(self._network.flows)]
        top_bps = max(rates)
        for f, rate in enumerate(rates):
            self._program.set(("demand", f), "scale", rate / top_bps)
        solution = self._program.maximise("scale")
        blame = {f: solution.prices["demand", f] * rates[f] / top_bps for f in sorted(flows)}
        stopped = [f for f, share in blame.items() if share > _NEGLIGIBLE]
        return Bottleneck(
            load_factor=max(0.0, solution.values["scale"]) * self._unit_bps / top_bps,
            flows=tuple(self._layout.flows[f] for f in stopped),
            limits=tuple(dict.fromkeys(self._limits(solution, stopped))),
            directions=tuple(sorted({DIRECTIONS[self._is_uplink[f]] for f in stopped})),
        )

    def _limits(self, solution: Solution, stopped: list[int]) -> Iterator[Limit]:
        layout, least = self._layout, _NEGLIGIBLE * solution.values["scale"]
        for f in stopped:
            rows = (("peak_rate", f), *self._peak_rows[f])
            if any(solution.price(row) > least for row in rows):
                yield Limit("peak_rate", (layout.flows[f],))
        # An idle link has a price too, but is no limit to name unless a candidate path has it.
        wiring = layout.wiring
        held = set(wiring.stream_link[np.isin(wiring.stream_flow, stopped)].tolist())
        involved = {self._group[f] for f in stopped}
        hops = [
            (i, link)
            for i, leg in enumerate(self._legs)
            for link in leg.links
            if leg.flow in involved and (link in held or solution.values["leg", i] > least)
        ]
        beams = sorted({self._beams[hop] for hop in hops if hop in self._beams})
        for phase in (False, True):
            own = [beam for beam in beams if beam.turn.in_uplink_slots == phase]
            yield from self._radio_limits(solution, own, phase)
        for link in sorted({link for _, link in hops}):
            if solution.price(("wire", link)) > _NEGLIGIBLE:
                yield Limit("wire", layout.links[link])

    def _radio_limits(
        self, solution: Solution, beams: Collection[_Beam], phase: bool
    ) -> Iterator[Limit]:
        """Name a node where it makes a phase's full beams compete, and otherwise the full links."""
        layout, least = self._layout, _NEGLIGIBLE * solution.values["scale"]
        links = [b.turn.link for b in beams if solution.price(("capacity", b)) > _NEGLIGIBLE]
        full = [layout.links[link] for link in links]
        out, into = defaultdict(list), defaultdict(list)
        for ends in full:
            out[ends[0]].append(ends)
            into[ends[1]].append(ends)
        explained = set()
        for name, node in self._nodes.items():
            contests: list[tuple[Kind, Hashable, list[tuple[str, str]]]] = []
            if out[name] and into[name]:
                row: Hashable = ("half_duplex", name, phase)
                contests.append(("half_duplex", row, out[name] + into[name]))
            for mode, rivals in (("sends", out[name]), ("listens", into[name])):
                if node.max_beams is not None and len(set(rivals)) > node.max_beams:
                    contests.append(("beams", ("beams", mode, name, phase), rivals))
            if len(out[name]) > 1 and not (node.max_beams == 1 and len(set(out[name])) > 1):
                rows = (("power", name, phase), *self._clash_rows[name, phase])
                contests += [("power", row, out[name]) for row in rows]
            for kind, row, rivals in contests:
                if solution.price(row) > least:
                    yield Limit(kind, (name,))
                    explained.update(rivals)
        # A link that takes nearly all of its sender's power is a limit in its own right.
        for beam in beams:
            levels = enumerate(self._levels[beam.turn.link])
            power = sum(share * solution.values["time", beam, i] for i, (share, _) in levels)
            if power > _MOST * self._time_shares[phase]:
                explained.discard(layout.links[beam.turn.link])
        yield from (Limit("link", ends) for ends in full if ends not in explained)


def _steps(shares: list[float], rates: list[float]) -> list[tuple[float, float]]:
    """Return the (power, rate) levels that carry more than any with less power."""
    steps = [(0.0, 0.0)]
    for share, rate in sorted(zip(shares, rates, strict=True)):
        if rate > steps[-1][1]:
            steps.append((share, rate))
    return steps[1:]


def _corners(shares: list[float], rates: list[float]) -> list[tuple[float, float]]:
    """Return the (power, rate) levels that no mix of others, or of silence, matches."""
    hull = [(0.0, 0.0)]
    for share, rate in _steps(shares, rates):
        while len(hull) > 1:
            (share0, rate0), (share1, rate1) = hull[-2:]
            if (rate1 - rate0) * (share - share0) > (rate - rate0) * (share1 - share0):
                break
            hull.pop()
        hull.append((share, rate))
    return hull[1:]
