"""The largest factor on all flows' rates that the mean capacities carry, and what stops it there.

It is a linear program. Each flow divides its rate among its candidate paths, and each beam (a
shared link, or one stream) divides its time among power levels. A node's mean power and its beams
are bounded by the share of time in which it sends, and a half-duplex relay listens only in the
rest. The rows with a price name the bottleneck.
"""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from beamhaul import Layout
from beamhaul_lab.check.links import Channels
from beamhaul_lab.check.program import Program, Solution

Kind = Literal["link", "power", "half_duplex", "beams", "peak_rate"]

MOST_BOTTLENECKS = 5
_MOST = 0.95
_NEGLIGIBLE = 1e-6  # of the factor, as a share that a row accounts for


@dataclass(frozen=True)
class Limit:
    """Something that is used up: a link (sender, receiver), or one node's or flow's resource."""

    kind: Kind
    names: tuple[str, ...]


@dataclass(frozen=True)
class Bottleneck:
    """These flows together fit only up to `load_factor` times their rates."""

    load_factor: float
    flows: tuple[str, ...]
    limits: tuple[Limit, ...]

    @property
    def fits(self) -> bool:
        return self.load_factor >= 1 - 1e-9


def find_bottlenecks(channels: Channels, layout: Layout) -> list[Bottleneck]:
    """Return the tightest bottleneck, and then others that would not fit even without its flows."""
    model = _Model(channels, layout)
    flows = set(range(len(layout.flows)))
    found: list[Bottleneck] = []
    while flows and len(found) < MOST_BOTTLENECKS:
        bottleneck = model.tightest(flows)
        if not found or not bottleneck.fits:
            found.append(bottleneck)
        if bottleneck.fits:
            break
        flows = {f for f in flows if layout.flows[f] not in bottleneck.flows}
    return found


class _Model:
    def __init__(self, channels: Channels, layout: Layout) -> None:
        self._network, self._layout = channels.network, layout
        self._nodes = {node.name: node for node in self._network.nodes}
        wiring, shared = layout.wiring, self._network.radio.link_sharing == "shared"
        links = wiring.stream_link.tolist()
        self._stream_beam = links if shared else list(range(len(links)))
        self._beam_link = dict(zip(self._stream_beam, links, strict=True))
        shares = channels.power_shares()
        capacity_bps = [channels.capacity_bps(share) for share in shares]
        # Rates count in the best link's capacity, which keeps the coefficients near 1.
        self._unit_bps = float(capacity_bps[0][links].max()) or 1.0
        self._levels = {
            link: _corners(shares[:, link].tolist(), [float(c[link]) for c in capacity_bps])
            for link in set(links)
        }
        self._program = Program()
        for stream, beam in enumerate(self._stream_beam):
            self._program.set(("capacity", beam), ("path", int(wiring.stream_path[stream])), 1.0)
        for path, flow in enumerate(wiring.path_flow.tolist()):
            self._program.set(("demand", flow), ("path", path), -1.0)
            if (peak_bps := self._network.flows[flow].peak_rate_bps) is not None:
                self._program.set(("peak_rate", flow), ("path", path), 1.0)
                self._program.limits["peak_rate", flow] = peak_bps / self._unit_bps
        for beam, link in self._beam_link.items():
            self._add_beam(beam, link)

    def _add_beam(self, beam: int, link: int) -> None:
        program, (sender, receiver) = self._program, self._layout.links[link]
        for level, (share, bps) in enumerate(self._levels[link]):
            time = ("time", beam, level)
            program.set(("capacity", beam), time, -bps / self._unit_bps)
            program.set(("airtime", beam), time, 1.0)
            program.set(("power", sender), time, share)
        on = ("on", link)
        program.set(("airtime", beam), on, -1.0)
        program.set(("power", sender), ("sends", sender), -1.0)
        for name, mode in ((sender, "sends"), (receiver, "listens")):
            node = self._nodes[name]
            program.set((mode, link), on, 1.0)
            program.set((mode, link), (mode, name), -1.0)
            if node.max_beams is not None:
                program.set(("beams", name, mode), on, 1.0)
                program.set(("beams", name, mode), (mode, name), -node.max_beams)
            half = self._network.radio.duplex == "half" and node.role == "relay"
            clock = ("half_duplex", name) if half else ("clock", name, mode)
            program.set(clock, (mode, name), 1.0)
            program.limits[clock] = 1.0

    def tightest(self, flows: set[int]) -> Bottleneck:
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
            limits=self._limits(solution, stopped),
        )

    def _limits(self, solution: Solution, stopped: list[int]) -> tuple[Limit, ...]:
        """Name a node where it makes full beams compete, and otherwise the full links."""
        layout, least = self._layout, _NEGLIGIBLE * solution.values["scale"]

        def priced(row: Hashable, floor: float = least) -> bool:
            return solution.prices.get(row, 0.0) > floor

        streams = zip(self._stream_beam, layout.wiring.stream_flow.tolist(), strict=True)
        theirs = set(stopped)
        beams = {beam for beam, flow in streams if flow in theirs}
        full = [
            layout.links[self._beam_link[beam]]
            for beam in sorted(beams)
            if priced(("capacity", beam), _NEGLIGIBLE)
        ]
        out, into = defaultdict(list), defaultdict(list)
        for ends in full:
            out[ends[0]].append(ends)
            into[ends[1]].append(ends)
        limits = [
            Limit("peak_rate", (layout.flows[f],)) for f in stopped if priced(("peak_rate", f))
        ]
        explained = set()
        for name, node in self._nodes.items():
            contests: list[tuple[Kind, Hashable, list[tuple[str, str]]]] = []
            if out[name] and into[name]:
                contests.append(("half_duplex", ("half_duplex", name), out[name] + into[name]))
            for mode, links in (("sends", out[name]), ("listens", into[name])):
                if node.max_beams is not None and len(set(links)) > node.max_beams:
                    contests.append(("beams", ("beams", name, mode), links))
            if len(out[name]) > 1 and not (node.max_beams == 1 and len(set(out[name])) > 1):
                contests.append(("power", ("power", name), out[name]))
            for kind, row, links in contests:
                if priced(row):
                    limits.append(Limit(kind, (name,)))
                    explained.update(links)
        # A link that takes nearly all of its sender's power is a limit in its own right.
        for beam in beams:
            levels = enumerate(self._levels[link := self._beam_link[beam]])
            if sum(share * solution.values["time", beam, i] for i, (share, _) in levels) > _MOST:
                explained.discard(layout.links[link])
        limits += [Limit("link", ends) for ends in full if ends not in explained]
        return tuple(dict.fromkeys(limits))


def _corners(shares: list[float], rates: list[float]) -> list[tuple[float, float]]:
    """Return the (power, rate) levels that no mix of others, or of silence, matches."""
    hull = [(0.0, 0.0)]
    for share, rate in sorted(zip(shares, rates, strict=True)):
        if rate <= hull[-1][1]:
            continue
        while len(hull) > 1:
            (share0, rate0), (share1, rate1) = hull[-2:]
            if (rate1 - rate0) * (share - share0) > (rate - rate0) * (share1 - share0):
                break
            hull.pop()
        hull.append((share, rate))
    return hull[1:]
