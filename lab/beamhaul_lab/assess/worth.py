"""What an upgrade is worth at the prices of the healthy network's optimum."""

import math
from collections import defaultdict

from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.findings import Upgrade
from beamhaul_lab.check.curves import Curve
from beamhaul_lab.check.formulation import Beam
from beamhaul_lab.check.ways import Hop

_NOISE = 1e-9


class Worth:
    """Values compare only within a kind of upgrade. One of 0 proves that it adds no load."""

    def __init__(self, baseline: Baseline) -> None:
        self._baseline, self._price = baseline, baseline.optimum.solution.price
        capacity = baseline.capacity
        self._index = {ends: i for i, ends in enumerate(baseline.links)}
        self._beams: dict[Hop, list[Beam]] = defaultdict(list)
        for beam in dict.fromkeys(capacity.beams.values()):
            self._beams[capacity.layout.links[beam.turn.link]].append(beam)
        # What it costs to bring a bit to each node. A path has a price only as a whole.
        self._cost: dict[str, float] = {}
        for leg in capacity.legs:
            step = -1 if capacity.is_uplink[leg.flow] else 1
            for link in leg.links:
                name = capacity.layout.links[link][::step][1]
                self._cost[name] = max(self._cost.get(name, 0.0), self._price(("at", leg.outer)))

    def of(self, upgrade: Upgrade) -> tuple[float, float]:
        """Return its value, and another that decides between equals."""
        baseline, name = self._baseline, upgrade.names[0]
        if upgrade.kind == "beam":
            rows = [("beams", m, name, up) for m in ("sends", "listens") for up in (False, True)]
            return _rounded(sum(map(self._price, rows))), 0.0
        if upgrade.kind == "fibre":
            # No price tells of a relay that no traffic could pass.
            return _rounded(self._cost.get(name, math.inf)), baseline.capacity_at_bps(name)
        links = [*upgrade.changes.links, *baseline.repowered(upgrade.changes)]
        if not any(map(self._has_price, links)):
            return 0.0, 0.0
        network, curves = baseline.edited(upgrade.changes)
        new = zip(network.links[len(self._index) :], curves[len(self._index) :], strict=True)
        return _rounded(sum(self._gain((x.from_node, x.to_node), curve) for x, curve in new)), 0.0

    def _has_price(self, ends: Hop) -> bool:
        rows = [(row, beam) for beam in self._beams[ends] for row in ("capacity", "clash")]
        return any(self._price(row) > 0 for row in (*rows, ("wire", self._index[ends])))

    def _gain(self, ends: Hop, curve: Curve) -> float:
        """Return the most that a link's new levels would earn, if it were on all the time."""
        price, unit_bps = self._price, self._baseline.capacity.unit_bps
        gain = price(("wire", self._index[ends])) * curve.capacity_bps / 2 / unit_bps
        for beam in self._beams[ends]:
            of_rate, of_time = price(("capacity", beam)) / unit_bps, price(("airtime", beam))
            of_power = price(("power", ends[0], beam.turn.in_uplink_slots))
            earned = (of_rate * bps - of_time - of_power * share for share, bps in curve.levels)
            gain += max([0.0, *earned]) + price(("clash", beam))
        return gain


def _rounded(value: float) -> float:
    """Take the solver's noise off a price."""
    return float(f"{value:.6g}") if value > _NOISE else 0.0
