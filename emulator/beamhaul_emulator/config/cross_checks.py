"""The rules that tie a scenario's tables together, beside those that every network keeps."""

from collections.abc import Sequence

from beamhaul import InvalidInputError
from beamhaul.errors import FieldPath
from beamhaul.rules.relations import Topology, check_known, check_relations, check_unique
from beamhaul_emulator.config.events import Event
from beamhaul_emulator.config.reachability import Reachability
from beamhaul_emulator.config.tables import NodeSpec, Tables
from beamhaul_emulator.config.translation import in_scenario_terms, to_network

MAX_SINR_LINKS = 1000


class Directory(Topology):
    """A scenario's nodes, links and flows, by name."""

    def __init__(self, scenario: Tables) -> None:
        roles = ((node.name, node.role) for node in scenario.nodes)
        super().__init__(roles, (link.ends for link in scenario.links))
        self.flows = dict.fromkeys(flow.name for flow in scenario.flows)
        self.movable = {link.to_node for link in scenario.links if link.by_position}


def check_scenario(scenario: Tables) -> None:
    """Raise `InvalidInputError` at the first table that contradicts another."""
    try:
        check_relations(to_network(scenario))
    except InvalidInputError as error:
        raise in_scenario_terms(error) from None
    directory = Directory(scenario)
    _check_radio(scenario)
    _check_link_strengths(scenario)
    reach = Reachability(directory.roles, directory.links)
    _check_reach(scenario, reach)
    for i, node in enumerate(scenario.nodes):
        _check_service(("nodes", i), node, directory, reach)
    for i, event in enumerate(scenario.events):
        check_event(("events", i), event, directory)


def check_event(at: FieldPath, event: Event, directory: Directory) -> None:
    """Raise `InvalidInputError` if an event does not fit the network."""
    if event.link is not None:
        directory.check_hop((*at, "link"), event.link[0], event.link[1])
    if event.node is not None:
        directory.check_node((*at, "node"), event.node)
        if event.change != "failed" and directory.roles[event.node] != "ue":
            raise InvalidInputError.at((*at, "node"), f"only a UE takes {event.change}; name one")
        if event.position_m is not None and event.node not in directory.movable:
            raise InvalidInputError.at(
                (*at, "position_m"),
                f"no link follows where {event.node!r} stands; give it and its base stations a "
                "position_m, and its links no snr_db, distance_m or path_loss_db",
            )
        _check_stations((*at, "served_by"), event.served_by or (), event.node, directory)
    if event.flow is not None:
        check_known((*at, "flow"), "flow", event.flow, directory.flows)


def _check_stations(at: FieldPath, stations: Sequence[str], ue: str, directory: Directory) -> None:
    check_unique(at, stations)
    for station in stations:
        directory.check_hop(at, station, ue)


def _check_service(
    at: FieldPath, node: NodeSpec, directory: Directory, reach: Reachability
) -> None:
    for name in ("served_by", "max_serving"):
        if getattr(node, name) is not None and node.role != "ue":
            raise InvalidInputError.at((*at, name), "only a UE hands over; remove it")
    if node.served_by is None:
        return
    at = (*at, "served_by")
    _check_stations(at, node.served_by, node.name, directory)
    if node.max_serving is not None and len(node.served_by) > node.max_serving:
        raise InvalidInputError.at(at, "names more than max_serving; remove some")
    if reach.of().isdisjoint(node.served_by):
        raise InvalidInputError.at(at, "no donor reaches any of them; add one that it does")


def _check_radio(scenario: Tables) -> None:
    if scenario.channel.model == "clustered" and scenario.channel.antenna_correlation:
        raise InvalidInputError.at(
            ("channel", "antenna_correlation"), 'has no effect with model = "clustered"; remove it'
        )
    if scenario.radio.interference != "sinr":
        return
    if len(scenario.links) > MAX_SINR_LINKS:
        raise InvalidInputError.at(
            ("radio", "interference"), f'"sinr" takes at most {MAX_SINR_LINKS} links; use "margin"'
        )
    for i, node in enumerate(scenario.nodes):
        if node.position_m is None:
            raise InvalidInputError.at(
                ("nodes", i, "position_m"), 'missing, and interference = "sinr" needs it; add it'
            )


def _check_link_strengths(scenario: Tables) -> None:
    placed = {node.name for node in scenario.nodes if node.position_m is not None}
    for i, link in enumerate(scenario.links):
        if link.by_position and not placed.issuperset(link.ends):
            raise InvalidInputError.at(
                ("links", i),
                "its strength is unknown; give snr_db, distance_m or path_loss_db, "
                "or position_m on both nodes",
            )


def _check_reach(scenario: Tables, reach: Reachability) -> None:
    for i, flow in enumerate(scenario.flows):
        if not flow.paths and flow.to_node not in reach.of(flow.from_node):
            start = repr(flow.from_node) if flow.from_node else "a donor"
            raise InvalidInputError.at(
                ("flows", i, "to"),
                f"flow {flow.name!r} has no path from {start} to {flow.to_node!r}; "
                "add links, each of which has one direction",
            )
