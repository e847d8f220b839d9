"""The rules that tie a scenario's tables together, beside those that every network keeps."""

from collections.abc import Sequence

from beamhaul import InvalidInputError, Network
from beamhaul.errors import FieldPath
from beamhaul.rules.directions import uplink_flows
from beamhaul.rules.relations import Topology, check_known, check_relations, check_unique
from beamhaul_emulator.config.events import Event
from beamhaul_emulator.config.reachability import Reachability
from beamhaul_emulator.config.tables import NodeSpec, Tables
from beamhaul_emulator.config.translation import in_scenario_terms, to_network

MAX_SINR_LINKS = 1000
_MOST_ADAPTATION_SLOTS = 1000  # each link remembers so many


class Directory(Topology):
    """A scenario's nodes, links and flows, by name."""

    def __init__(self, scenario: Tables) -> None:
        roles = ((node.name, node.role) for node in scenario.nodes)
        super().__init__(roles, (link.ends for link in scenario.links))
        self.flows = dict.fromkeys(flow.name for flow in scenario.flows)
        self.movable = {name for link in scenario.links if link.by_position for name in link.ends}
        placed = {node.name for node in scenario.nodes if node.position_m is not None}
        radios = [link for link in scenario.links if not link.wired]
        self.unplaced = [name for link in radios for name in link.ends if name not in placed]
        self.has_length = any(link.distance_m or placed.issuperset(link.ends) for link in radios)


def check_scenario(scenario: Tables) -> None:
    """Raise `InvalidInputError` at the first table that contradicts another."""
    network = to_network(scenario)
    try:
        check_relations(network)
    except InvalidInputError as error:
        raise in_scenario_terms(error) from None
    directory = Directory(scenario)
    _check_radio(scenario)
    _check_link_strengths(scenario)
    _check_capacities(scenario)
    if scenario.channel.rain_mm_per_h:
        _check_rain(("channel", "rain_mm_per_h"), directory)
    reach = [Reachability(directory.roles, directory.links, uplink=up) for up in (False, True)]
    _check_reach(network, reach)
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
    if event.centre_m is not None and directory.unplaced:
        raise InvalidInputError.at(
            (*at, "centre_m"),
            f"a rain cell needs to know where the radios stand; give {directory.unplaced[0]!r} a "
            "position_m",
        )
    if event.rain_mm_per_h is not None:
        _check_rain((*at, "rain_mm_per_h"), directory)


def _check_rain(at: FieldPath, directory: Directory) -> None:
    if not directory.has_length:
        raise InvalidInputError.at(
            at, "has no effect, as no radio link's length is known; give the nodes a position_m"
        )


def _check_stations(at: FieldPath, stations: Sequence[str], ue: str, directory: Directory) -> None:
    check_unique(at, stations)
    for station in stations:
        if (ue, station) not in directory.links:
            directory.check_hop(at, station, ue)


def _check_service(
    at: FieldPath, node: NodeSpec, directory: Directory, reach: Sequence[Reachability]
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
    if all(way.of().isdisjoint(node.served_by) for way in reach):
        raise InvalidInputError.at(at, "no donor reaches any of them; add one that it does")


def _check_radio(scenario: Tables) -> None:
    if scenario.channel.model == "clustered" and scenario.channel.antenna_correlation:
        raise InvalidInputError.at(
            ("channel", "antenna_correlation"), 'has no effect with model = "clustered"; remove it'
        )
    for key in ("csi_delay_ms", "harq_rtt_ms") if scenario.link_adaptation else ():
        if getattr(scenario.link_adaptation, key) > _MOST_ADAPTATION_SLOTS * scenario.slot_ms:
            raise InvalidInputError.at(
                ("link_adaptation", key), f"is over {_MOST_ADAPTATION_SLOTS} slots; give less"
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
                "its strength is unknown; give snr_db, distance_m, path_loss_db or capacity_gbps, "
                "or position_m on both nodes",
            )


def _check_capacities(scenario: Tables) -> None:
    radio = scenario.radio
    for i, link in enumerate(scenario.links):
        if not (link.wired or radio.can_carry(link.capacity_gbps)):
            raise InvalidInputError.at(
                ("links", i, "capacity_gbps"),
                f"these radios carry at most {radio.most_gbps:.4g} Gb/s; lower it or, for a cable "
                "or a link in a band of its own, add wired = true",
            )


def _check_reach(network: Network, reach: Sequence[Reachability]) -> None:
    for i, (flow, is_uplink) in enumerate(zip(network.flows, uplink_flows(network), strict=True)):
        donor, far_end = (flow.source, flow.destination)[:: -1 if is_uplink else 1]
        if not flow.paths and far_end not in reach[is_uplink].of(donor or None):
            start, end = (repr(n) if n else "a donor" for n in (flow.source, flow.destination))
            raise InvalidInputError.at(
                ("flows", i, "from" if is_uplink else "to"),
                f"flow {flow.name!r} has no path from {start} to {end}; "
                "add links, each of which has one direction",
            )
