"""The rules that tie a network's fields together. A new rule is a function, listed in `_RULES`."""

from collections.abc import Collection, Hashable, Iterable
from itertools import pairwise

from beamhaul.errors import FieldPath, InvalidInputError
from beamhaul.network import Flow, Network, Node, Role
from beamhaul.rules.directions import MAX_TDD_SLOTS, TDD_LETTERS, time_shares, uplink_flows
from beamhaul.rules.fields import range_of
from beamhaul.support.ranges import MAX_NAME_LENGTH
from beamhaul.support.spelling import suggestion

SENDER_POWER_W = range_of(Node, "max_power_w").narrowed(low=1e-9)


class Topology:
    """A network's nodes and links by name, to check a reference to one of them."""

    def __init__(self, roles: Iterable[tuple[str, Role]], links: Iterable[tuple[str, str]]) -> None:
        self.roles, self.links = dict(roles), set(links)

    def check_node(self, at: FieldPath, name: str, *roles: Role) -> None:
        """Refuse a name that no node has or, if roles are given, a node with another role."""
        check_known(at, "node", name, self.roles)
        if roles and self.roles[name] not in roles:
            wanted = " or ".join(roles)
            raise InvalidInputError.at(at, f"{name!r} is a {self.roles[name]}; name a {wanted}")

    def check_hop(self, at: FieldPath, sender: str, receiver: str) -> None:
        """Refuse two names that no link joins in this direction."""
        if (sender, receiver) not in self.links:
            self.check_node(at, sender)
            self.check_node(at, receiver)
            advice = "swap the two" if (receiver, sender) in self.links else "add it to the links"
            raise InvalidInputError.at(
                at, f"there is no link from {sender!r} to {receiver!r}; {advice}"
            )


def check_relations(network: Network) -> None:
    """Raise `InvalidInputError` at the first field that contradicts another."""
    topology = Topology(((node.name, node.role) for node in network.nodes), _ends(network))
    for rule in _RULES:
        rule(network, topology)


def check_known(at: FieldPath, kind: str, name: str, names: Collection[str]) -> None:
    """Refuse a name that is not among `names`, and suggest one that is."""
    if name not in names:
        raise InvalidInputError.at(
            at, f"there is no {kind} {name[:MAX_NAME_LENGTH]!r}; {suggestion(name, names)}"
        )


def check_unique(at: FieldPath, keys: Iterable[Hashable], *key_field: str) -> None:
    """Refuse the first entry of the list `at` that has the key of an earlier one."""
    first: dict[Hashable, int] = {}
    for i, key in enumerate(keys):
        if first.setdefault(key, i) != i:
            what = f"{key!r} is used" if isinstance(key, str) else "is listed"
            raise InvalidInputError.at(
                (*at, i, *key_field),
                f"{what} twice, first in {at[-1]}[{first[key]}]; change or remove one",
            )


def _nothing_is_listed_twice(network: Network, _: Topology) -> None:
    check_unique(("nodes",), (node.name for node in network.nodes), "name")
    check_unique(("links",), _ends(network))
    check_unique(("flows",), (flow.name for flow in network.flows), "name")
    for i, flow in enumerate(network.flows):
        check_unique(("flows", i, "paths"), map(tuple, flow.paths))


def _there_is_a_donor(_: Network, topology: Topology) -> None:
    if "donor" not in topology.roles.values():
        raise InvalidInputError.at(("nodes",), 'there is no donor; give one node the role "donor"')


def _senders_have_power(network: Network, _: Topology) -> None:
    senders = {link.from_node for link in network.links}
    for i, node in enumerate(network.nodes):
        is_sender = node.role != "ue" or node.name in senders
        if is_sender and (fault := SENDER_POWER_W.fault(node.max_power_w)):
            raise InvalidInputError.at(("nodes", i, "max_power_w"), fault)


def _mcs_levels_rise(network: Network, _: Topology) -> None:
    for i, (low, high) in enumerate(pairwise(network.radio.mcs), 1):
        if high.min_snr <= low.min_snr or high.efficiency_bps_per_hz <= low.efficiency_bps_per_hz:
            raise InvalidInputError.at(
                ("radio", "mcs", i), "make SNR and efficiency both rise row by row"
            )


def _block_errors_have_levels(network: Network, _: Topology) -> None:
    if network.radio.block_error_ratio and not network.radio.mcs:
        raise InvalidInputError.at(("radio", "block_error_ratio"), "needs an mcs table; add one")


def _a_special_slot_is_whole_and_in_use(network: Network, _: Topology) -> None:
    at, symbols = ("radio", "special_slot"), network.radio.special_slot
    if symbols and (len(symbols) != 3 or sum(symbols) not in (12, 14) or not symbols[0]):
        raise InvalidInputError.at(
            at,
            "give its downlink, guard and uplink symbols, as in [10, 2, 2]: 14 or 12 in all, and "
            "at least one for the downlink",
        )
    if symbols and "S" not in network.radio.tdd_pattern:
        raise InvalidInputError.at(at, 'has no effect without an S in tdd_pattern, as in "DDDSU"')


def _links_join_a_station_to_another_node(network: Network, topology: Topology) -> None:
    for i, link in enumerate(network.links):
        topology.check_node(("links", i, "from_node"), link.from_node)
        topology.check_node(("links", i, "to_node"), link.to_node)
        if link.from_node == link.to_node:
            raise InvalidInputError.at(
                ("links", i, "to_node"), f"{link.to_node!r} is the sender itself; name another node"
            )
        if topology.roles[link.from_node] == "ue":
            topology.check_node(("links", i, "to_node"), link.to_node, "donor", "relay")


def _wired_links_have_a_capacity(network: Network, _: Topology) -> None:
    for i, link in enumerate(network.links):
        if link.wired and link.capacity_bps is None:
            raise InvalidInputError.at(
                ("links", i, "capacity_bps"), "missing, and a wired link needs it; add it"
            )


def _flows_have_a_donor_at_one_end(network: Network, topology: Topology) -> None:
    for i, flow in enumerate(network.flows):
        source_at, destination_at = ("flows", i, "source"), ("flows", i, "destination")
        if flow.source:
            topology.check_node(source_at, flow.source)
        source = flow.source or next((name for path in flow.paths for name in path), "")
        if topology.roles.get(source, "donor") == "donor":
            if not flow.destination:
                raise InvalidInputError.at(destination_at, "missing; name a ue or relay")
            topology.check_node(destination_at, flow.destination, "ue", "relay")
        elif flow.destination:
            topology.check_node(destination_at, flow.destination)
            if flow.source and topology.roles[flow.destination] != "donor":
                raise InvalidInputError.at(
                    source_at,
                    f"{source!r} is a {topology.roles[source]}; name a donor, or for uplink make "
                    "the flow end at one",
                )


def _the_pattern_has_known_letters(network: Network, _: Topology) -> None:
    at, pattern = ("radio", "tdd_pattern"), network.radio.tdd_pattern
    if len(pattern) > MAX_TDD_SLOTS or not set(pattern) <= set(TDD_LETTERS):
        raise InvalidInputError.at(
            at, f'give at most {MAX_TDD_SLOTS} of the letters D, S and U, as in "DDDSU"'
        )


def _the_pattern_has_slots_for_every_flow(network: Network, _: Topology) -> None:
    at, shares = ("radio", "tdd_pattern"), time_shares(network.radio)
    for flow, is_uplink in zip(network.flows, uplink_flows(network), strict=True):
        if shares[is_uplink] == 0:
            kind, letter = ("uplink", "U") if is_uplink else ("downlink", "D")
            raise InvalidInputError.at(
                at, f"has no slot for the {kind} flow {flow.name!r}; add a {letter}"
            )


def _peak_rates_cover_the_means(network: Network, _: Topology) -> None:
    for i, flow in enumerate(network.flows):
        if flow.peak_rate_bps is not None and flow.peak_rate_bps < flow.mean_rate_bps:
            raise InvalidInputError.at(
                ("flows", i, "peak_rate_bps"), "is below the flow's mean rate; raise or remove it"
            )


def _paths_join_the_ends_of_their_flows(network: Network, topology: Topology) -> None:
    for i, (flow, is_uplink) in enumerate(zip(network.flows, uplink_flows(network), strict=True)):
        for j, path in enumerate(flow.paths):
            # An end that the flow leaves open is its first path's, unless it may use any donor.
            source, destination = (flow.paths[0] or ("",))[0], (flow.paths[0] or ("",))[-1]
            if network.free_routes and path:
                source, destination = (source, path[-1]) if is_uplink else (path[0], destination)
            ends = flow.source or source, flow.destination or destination
            _check_path(("flows", i, "paths", j), path, flow, ends, is_uplink, topology)


def _check_path(
    at: FieldPath,
    path: tuple[str, ...],
    flow: Flow,
    ends: tuple[str, str],
    is_uplink: bool,
    topology: Topology,
) -> None:
    if len(set(path)) < len(path):
        raise InvalidInputError.at(at, "has a loop; name each node once")
    for sender, receiver in pairwise(path):
        topology.check_hop(at, sender, receiver)
    if len(path) < 2 or path[-1] != ends[1]:
        start = "a ue or relay" if is_uplink else "a donor"
        end = repr(flow.destination) if flow.destination else "the same donor as the others"
        raise InvalidInputError.at(at, f"must run from {start} to {end}")
    topology.check_node(at, path[-1 if is_uplink else 0], "donor")
    topology.check_node(at, path[0 if is_uplink else -1], "ue", "relay")
    if path[0] != ends[0]:
        raise InvalidInputError.at(at, f"must start at {ends[0]!r}, where the flow enters")
    for name in path[1:-1]:
        topology.check_node(at, name, "relay")


def _ends(network: Network) -> list[tuple[str, str]]:
    return [(link.from_node, link.to_node) for link in network.links]


# In order: a rule may rely on those before it.
_RULES = (
    _nothing_is_listed_twice,
    _there_is_a_donor,
    _senders_have_power,
    _mcs_levels_rise,
    _block_errors_have_levels,
    _links_join_a_station_to_another_node,
    _wired_links_have_a_capacity,
    _flows_have_a_donor_at_one_end,
    _the_pattern_has_known_letters,
    _a_special_slot_is_whole_and_in_use,
    _the_pattern_has_slots_for_every_flow,
    _peak_rates_cover_the_means,
    _paths_join_the_ends_of_their_flows,
)
