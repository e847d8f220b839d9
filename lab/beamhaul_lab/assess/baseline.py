"""The healthy network, and what an edit makes of its nodes, links and flows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import BaseModel

from beamhaul import Link, Network, Node
from beamhaul.arrays import FloatArray
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import FlowSpec, LinkSpec, NodeSpec
from beamhaul_emulator.config.translation import to_network
from beamhaul_emulator.environment.handover import Handover
from beamhaul_emulator.radio.budget import link_budget, link_delays_s
from beamhaul_emulator.radio.settling import with_links_settled
from beamhaul_lab.assess.edits import Edit, Row, merged
from beamhaul_lab.check.capacity import Capacity
from beamhaul_lab.check.curves import Curve, curves
from beamhaul_lab.check.links import draw_channels
from beamhaul_lab.check.start import Start
from beamhaul_lab.check.ways import Hop


class Baseline:
    """A scenario without its events, and `check`'s program of it. Errors name `source_name`."""

    def __init__(self, scenario: Scenario, source_name: str) -> None:
        self.start = Start(scenario, source_name)
        self.scenario = with_links_settled(scenario).model_copy(update={"events": ()})
        self.nodes = {node.name: node for node in self.scenario.nodes}
        self.links = {link.ends: link for link in self.scenario.links}
        self.flows = {flow.name: flow for flow in self.scenario.flows}
        self.channels = draw_channels(scenario)
        self.capacity = Capacity(self.channels, self.start.layout, self.start.idle_links)
        self.optimum = self.capacity.optimum(range(len(self.flows)))
        self.updater = self.start.updater(self.start.network)
        told = self.updater.next_update(
            self.start.network.flows, self.start.idle_links, frozenset()
        )
        self.routed_flows = told.network.flows
        rates_bps = (curve.capacity_bps for curve in self.capacity.curves)
        self._capacity_bps = dict(zip(self.links, rates_bps, strict=True))
        self._snr: dict[Hop, FloatArray] = dict(zip(self.links, self.channels.snr.T, strict=True))

    @cached_property
    def links_at(self) -> dict[str, list[Hop]]:
        """The links from and to each node."""
        found: dict[str, list[Hop]] = {name: [] for name in self.nodes}
        for ends in self.links:
            for name in ends:
                found[name].append(ends)
        return found

    @cached_property
    def flows_on(self) -> dict[Hop, set[str]]:
        """The flows whose best candidate path has each link."""
        found: dict[Hop, set[str]] = {ends: set() for ends in self.links}
        for name, paths in zip(self.flows, self.start.layout.flow_paths, strict=True):
            for hop in pairwise(paths[0]):
                found[hop].add(name)
        return found

    def capacity_at_bps(self, node: str) -> float:
        """Return what all the links from and to a node could carry."""
        return sum(self._capacity_bps[ends] for ends in self.links_at[node])

    def survey(self, links: Mapping[Hop, Row]) -> dict[Hop, float]:
        """Draw the channels of new radio links, which edits may then add. Return their rates."""
        if not links:
            return {}
        whole = self.scenario
        if whole.radio.interference == "sinr":  # which allows only so many links
            whole = whole.vary(interference="margin", interference_margin_db=0)
        channels, first = draw_channels(Edit(links=links).apply(whole)), len(self.links)
        self._snr |= zip(links, channels.snr.T[first:], strict=True)
        return dict(zip(links, channels.capacity_bps()[first:].tolist(), strict=True))

    def idle_links(self, failed: frozenset[str], dead: Collection[Hop]) -> frozenset[Hop]:
        """Return the links that do not serve their UEs, once those have handed over."""
        if self._usually_idle is None:
            return self.start.idle_links
        idle = self._handed_over(failed, dead)
        return self.start.idle_links if idle == self._usually_idle else idle

    def edited(self, edit: Edit) -> tuple[Network, list[Curve]]:
        """Return the network and its links' curves. Each changed link follows the old ones."""
        network, old_curves = self.start.network, list(self.capacity.curves)
        if not edit:
            return network, old_curves
        changed = {
            name: NodeSpec.model_validate(_row(self.nodes.get(name), {"name": name, **row}))
            for name, row in edit.nodes.items()
        }
        rows: dict[Hop, Row] = {ends: {} for ends in self.repowered(edit)}
        links = [
            LinkSpec.model_validate(_row(self.links.get((a, b)), {"from": a, "to": b, **row}))
            for (a, b), row in sorted({**rows, **edit.links}.items())
        ]
        flows = [FlowSpec.model_validate(_row(self.flows[n], r)) for n, r in edit.flows.items()]
        nodes = self.nodes | changed
        ends = tuple(nodes[name] for name in {name for link in links for name in link.ends})
        part = self.scenario.model_copy(update={"nodes": ends, "links": links, "flows": flows})
        new = to_network(part, (), link_delays_s(part))
        own_nodes = {node.name: node for node in network.nodes}
        for name, spec in changed.items():
            node = own_nodes.get(name) or Node(name, spec.role, spec.max_power_w)
            own_nodes[name] = replace(node, max_beams=spec.max_beams)
        own_flows = {flow.name: flow for flow in (*network.flows, *new.flows)}
        network = replace(
            network,
            nodes=tuple(own_nodes.values()),
            links=network.links + new.links,
            flows=tuple(own_flows.values()),
            **edit.controller,
        )
        pairs = zip(links, new.links, strict=True)
        return network, old_curves + [self._curve(spec, link, nodes) for spec, link in pairs]

    def repowered(self, edit: Edit) -> list[Hop]:
        """Return the radio links whose sender's power an edit changes."""
        senders = (name for name, row in edit.nodes.items() if "max_power_dbm" in row)
        own = (ends for name in senders for ends in self.links_at[name] if ends[0] == name)
        return [ends for ends in own if not self.links[ends].wired]

    def _curve(self, spec: LinkSpec, link: Link, nodes: Mapping[str, NodeSpec]) -> Curve:
        def level(link: LinkSpec, nodes: Mapping[str, NodeSpec]) -> float:
            sender, receiver = nodes[link.from_node], nodes[link.to_node]
            gain_per_w = link_budget(self.scenario, link, sender, receiver).typical_gain_per_w
            return gain_per_w * (1.0 if link.wired else sender.max_power_w)

        old = self.links.get(spec.ends)
        if spec.wired and not (old and old.wired):
            snr = np.ones(1)
        else:
            snr = self._snr[spec.ends]
            snr = snr * level(spec, nodes) / max(level(old, self.nodes), 1e-300) if old else snr
        return curves(self.channels.of([link], snr[:, None]))[0]

    @cached_property
    def _usually_idle(self) -> frozenset[Hop] | None:
        has_handover = any(node.max_serving for node in self.scenario.nodes)
        return self._handed_over(frozenset(), ()) if has_handover else None

    def _handed_over(self, failed: frozenset[str], dead: Collection[Hop]) -> frozenset[Hop]:
        rules = self.scenario.handover.model_copy(update={"window_ms": self.scenario.slot_ms})
        gains = [link.typical_gain_per_w or 0.0 for link in self.start.network.links]
        handover = Handover(self.scenario.model_copy(update={"handover": rules}), gains)
        handover.follow({}, failed)
        handover.measure(np.array(gains) * [ends not in dead for ends in self.links])
        handover.review()
        return handover.idle_links


def _row(old: BaseModel | None, new: Row) -> dict[str, Any]:
    return merged(old.model_dump(by_alias=True) if old else {}, new)
