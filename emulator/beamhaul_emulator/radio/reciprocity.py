"""The two directions of a link pass the same buildings and the same people."""

from collections.abc import Sequence

import numpy as np

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.rules.directions import uplink_flows
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.config.translation import to_network
from beamhaul_emulator.radio.budget import Budget


def leading_links(scenario: Scenario) -> list[int]:
    """Return, for each link, the first listed of it and its reverse.

    In a scenario with no uplink flow, each direction is drawn on its own.
    """
    has_uplink = any(uplink_flows(to_network(scenario)))
    index = {link.ends: i for i, link in enumerate(scenario.links)} if has_uplink else {}
    return [min(index.get(link.ends[::-1], i), i) for i, link in enumerate(scenario.links)]


class Reciprocity:
    """Makes each link follow its leading one in all but small-scale fading."""

    def __init__(self, scenario: Scenario, budgets: Sequence[Budget]) -> None:
        links, self._leader = scenario.links, leading_links(scenario)
        pairs = [
            (i, first)
            for i, first in enumerate(self._leader)
            if i != first
            and links[i].by_distance
            and links[first].by_distance
            and (links[i].distance_m, links[i].los) == (links[first].distance_m, links[first].los)
        ]
        self._following, self._leading = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
        self._ratio = np.array(
            [budgets[i].los_gain_per_w / budgets[first].los_gain_per_w for i, first in pairs]
        )

    def columns(self, links: IntArray) -> IntArray:
        """Return, for a process with a column for each of these links, the one that each takes."""
        column = {link: i for i, link in enumerate(links.tolist())}
        taken = [column.get(self._leader[link], i) for link, i in column.items()]
        return np.array(taken, dtype=np.int64)

    def share_clearness(self, clear: BoolArray) -> None:
        """Give both directions one line of sight, in a block shaped (slots, links)."""
        if self._following.size:
            clear[:, self._following] = clear[:, self._leading]

    def share_sight(self, gain_per_w: FloatArray) -> None:
        """Give both directions the gains of that one line of sight."""
        if self._following.size:
            gain_per_w[:, self._following] = gain_per_w[:, self._leading] * self._ratio
