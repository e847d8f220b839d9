"""All that `beamhaul check` finds out about a scenario."""

import contextlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from beamhaul import InvalidInputError, Layout
from beamhaul.arrays import FloatArray
from beamhaul.rules.directions import uplink_flows
from beamhaul_emulator import Scenario
from beamhaul_emulator.results.summary import DIRECTIONS, Direction
from beamhaul_lab.check.capacity import Bottleneck, Capacity
from beamhaul_lab.check.links import LinkBudget, draw_channels, link_budgets
from beamhaul_lab.check.simplex import UnsolvedError
from beamhaul_lab.check.start import Start
from beamhaul_lab.check.transit import transit_slots
from beamhaul_lab.output.phrases import counted

_MOST_QUICK = 500  # links, flows or streams


@dataclass(frozen=True)
class Findings:
    """`bottlenecks` starts with the tightest, and is empty only if the solver gave up.

    `directions` has one for each flow. `transit_ms` is the least delay of each flow's bits, by the
    slot of the TDD pattern in which they arrive. `load_factors_alone` is empty unless flows run
    both ways. The `free_flows` were allowed every route, and the others their candidates. It
    `has_delays` if any hop takes more than its slot.
    """

    scenario: Scenario
    layout: Layout
    links: list[LinkBudget]
    bottlenecks: list[Bottleneck]
    directions: list[Direction]
    transit_ms: FloatArray
    load_factors_alone: dict[Direction, float]
    free_flows: Collection[int] = ()
    has_delays: bool = False

    @property
    def assumptions(self) -> list[str]:
        return assumptions(self.scenario, self.layout, self.free_flows)

    def to_dict(self) -> dict[str, Any]:
        tightest = self.bottlenecks[0] if self.bottlenecks else None
        return {
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "fits": tightest and tightest.fits,
            "max_load_factor": tightest and tightest.load_factor,
            "max_load_factor_alone": self.load_factors_alone,
            "tdd_pattern": self.scenario.radio.tdd_pattern or None,
            "bottlenecks": [
                {
                    "load_factor": bottleneck.load_factor,
                    "flows": bottleneck.flows,
                    "directions": bottleneck.directions,
                    "limits": [{"kind": k.kind, "names": k.names} for k in bottleneck.limits],
                }
                for bottleneck in self.bottlenecks
            ],
            "assumptions": self.assumptions,
            "events_left_out": len(self.scenario.events),
            "nodes": [{"name": node.name, "role": node.role} for node in self.scenario.nodes],
            "links": [
                {
                    "from": link.sender,
                    "to": link.receiver,
                    "distance_m": link.distance_m,
                    "loss_db": link.loss_db,
                    "los_probability": link.los_probability,
                    "snr_db": link.snr_db,
                    "capacity_gbps": link.capacity_gbps,
                    "stated_capacity_gbps": link.stated_capacity_gbps,
                    "wired": link.wired,
                }
                for link in self.links
            ],
            "flows": [
                {
                    "name": flow.name,
                    "from": paths[0][0],
                    "to": paths[0][-1],
                    "donors": donors_of(paths, direction),
                    "direction": direction,
                    "rate_gbps": flow.rate_gbps,
                    "paths": paths,
                    "transit_min_ms": float(transit_ms.min()),
                    "transit_max_ms": float(transit_ms.max()),
                }
                for flow, paths, direction, transit_ms in zip(
                    self.scenario.flows,
                    self.layout.flow_paths,
                    self.directions,
                    self.transit_ms,
                    strict=True,
                )
            ],
        }


def assumptions(scenario: Scenario, layout: Layout, free_flows: Collection[int]) -> list[str]:
    """Return what the load that fits rests on, as phrases."""
    free, routes = len(free_flows), "all candidate paths"
    if free:
        routes = "all routes and donors"
        if others := len(scenario.flows) - free:
            routes += f" (for {counted(others, 'flow')}, over the candidate paths)"
    assumed = [
        "mean capacities, with power that does not follow the fades",
        f"the best split over {routes}",
        "no delay bound",
    ]
    flows = zip(scenario.flows, layout.flow_paths, strict=True)
    if any(len(paths) > flow.active_paths for flow, paths in flows):
        assumed[1] += ", though active_paths opens fewer at once"
    limited = any(node.max_beams for node in scenario.nodes)
    if scenario.radio.duplex == "half" or limited or scenario.radio.mcs:
        assumed.append("turns that fit together without a gap")
    if scenario.controller.decision_slots > 1 or scenario.controller.report_delay_slots:
        assumed.append("nothing lost to decisions that are held or late")
    if scenario.link_adaptation:
        assumed.append("link adaptation that loses only its target's share of blocks to fades")
    if scenario.radio.interference == "sinr":
        assumed.append("no interference")
    if any(node.max_serving for node in scenario.nodes):
        assumed.append("no handover")
    if scenario.events:
        assumed.append("no events")
    return assumed


def donors_of(paths: Iterable[tuple[str, ...]], direction: Direction) -> list[str]:
    """Return the donors of a flow's paths, that of the first path first."""
    return list(dict.fromkeys(path[-1 if direction == "uplink" else 0] for path in paths))


def examine(scenario: Scenario, source_name: str) -> Findings:
    """Refuse what a run would refuse, with errors that start with `source_name`; size the rest."""
    start = Start(scenario, source_name)
    network, layout = start.network, start.layout
    channels = draw_channels(scenario)
    capacity = Capacity(channels, layout, start.idle_links)
    bottlenecks: list[Bottleneck] = []
    alone: dict[Direction, float] = {}
    with contextlib.suppress(UnsolvedError):
        bottlenecks = capacity.bottlenecks()
        alone = capacity.load_factors_alone()
    by_path = transit_slots(network, layout)
    by_flow = np.minimum.reduceat(by_path, layout.wiring.flow_first_path[:-1])
    return Findings(
        scenario,
        layout,
        link_budgets(scenario, channels),
        bottlenecks,
        [DIRECTIONS[is_uplink] for is_uplink in uplink_flows(channels.network)],
        by_flow * scenario.slot_ms,
        alone,
        capacity.free_flows,
        any(link.delay_s for link in network.links),
    )


def quick_load_factor(scenario: Scenario) -> float | None:
    """Return how many times its load the network carries, unless that is slow to find out."""
    if len(scenario.links) > _MOST_QUICK or len(scenario.flows) > _MOST_QUICK:
        return None
    try:
        # Capacity does not depend on the policy, which only a remote controller may have.
        start = Start(scenario.vary(policy="paper"), scenario.name)
        layout, idle_links = start.layout, start.idle_links
        if len(layout.stream_keys) > _MOST_QUICK:
            return None
        return Capacity(draw_channels(scenario), layout, idle_links).bottlenecks()[0].load_factor
    except (InvalidInputError, UnsolvedError):
        return None
