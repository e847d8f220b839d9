"""One question about a network: who gets through, and how much fits, after a failure or an edit."""

import math
from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from beamhaul import Flow
from beamhaul.rules.links import delay_slots
from beamhaul_controller import plan_layout
from beamhaul_emulator.control.updates import Paths
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.edits import Edit
from beamhaul_lab.check.ways import Hop, Ways, donor_and_far_end


class Fault(NamedTuple):
    """A base station that fails, or a link that does so both ways."""

    kind: Literal["node", "link"]
    names: tuple[str, ...]

    def links(self, baseline: Baseline) -> list[Hop]:
        """Return the links that it silences."""
        own = baseline.links_at[self.names[0]]
        return [ends for ends in own if set(self.names) <= set(ends)]

    def traffic_gbps(self, baseline: Baseline) -> float:
        """Return the rate of the flows whose best route it breaks."""
        flows = {name for ends in self.links(baseline) for name in baseline.flows_on[ends]}
        return math.fsum(baseline.flows[name].rate_gbps for name in flows)


class Case:
    """Flows change their routes as they would in a run: the emulator's own rules say which may."""

    def __init__(
        self, baseline: Baseline, fault: Fault | None = None, edit: Edit | None = None
    ) -> None:
        self._baseline, self._edit = baseline, edit or Edit()
        network, self._curves = baseline.edited(self._edit)
        failed = frozenset(fault.names if fault and fault.kind == "node" else ())
        self._dead = set(fault.links(baseline) if fault else ())
        self._idle = baseline.idle_links(failed, self._dead)
        if free_ues := {name for name, row in self._edit.nodes.items() if "served_by" in row}:
            self._idle = frozenset(ends for ends in self._idle if free_ues.isdisjoint(ends))
        self._links = tuple((link.from_node, link.to_node) for link in network.links)
        capacities = dict(zip(self._links, (c.capacity_bps for c in self._curves), strict=True))
        self._closed = self._dead | self._idle
        self._unusable = self._closed | {ends for ends, bps in capacities.items() if not bps}
        told = baseline.routed_flows
        if failed or self._edit or self._idle != baseline.start.idle_links:
            updater = baseline.start.updater(network) if self._edit else baseline.updater
            told = updater.next_update(network.flows, self._idle, failed).network.flows
        flows = {flow.name: flow for flow in (*network.flows, *told)}
        self._network = replace(network, flows=tuple(flows.values()))
        self.ways = Ways(self._network, self._unusable)

    @cached_property
    def transit_slots(self) -> list[float]:
        """Each flow's quickest route, without the waits of a TDD pattern; infinite if none."""
        slots = delay_slots(self._network).astype(float) + 1
        hops = dict(zip(self._links, slots.tolist(), strict=True))
        hops |= dict.fromkeys(self._unusable, math.inf)
        distances = cache(lambda is_uplink, donor: self.ways.distances(is_uplink, donor, slots))

        def quickest(flow: Flow, is_uplink: bool) -> float:
            if flow.paths:
                return min(sum(hops[hop] for hop in pairwise(path)) for path in flow.paths)
            donor, far_end = donor_and_far_end(flow, is_uplink)
            return distances(is_uplink, donor).get(far_end, math.inf)

        return list(map(quickest, self._network.flows, self._baseline.capacity.is_uplink))

    @cached_property
    def cut_off(self) -> set[int]:
        """The flows that have no route."""
        return {f for f, slots in enumerate(self.transit_slots) if slots == math.inf}

    @cached_property
    def too_far(self) -> set[int]:
        """The flows whose quickest route takes longer than their bound."""
        pairs = enumerate(zip(self._network.flows, self.transit_slots, strict=True))
        slot_s = self._network.slot_s * (1 - 1e-9)
        return {f for f, (flow, n) in pairs if flow.delay_bound_s < n * slot_s < math.inf}

    def load_factor(self) -> float:
        """Return how many times their rates the flows with a route can have; 0 if there is none."""
        baseline, network = self._baseline, self._network
        if not (flows := set(range(len(network.flows))) - self.cut_off):
            return 0.0
        flow_paths, layout = self._flow_paths(flows), baseline.start.layout
        only_loses = not self._edit and self._idle >= baseline.start.idle_links
        if only_loses and (flow_paths, network.flows) == (layout.flow_paths, baseline.routed_flows):
            return baseline.capacity.optimum(flows, self._closed).load_factor
        nodes = tuple(node.name for node in network.nodes)
        layout = replace(layout, nodes=nodes, links=self._links, flow_paths=flow_paths)
        layout = replace(layout, free_routes=network.free_routes)
        optimum = baseline.capacity.optimum_of(network, self._curves, layout, self._closed, flows)
        return optimum.load_factor

    def _flow_paths(self, flows: set[int]) -> tuple[Paths, ...]:
        """Return the candidates, found anew for flows that the program holds to them."""
        network, start = self._network, self._baseline.start
        paths = [
            f.paths or own for f, own in zip(network.flows, start.layout.flow_paths, strict=True)
        ]
        lost = [
            f
            for f in sorted(flows - self._baseline.capacity.free_flows)
            if not network.flows[f].paths
            and not (network.free_routes and any(map(self._is_usable, paths[f])))
        ]
        if lost:
            links = dict(zip(self._links, network.links, strict=True))
            usable = tuple(link for ends, link in links.items() if ends not in self._unusable)
            part = replace(network, links=usable, flows=tuple(network.flows[f] for f in lost))
            for f, found in zip(lost, plan_layout(part).flow_paths, strict=True):
                paths[f] = found
        return tuple(paths)

    def _is_usable(self, path: tuple[str, ...]) -> bool:
        return self._unusable.isdisjoint(pairwise(path))
