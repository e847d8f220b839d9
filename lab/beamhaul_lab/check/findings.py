"""All that `beamhaul check` finds out about a scenario."""

from dataclasses import dataclass
from typing import Any

from beamhaul import InvalidInputError, Layout
from beamhaul_controller import get_policy, plan_layout
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.translation import in_scenario_terms
from beamhaul_emulator.control.updates import NetworkUpdater
from beamhaul_emulator.environment.environment import Environment
from beamhaul_lab.check.capacity import Bottleneck, find_bottlenecks
from beamhaul_lab.check.links import Channels, LinkBudget, draw_channels, link_budgets
from beamhaul_lab.check.program import UnsolvedError

_MOST_QUICK = 500  # links, flows or streams


@dataclass(frozen=True)
class Findings:
    """`bottlenecks` starts with the tightest, and is empty only if the solver gave up."""

    scenario: Scenario
    layout: Layout
    links: list[LinkBudget]
    bottlenecks: list[Bottleneck]

    @property
    def assumptions(self) -> list[str]:
        scenario = self.scenario
        assumed = [
            "mean capacities, with power that does not follow the fades",
            "the best split over all candidate paths",
            "no delay bound",
        ]
        flows = zip(scenario.flows, self.layout.flow_paths, strict=True)
        if any(len(paths) > flow.active_paths for flow, paths in flows):
            assumed[1] += ", though active_paths opens fewer at once"
        limited = any(node.max_beams for node in scenario.nodes)
        if scenario.radio.duplex == "half" or limited or scenario.radio.mcs:
            assumed.append("turns that fit together without a gap")
        if scenario.controller.decision_slots > 1 or scenario.controller.report_delay_slots:
            assumed.append("nothing lost to decisions that are held or late")
        if scenario.radio.interference == "sinr":
            assumed.append("no interference")
        if any(node.max_serving for node in scenario.nodes):
            assumed.append("no handover")
        if scenario.events:
            assumed.append("no events")
        return assumed

    def to_dict(self) -> dict[str, Any]:
        tightest = self.bottlenecks[0] if self.bottlenecks else None
        return {
            "scenario": self.scenario.name,
            "seed": self.scenario.seed,
            "fits": tightest and tightest.fits,
            "max_load_factor": tightest and tightest.load_factor,
            "bottlenecks": [
                {
                    "load_factor": bottleneck.load_factor,
                    "flows": bottleneck.flows,
                    "limits": [{"kind": k.kind, "names": k.names} for k in bottleneck.limits],
                }
                for bottleneck in self.bottlenecks
            ],
            "assumptions": self.assumptions,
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
                }
                for link in self.links
            ],
            "flows": [
                {
                    "name": flow.name,
                    "from": paths[0][0],
                    "to": flow.to_node,
                    "rate_gbps": flow.rate_gbps,
                    "paths": paths,
                }
                for flow, paths in zip(self.scenario.flows, self.layout.flow_paths, strict=True)
            ],
        }


def examine(scenario: Scenario, source_name: str) -> Findings:
    """Refuse what a run would refuse, with errors that start with `source_name`; size the rest."""
    layout = _whole_layout(scenario, source_name)
    channels = draw_channels(scenario)
    bottlenecks = _bottlenecks(channels, layout)
    return Findings(scenario, layout, link_budgets(scenario, channels), bottlenecks)


def quick_load_factor(scenario: Scenario) -> float | None:
    """Return how many times its load the network carries, unless that is slow to find out."""
    if len(scenario.links) > _MOST_QUICK or len(scenario.flows) > _MOST_QUICK:
        return None
    try:
        # Capacity does not depend on the policy, which only a remote controller may have.
        layout = _whole_layout(scenario.vary(policy="paper"), scenario.name)
        if len(layout.stream_keys) > _MOST_QUICK:
            return None
        bottlenecks = _bottlenecks(draw_channels(scenario), layout)
    except InvalidInputError:
        return None
    return bottlenecks[0].load_factor if bottlenecks else None


def _whole_layout(scenario: Scenario, source_name: str) -> Layout:
    environment = Environment(scenario)
    updater = NetworkUpdater(network := environment.network())
    update = updater.next_update(network.flows, environment.conditions.idle_links, frozenset())
    try:
        get_policy(network.policy)
        updater.accept(update, registered := plan_layout(update.network))
    except InvalidInputError as error:
        raise in_scenario_terms(error, source_name) from None
    return updater.whole_layout(registered)


def _bottlenecks(channels: Channels, layout: Layout) -> list[Bottleneck]:
    try:
        return find_bottlenecks(channels, layout)
    except UnsolvedError:
        return []
