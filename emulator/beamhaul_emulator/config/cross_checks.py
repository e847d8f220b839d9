"""The rules that tie a scenario's tables together. Each message starts with the key at fault."""

from collections.abc import Collection, Hashable, Sequence
from itertools import pairwise

from beamhaul_emulator.config.events import Event
from beamhaul_emulator.config.messages import suggestion
from beamhaul_emulator.config.reachability import Reachability
from beamhaul_emulator.config.tables import FlowSpec, NodeSpec, Tables

MAX_SINR_LINKS = 1000


class Directory:
    """A scenario's nodes, links and flows, by name."""

    def __init__(self, scenario: Tables) -> None:
        self.nodes = {node.name: node for node in scenario.nodes}
        self.links = {link.ends: link for link in scenario.links}
        self.flows = {flow.name: flow for flow in scenario.flows}
        self.movable = {link.to_node for link in scenario.links if link.by_position}


def check_scenario(scenario: Tables) -> None:
    """Raise ValueError at the first table that contradicts another."""
    _check_unique("nodes", "name", [node.name for node in scenario.nodes])
    _check_unique("links", "ends", [link.ends for link in scenario.links])
    _check_unique("flows", "name", [flow.name for flow in scenario.flows])
    if not any(node.role == "donor" for node in scenario.nodes):
        raise ValueError('nodes: there is no donor; give one node role = "donor"')
    directory = Directory(scenario)
    _check_radio(scenario)
    _check_links(scenario, directory)
    for i, flow in enumerate(scenario.flows):
        _check_flow(f"flows[{i}]", flow, directory)
    reach = Reachability(
        {name: node.role for name, node in directory.nodes.items()}, directory.links
    )
    _check_reach(scenario, reach)
    for i, node in enumerate(scenario.nodes):
        _check_service(f"nodes[{i}]", node, directory, reach)
    for i, event in enumerate(scenario.events):
        check_event(f"events[{i}]", event, directory)


def check_event(key: str, event: Event, directory: Directory) -> None:
    """Raise ValueError if an event does not fit the network."""
    if event.link is not None:
        _check_hop(f"{key}.link", event.link[0], event.link[1], directory)
    if event.node is not None:
        _check_known(f"{key}.node", "node", event.node, directory.nodes)
        if event.change != "failed" and directory.nodes[event.node].role != "ue":
            raise ValueError(f"{key}.node: only a UE takes {event.change}; name one")
        if event.position_m is not None and event.node not in directory.movable:
            raise ValueError(
                f"{key}.position_m: no link follows where {event.node!r} stands; give it and its "
                "base stations a position_m, and its links no snr_db, distance_m or path_loss_db"
            )
        _check_stations(f"{key}.served_by", event.served_by or (), event.node, directory)
    if event.flow is not None:
        _check_known(f"{key}.flow", "flow", event.flow, directory.flows)


def _check_unique(table: str, what: str, keys: Sequence[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for i, key in enumerate(keys):
        if first.setdefault(key, i) != i:
            raise ValueError(
                f"{table}[{i}]: repeats the {what} of {table}[{first[key]}]; change or remove one"
            )


def _check_known(key: str, kind: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        raise ValueError(f"{key}: no {kind} is named {name!r}; {suggestion(name, names)}")


def _check_hop(key: str, sender: str, receiver: str, directory: Directory) -> None:
    for name in (sender, receiver):
        _check_known(key, "node", name, directory.nodes)
    if (sender, receiver) not in directory.links:
        advice = "swap the two" if (receiver, sender) in directory.links else "add it to [[links]]"
        raise ValueError(f"{key}: there is no link from {sender!r} to {receiver!r}; {advice}")


def _check_stations(key: str, stations: Sequence[str], ue: str, directory: Directory) -> None:
    _check_unique(key, "name", stations)
    for station in stations:
        _check_hop(key, station, ue, directory)


def _check_service(key: str, node: NodeSpec, directory: Directory, reach: Reachability) -> None:
    for name in ("served_by", "max_serving"):
        if getattr(node, name) is not None and node.role != "ue":
            raise ValueError(f"{key}.{name}: only a UE hands over; remove it")
    if node.served_by is None:
        return
    _check_stations(f"{key}.served_by", node.served_by, node.name, directory)
    if node.max_serving is not None and len(node.served_by) > node.max_serving:
        raise ValueError(f"{key}.served_by: names more than max_serving; remove some")
    if reach.of().isdisjoint(node.served_by):
        raise ValueError(f"{key}.served_by: no donor reaches any of them; add one that it does")


def _check_radio(scenario: Tables) -> None:
    for i, (low, high) in enumerate(pairwise(scenario.radio.mcs), start=1):
        if (
            high.min_snr_db <= low.min_snr_db
            or high.efficiency_bps_per_hz <= low.efficiency_bps_per_hz
        ):
            raise ValueError(f"radio.mcs[{i}]: make SNR and efficiency both rise row by row")
    if scenario.channel.model == "clustered" and scenario.channel.antenna_correlation:
        raise ValueError(
            'channel.antenna_correlation: has no effect with model = "clustered"; remove it'
        )
    if scenario.radio.interference != "sinr":
        return
    if len(scenario.links) > MAX_SINR_LINKS:
        raise ValueError(
            f'radio.interference: "sinr" takes at most {MAX_SINR_LINKS} links; use "margin"'
        )
    for i, node in enumerate(scenario.nodes):
        if node.position_m is None:
            raise ValueError(
                f'nodes[{i}].position_m: missing, and interference = "sinr" needs it; add it'
            )


def _check_links(scenario: Tables, directory: Directory) -> None:
    for i, link in enumerate(scenario.links):
        _check_known(f"links[{i}].from", "node", link.from_node, directory.nodes)
        _check_known(f"links[{i}].to", "node", link.to_node, directory.nodes)
        sender, receiver = (directory.nodes[name] for name in link.ends)
        if sender is receiver:
            raise ValueError(f"links[{i}].to: is the sender itself; name another node")
        if sender.role == "ue":
            raise ValueError(
                f"links[{i}].from: {sender.name!r} is a UE, which only receives; "
                "name a donor or a relay"
            )
        placed = sender.position_m is not None and receiver.position_m is not None
        if link.by_position and not placed:
            raise ValueError(
                f"links[{i}]: its strength is unknown; give snr_db, distance_m or path_loss_db, "
                "or position_m on both nodes"
            )


def _check_flow(key: str, flow: FlowSpec, directory: Directory) -> None:
    nodes = directory.nodes
    _check_known(f"{key}.to", "node", flow.to_node, nodes)
    if nodes[flow.to_node].role == "donor":
        raise ValueError(f"{key}.to: {flow.to_node!r} is a donor; name a UE or a relay")
    if flow.from_node is not None:
        _check_known(f"{key}.from", "node", flow.from_node, nodes)
        if nodes[flow.from_node].role != "donor":
            raise ValueError(f"{key}.from: {flow.from_node!r} is not a donor; name one")
    if flow.peak_rate_gbps is not None and flow.peak_rate_gbps < flow.rate_gbps:
        raise ValueError(f"{key}.peak_rate_gbps: is below rate_gbps; raise or remove it")
    _check_unique(f"{key}.paths", "nodes", flow.paths)
    for i, path in enumerate(flow.paths):
        where, source = f"{key}.paths[{i}]", flow.from_node or flow.paths[0][0]
        for sender, receiver in pairwise(path):
            _check_hop(where, sender, receiver, directory)
        if len(set(path)) < len(path):
            raise ValueError(f"{where}: visits a node twice; remove the loop")
        if nodes[path[0]].role != "donor" or path[0] != source:
            raise ValueError(f"{where}: starts at {path[0]!r}; start at the flow's one donor")
        if path[-1] != flow.to_node:
            raise ValueError(f"{where}: ends at {path[-1]!r}; end at {flow.to_node!r}")
        if any(nodes[name].role != "relay" for name in path[1:-1]):
            raise ValueError(f"{where}: passes through a second donor; route it over relays")


def _check_reach(scenario: Tables, reach: Reachability) -> None:
    for i, flow in enumerate(scenario.flows):
        if not flow.paths and flow.to_node not in reach.of(flow.from_node):
            start = repr(flow.from_node) if flow.from_node else "a donor"
            raise ValueError(
                f"flows[{i}].to: flow {flow.name!r} has no path from {start} to "
                f"{flow.to_node!r}; add links, each of which has one direction"
            )
