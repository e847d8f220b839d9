"""Which base stations serve each UE."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul.rules.directions import uplink_flows
from beamhaul_emulator.config.reachability import Hop, Reachability
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.config.translation import to_network
from beamhaul_emulator.environment.timeline import first_slot_from
from beamhaul_emulator.radio.budget import linear

Stations = frozenset[str]


class Handover:
    """A UE is served by those that an event names or, failing that, by its own choice.

    `idle_links` holds the links to and from UEs that are out of service, and `count` how often a UE
    has gained a station. Every slot's gains must go to `measure` if `is_automatic`.
    """

    def __init__(self, scenario: Scenario, typical_gain_per_w: Sequence[float]) -> None:
        nodes, rules = {node.name: node for node in scenario.nodes}, scenario.handover
        self._roles = {name: node.role for name, node in nodes.items()}
        self._links = [link.ends for link in scenario.links]
        self._power_w = np.array([nodes[sender].max_power_w for sender, _ in self._links])
        self._access: dict[str, dict[str, int]] = defaultdict(dict)
        for i, (sender, receiver) in enumerate(self._links):
            if self._roles[receiver] == "ue":
                self._access[receiver][sender] = i
            elif self._roles[sender] == "ue":  # measured only if there is no link the other way
                self._access[sender].setdefault(receiver, i)
        self._listed = set(self._links)
        self._directions: dict[str, set[bool]] = defaultdict(set)
        network = to_network(scenario)
        for flow, is_uplink in zip(network.flows, uplink_flows(network), strict=True):
            far_end = (flow.source or flow.paths[0][0]) if is_uplink else flow.destination
            self._directions[far_end].add(is_uplink)
        self._wanted = {n.name: n.max_serving for n in scenario.nodes if n.max_serving}
        self.is_automatic = bool(self._wanted)
        self._margin, self._least_snr = linear(rules.hysteresis_db), linear(rules.min_snr_db)
        self._window_slots = max(first_slot_from(rules.window_ms, scenario.slot_ms), 1)
        self._gain_sum, self._slots = np.zeros(len(self._links)), 0
        self._failed: frozenset[str] = frozenset()
        self._connected: list[set[str]] = []

        snr = self._power_w * typical_gain_per_w
        self._own = {ue: frozenset(stations) for ue, stations in self._access.items()}
        self._own |= {ue: self._choose(ue, frozenset(), snr, 0.0) for ue in self._wanted}
        self._own |= {n.name: frozenset(n.served_by) for n in scenario.nodes if n.served_by}
        self._named: Mapping[str, Stations] = {}
        self._serving = dict(self._own)
        self.count = 0
        self.idle_links = self._idle()

    def follow(self, named: Mapping[str, Stations], failed: frozenset[str]) -> None:
        """Take the stations that the events in force name, and the nodes that they fail."""
        if failed != self._failed:
            self._failed, self._connected = failed, []
        if named != self._named:
            self._named = named
            self._settle()

    def measure(self, gain_per_w: FloatArray) -> None:
        """Add a slot's gains to the window."""
        self._gain_sum += gain_per_w
        self._slots += 1

    def review(self) -> bool:
        """If the window is full, let the UEs choose again. Say whether any link changed service."""
        if self._slots < self._window_slots:
            return False
        snr = self._power_w * self._gain_sum / self._slots
        self._gain_sum[:], self._slots = 0.0, 0
        for ue in self._wanted:
            self._own[ue] = self._choose(ue, self._own[ue], snr, self._least_snr)
        return self._settle()

    def _choose(self, ue: str, now: Stations, snr: FloatArray, least_snr: float) -> Stations:
        """Return the best stations that are in range, and have a way for each of the UE's flows.

        One that serves already counts as stronger by the hysteresis, and wins a tie.
        """
        self._connected = self._connected or [
            Reachability(self._roles, self._links, self._failed, up).of() for up in (False, True)
        ]
        score = {
            station: snr[link] * (self._margin if station in now else 1.0)
            for station, link in self._access[ue].items()
            if all(
                station in self._connected[up] and (station, ue)[:: -1 if up else 1] in self._listed
                for up in self._directions[ue] or (False,)
            )
        }
        ranked = sorted(score, key=lambda station: (-score[station], station not in now))
        return frozenset(s for s in ranked[: self._wanted[ue]] if score[s] >= least_snr)

    def _settle(self) -> bool:
        serving = {ue: self._named.get(ue, own) for ue, own in self._own.items()}
        if serving == self._serving:
            return False
        self.count += sum(bool(stations - self._serving[ue]) for ue, stations in serving.items())
        self._serving = serving
        self.idle_links = self._idle()
        return True

    def _idle(self) -> frozenset[Hop]:
        serving = self._serving.items()
        idle = [(s, ue) for ue, now in serving for s in self._access[ue].keys() - now]
        return frozenset(self._listed.intersection(idle + [ends[::-1] for ends in idle]))
