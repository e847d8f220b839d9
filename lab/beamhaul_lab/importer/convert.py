"""From a topology to the text of a scenario that has been checked, and whose default load fits."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import ChannelSpec, FlowSpec, RadioSpec
from beamhaul_lab.check.display import verdict
from beamhaul_lab.check.findings import examine
from beamhaul_lab.check.links import draw_channels
from beamhaul_lab.importer.settling.directions import hops_from_donors
from beamhaul_lab.importer.settling.links import MODEL_FREQUENCY_GHZ, settle_links
from beamhaul_lab.importer.settling.mcs import mcs_levels
from beamhaul_lab.importer.settling.sites import settle_sites
from beamhaul_lab.importer.topology import MAX_NAME, Hop, Options, Site, Topology
from beamhaul_lab.importer.writer import scenario_text
from beamhaul_lab.output.phrases import counted, listed

Table = dict[str, Any]

_LIGHT_GBPS = 0.1
_LIGHT_SHARE = 0.25  # of the load that fits: no policy splits its traffic ideally
_MOST_DEFAULT_FLOWS = 100
_LEAST_EFFICIENCY = 0.01  # b/s/Hz


@dataclass(frozen=True)
class Imported:
    text: str
    contents: str
    notes: list[str]
    verdict: list[str]


def convert(topology: Topology, options: Options) -> Imported:
    """Settle all that the files leave open. The topology is changed on the way."""
    settle_sites(topology, options)
    settle_links(topology, options)
    radio = _radio_tables(topology, options)
    _drop_dead_links(topology, radio)
    depth = _drop_unreached(topology)
    destinations = _destinations(topology)
    rates = [options.rate_gbps or site.rate_gbps or _LIGHT_GBPS for site in destinations]
    data = _network(topology) | {"flows": _flows(topology, destinations, rates, depth)} | radio

    scenario = Scenario.from_dict(data, topology.source_name)
    bottlenecks = examine(scenario, topology.source_name).bottlenecks
    if options.rate_gbps is not None:
        topology.notes.append(f"Each flow has {options.rate_gbps:g} Gb/s, as --rate-gbps asks.")
    elif destinations[0].rate_gbps is None:
        rate = _light_rate(bottlenecks[0].load_factor * _LIGHT_GBPS) if bottlenecks else _LIGHT_GBPS
        for flow in data["flows"]:
            flow["rate_gbps"] = rate
        bottlenecks = [
            replace(b, load_factor=b.load_factor * _LIGHT_GBPS / rate) for b in bottlenecks[:1]
        ]
        topology.notes.append(f"Each flow has a light load, {rate:g} Gb/s (--rate-gbps).")

    roles = Counter(site.role for site in topology.sites)
    counts = {"donor": roles["donor"], "relay": roles["relay"], "UE": roles["ue"]}
    counts |= {"link": len(topology.hops), "flow": len(destinations)}
    contents = listed([counted(count, noun) for noun, count in counts.items() if count])
    origin = f"Made by beamhaul import from {listed([Path(file).name for file in topology.files])}."
    text = scenario_text(origin, topology.notes, data)
    return Imported(text, contents, topology.readings + topology.notes, list(verdict(bottlenecks)))


def _radio_tables(topology: Topology, options: Options) -> Table:
    default_radio, default_channel = RadioSpec(), ChannelSpec()
    bandwidth_mhz = options.bandwidth_mhz or default_radio.bandwidth_mhz
    frequency_ghz = options.frequency_ghz or MODEL_FREQUENCY_GHZ
    topology.notes.append(
        f"The radios have {bandwidth_mhz:g} MHz (--bandwidth-mhz) at {frequency_ghz:g} GHz "
        f"(--frequency-ghz), in {options.duplex} duplex (--duplex). "
        "Power and antennas that the files do not give are the defaults."
    )
    radio: Table = {"bandwidth_mhz": bandwidth_mhz, "duplex": options.duplex}
    radio = {key: value for key, value in radio.items() if value != getattr(default_radio, key)}
    if levels := mcs_levels(topology, bandwidth_mhz):
        radio["mcs"] = levels
    shift_db = 20 * math.log10(frequency_ghz / MODEL_FREQUENCY_GHZ)
    intercepts = ("los_intercept_db", "nlos_intercept_db") if shift_db else ()
    channel = {key: round(getattr(default_channel, key) + shift_db, 1) for key in intercepts}
    return {"radio": radio, "channel": channel}


def _drop_dead_links(topology: Topology, radio: Table) -> None:
    """Leave out links that carry next to nothing, since a path over one would strand its bits."""
    target = next(iter(_reached_sites(topology, hops_from_donors(topology, topology.hops))))
    probe = {"flows": [{"name": "probe", "to": target, "rate_gbps": _LIGHT_GBPS}]}
    scenario = Scenario.from_dict(_network(topology) | probe | radio, topology.source_name)
    efficiency = draw_channels(scenario).capacity_bps() / (scenario.radio.bandwidth_mhz * 1e6)
    alive = dict(zip(topology.hops, efficiency >= _LEAST_EFFICIENCY, strict=True))
    if dead := [" > ".join(hop.ends) for hop in topology.hops if not alive[hop]]:
        topology.notes.append(
            f"Left out {counted(len(dead), 'link')} too weak for {_LEAST_EFFICIENCY:g} b/s/Hz: "
            f"{listed(dead)}."
        )
    topology.hops = [hop for hop in topology.hops if alive[hop]]


def _reached_sites(topology: Topology, depth: dict[str, int]) -> list[str]:
    if reached := [name for name, hops in depth.items() if hops]:
        return reached
    raise InvalidInputError(
        f"{topology.source_name}: no usable link leads from a donor to a relay or a UE; "
        "check the roles, the units of the distances, --direction, --range-m and --nlos"
        + "".join(f". {note[:-1]}" for note in topology.notes if note.startswith("Warning"))
    )


def _drop_unreached(topology: Topology) -> dict[str, int]:
    depth = hops_from_donors(topology, topology.hops)
    _reached_sites(topology, depth)
    if lost := [site.name for site in topology.sites if site.name not in depth]:
        topology.notes.append(
            f"Left out {counted(len(lost), 'site')} that no donor reaches: {listed(lost, 20)}."
        )
    if 2 * len(lost) > len(topology.sites):
        topology.warn(
            f"only {len(depth):,} of {len(topology.sites):,} sites are in the scenario. "
            "Check --donor, --direction and --range-m."
        )
    topology.sites = [site for site in topology.sites if site.name in depth]
    topology.hops = [hop for hop in topology.hops if hop.sender in depth and hop.receiver in depth]
    return depth


def _destinations(topology: Topology) -> list[Site]:
    if local := [site.name for site in topology.sites if site.role == "donor" and site.rate_gbps]:
        topology.notes.append(
            f"Left out the traffic of {listed(local)}: a donor's needs no backhaul."
        )
    served = [site for site in topology.sites if site.role != "donor"]
    if loaded := [site for site in served if site.rate_gbps]:
        topology.notes.append(
            f"Added a flow to each site that has traffic: {len(loaded):,} in all."
        )
        return loaded
    ues = [site for site in served if site.role == "ue"]
    sites, noun = (ues, "UE") if ues else (served, "relay")
    count = min(len(sites), _MOST_DEFAULT_FLOWS)
    which = f"each {noun}" if count == len(sites) else f"{count} of the {len(sites):,} {noun}s"
    missing = "traffic" if ues else "UEs or traffic"
    topology.notes.append(f"The files have no {missing}: added a flow to {which}.")
    return [replace(sites[i * len(sites) // count], rate_gbps=None) for i in range(count)]


def _light_rate(most_gbps: float) -> float:
    """Return the default rate or, if that is not light here, a round one that is."""
    rate = max(min(_LIGHT_GBPS, _LIGHT_SHARE * most_gbps), 1e-9)
    exponent = math.floor(math.log10(rate) + 1e-9)
    return float(f"{math.floor(rate / 10**exponent + 1e-6)}e{exponent}")


def _flows(
    topology: Topology, sites: list[Site], rates: list[float], depth: dict[str, int]
) -> list[Table]:
    flows: list[Table] = []
    far = 0
    for site, rate in zip(sites, rates, strict=True):
        name = f"to-{site.name}"
        name = name if len(name) <= MAX_NAME else f"flow-{len(flows)}"
        flows.append({"name": name, "to": site.name, "rate_gbps": float(f"{rate:.9g}")})
        if (bound_ms := 2 * depth[site.name]) > FlowSpec.model_fields["delay_bound_ms"].default:
            flows[-1]["delay_bound_ms"] = bound_ms
            far += 1
    if far:
        topology.notes.append(f"Gave {counted(far, 'far flow')} a delay bound of 2 ms a hop.")
    return flows


def _network(topology: Topology) -> Table:
    has_heights = any(site.height_m for site in topology.sites)
    nodes = [_node(site, 3 if has_heights else 2) for site in topology.sites]
    return {"nodes": nodes, "links": [_link(hop) for hop in topology.hops]}


def _node(site: Site, dimensions: int) -> Table:
    position = site.position_m and [round(x, 1) for x in site.position_m[:dimensions]]
    node = {
        "name": site.name,
        "role": site.role,
        "position_m": position,
        "max_power_dbm": None if site.role == "ue" else site.max_power_dbm,
        "antenna_gain_dbi": site.antenna_gain_dbi,
    }
    return {key: value for key, value in node.items() if value is not None}


def _link(hop: Hop) -> Table:
    link: Table = {"from": hop.sender, "to": hop.receiver}
    if hop.snr_db is not None:
        return link | {"snr_db": round(hop.snr_db, 2)}
    if hop.loss_db is not None:
        return link | {"path_loss_db": round(hop.loss_db, 2)}
    if hop.distance_m is not None:
        link["distance_m"] = max(round(hop.distance_m, 1), 1.0)
    return link if hop.los is None else link | {"los": hop.los}
