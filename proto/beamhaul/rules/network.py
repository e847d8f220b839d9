"""Check a whole network."""

from beamhaul.network import Network
from beamhaul.rules.fields import check_fields
from beamhaul.rules.relations import check_relations
from beamhaul.rules.sizes import check_path_sets, check_sizes


def check_network(network: Network) -> None:
    """Raise `InvalidInputError` at the first field that breaks a rule."""
    check_sizes(network)
    check_fields(network)
    check_path_sets(network)
    check_relations(network)
