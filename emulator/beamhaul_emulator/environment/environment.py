"""All that happens to a network whatever its controller does: channels, arrivals and events."""

from dataclasses import dataclass

import numpy as np

from beamhaul import Network
from beamhaul.arrays import FloatArray, IntArray
from beamhaul_emulator.config.reachability import Hop
from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.config.translation import to_network
from beamhaul_emulator.environment.handover import Handover
from beamhaul_emulator.environment.mobility import Mobility
from beamhaul_emulator.environment.timeline import Timeline
from beamhaul_emulator.environment.traffic import Traffic
from beamhaul_emulator.environment.weather import Weather
from beamhaul_emulator.radio.budget import MAX_GAIN_PER_W, link_delays_s
from beamhaul_emulator.radio.channel import BLOCK_SLOTS, Channel, Gains
from beamhaul_emulator.radio.settling import with_links_settled


@dataclass(frozen=True)
class Conditions:
    """The network in one slot, its channel aside. `idle_links` lead to UEs they do not serve."""

    failed_nodes: tuple[int, ...]
    rate_gbps: tuple[float, ...]
    stopped_flows: frozenset[int]
    idle_links: frozenset[Hop]


class Environment:
    """Plays a scenario's slots in order. After `advance`, the attributes describe that slot.

    `conditions` is another object whenever it is different, and only then. `steps` counts the
    slots in which a UE has moved, and `changes` those in which an event began or ended.
    """

    estimated_gain_per_w: FloatArray
    true_gain_per_w: FloatArray
    arrived_bits: IntArray

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = with_links_settled(scenario)
        self.timeline = Timeline(self.scenario)
        self.slot, self.steps, self.changes = -1, 0, 0
        self._channel = Channel(self.scenario)
        self.typical_large_scale_gain_per_w = self._channel.typical_large_scale
        # From a link's large-scale gain to its mean over the fading.
        self.array_gain = np.divide(
            self._channel.typical_gain_per_w, np.maximum(self._channel.typical_large_scale, 1e-300)
        )
        self._traffic = Traffic(self.scenario)
        self.mobility = Mobility(self.scenario)
        self.weather = Weather(self.scenario)
        self.handover = Handover(self.scenario, self._channel.typical_gain_per_w)
        self._effects = self.timeline.effects()
        self.conditions = self._conditions()
        self._in_service = self._service_mask()
        self._drawn = self._heard = self._gains = self._channel.next_block()

    def advance(self) -> None:
        """Move on to the next slot."""
        self.slot = slot = self.slot + 1
        row, edges, handover = slot % BLOCK_SLOTS, self.timeline.edges, self.handover
        changed = edges and edges[0][0] <= slot
        if changed:
            self._follow_events(slot)
            self.changes += 1
        if (handover.is_automatic and handover.review()) or changed:
            self._follow_conditions()
            changed = True
        if row == 0 and slot:
            self._drawn = self._channel.next_block()
        if moved := self.mobility.advance(slot) if self.mobility.walks else None:
            self._drawn = self._channel.move(moved, self._drawn)
            self.steps += 1
            changed = True
        if self.weather.advance(slot, self.mobility.nodes, bool(moved)) or row == 0 or changed:
            wet = _scaled(self._drawn, self.weather.link_factor)
            self._gains = self._heard = _scaled(wet, self._effects.link_factor)
            if self._in_service is not None:
                # A station that does not serve a UE is still heard by it, as interference.
                served = _scaled(self._heard, self._in_service)
                self._gains = served._replace(large_scale=self._heard.large_scale)
        _, estimated, true = self._gains
        self.estimated_gain_per_w = gain_per_w = estimated[row]
        self.true_gain_per_w = gain_per_w if true is estimated else true[row]
        self.arrived_bits = self._traffic.arrivals(slot)
        if handover.is_automatic:
            handover.measure(self._heard.estimated[row])

    @property
    def large_scale_gain_per_w(self) -> FloatArray:
        """Each link's gain in this slot before small-scale fading."""
        row: FloatArray = self._gains.large_scale[self.slot % BLOCK_SLOTS]
        return row

    def network(self) -> Network:
        """Describe the network before any event, in the controller's terms, with all its links."""
        return to_network(
            self.scenario, self._channel.typical_gain_per_w, link_delays_s(self.scenario)
        )

    def _follow_events(self, slot: int) -> None:
        for move in self.timeline.advance(slot):
            self.mobility.begin(slot, move)
        self._effects = effects = self.timeline.effects()
        stopped, nodes = effects.stopped_flows, self.scenario.nodes
        rate_gbps = [0.0 if f in stopped else rate for f, rate in enumerate(effects.rate_gbps)]
        self._traffic.set_rates(slot, rate_gbps)
        failed = frozenset(nodes[i].name for i in effects.failed_nodes)
        self.weather.follow(effects.rain)
        self.handover.follow(effects.served_by, failed)

    def _follow_conditions(self) -> None:
        if (conditions := self._conditions()) != self.conditions:
            self.conditions = conditions
            self._in_service = self._service_mask()

    def _conditions(self) -> Conditions:
        effects, idle_links = self._effects, self.handover.idle_links
        return Conditions(
            effects.failed_nodes, effects.rate_gbps, effects.stopped_flows, idle_links
        )

    def _service_mask(self) -> FloatArray | None:
        idle, links = self.conditions.idle_links, self.scenario.links
        return np.array([link.ends not in idle for link in links], float) if idle else None


@dataclass(frozen=True, eq=False)
class Realization:
    """The channels and arrivals that every run with one seed meets, events included.

    Gains are shaped (slots, links) and arrivals (slots, flows), in the order of `network`.
    A link has no gain while it does not serve its UE. Interference between links depends on the
    powers, and is left out.
    """

    network: Network
    gain_per_w: FloatArray
    estimated_gain_per_w: FloatArray
    arrived_bits: IntArray


def realize(
    scenario: Scenario, *, slots: int | None = None, seed: int | None = None
) -> Realization:
    """Draw a run's gains and arrivals, with no controller. None stands for the scenario's value."""
    overrides = {"slots": slots, "seed": seed}
    scenario = scenario.vary(**{k: v for k, v in overrides.items() if v is not None})
    environment = Environment(scenario)
    true, estimated = np.empty((2, scenario.slots, len(scenario.links)))
    arrived = np.empty((scenario.slots, len(scenario.flows)), dtype=np.int64)
    for slot in range(scenario.slots):
        environment.advance()
        true[slot] = environment.true_gain_per_w
        estimated[slot] = environment.estimated_gain_per_w
        arrived[slot] = environment.arrived_bits
    return Realization(environment.network(), true, estimated, arrived)


def _scaled(gains: Gains, factor: FloatArray | None) -> Gains:
    if factor is None:
        return gains
    return Gains._make(np.minimum(block * factor, MAX_GAIN_PER_W) for block in gains)
