"""Turn a table of demands into what each site receives from the donors, and sends to them."""

from beamhaul import InvalidInputError
from beamhaul_emulator.config.messages import shown
from beamhaul_lab.importer.topology import MOST_LISTED, Options, Topology, name_key, places
from beamhaul_lab.output.phrases import counted, listed

LIGHT_GBPS = 0.1
_CORE = ("core", "internet", "any")  # what lies behind the donors


def settle_demands(topology: Topology, options: Options, other_names: dict[str, str]) -> None:
    """All traffic passes a donor, so a demand between two other sites goes up and then down."""
    by_name = {site.name: site for site in topology.sites}
    sites = {name_key(old): by_name[new] for old, new in other_names.items() if new in by_name}
    sites |= {name_key(name): site for name, site in by_name.items()}
    strays, across = dict[str, str](), 0
    for where, *names, rate_gbps in topology.demands:
        ends = [by_name.get(name) or sites.get(name_key(name)) for name in names]
        unknown = [
            n for n, end in zip(names, ends, strict=True) if not end and n.lower() not in _CORE
        ]
        strays |= dict.fromkeys(unknown, where)
        if unknown or rate_gbps == 0 or ends[0] is ends[1]:
            continue
        source, destination = (end if end and end.role != "donor" else None for end in ends)
        if source:
            source.uplink_gbps = (source.uplink_gbps or 0) + (rate_gbps or LIGHT_GBPS)
        if destination:
            destination.rate_gbps = (destination.rate_gbps or 0) + (rate_gbps or LIGHT_GBPS)
        across += bool(source and destination)
    if strays and not options.skip_strays:
        raise InvalidInputError(
            f"{places(list(strays.values()))}: no site is named "
            f"{listed(list(map(shown, strays)), MOST_LISTED)}; add the sites, or leave the demands "
            "out with --skip-strays"
        )
    if strays:
        topology.notes.append(
            f"Left out the demands of {listed(list(strays))}, as --skip-strays asks."
        )
    if across:
        topology.notes.append(f"Sent {counted(across, 'demand')} up to a donor, and down again.")
    if unrated := sum(demand.rate_gbps is None for demand in topology.demands):
        demands = counted(unrated, "demand")
        topology.warn(f"gave {LIGHT_GBPS:g} Gb/s to {demands} with no rate (--column rate=NAME).")
