"""From a topology to the text of a scenario that has been checked, and whose default load fits."""

import math
import os
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from beamhaul import InvalidInputError
from beamhaul.rules.directions import uplink_slots
from beamhaul_emulator import Scenario
from beamhaul_emulator.config.channel import MODEL_FREQUENCY_GHZ
from beamhaul_emulator.config.cross_checks import MAX_SINR_LINKS
from beamhaul_emulator.config.schema import FlowSpec, RadioSpec
from beamhaul_lab.check.display import verdict
from beamhaul_lab.check.findings import examine
from beamhaul_lab.check.inputs import doubts_about_gains
from beamhaul_lab.check.links import draw_channels
from beamhaul_lab.importer.settling.capacities import settle_capacities
from beamhaul_lab.importer.settling.carrier import choose_carrier
from beamhaul_lab.importer.settling.demands import LIGHT_GBPS
from beamhaul_lab.importer.settling.directions import hops_from_donors
from beamhaul_lab.importer.settling.links import settle_links
from beamhaul_lab.importer.settling.mcs import mcs_levels
from beamhaul_lab.importer.settling.sites import settle_sites
from beamhaul_lab.importer.topology import MAX_NAME, Hop, Options, Site, Topology
from beamhaul_lab.importer.writer import scenario_text
from beamhaul_lab.output.phrases import counted, listed

Table = dict[str, Any]

_LIGHT_SHARE = 0.25  # of the load that fits: no policy splits its traffic ideally
_USUAL_HEIGHT_M = (10.0, 1.5)  # of a base station and of a UE, as in TR 38.901's micro cell
_MOST_DEFAULT_FLOWS = 100
_LEAST_EFFICIENCY = 0.01  # b/s/Hz
_CAUSES = ("Warning", "Left out")  # how the notes start that may explain an empty network


@dataclass(frozen=True)
class Imported:
    text: str
    contents: str
    notes: list[str]
    verdict: list[str]


def convert(topology: Topology, options: Options, folder: Path = Path()) -> Imported:
    """Settle all that the files leave open, for a scenario in `folder`. The topology is changed."""
    settle_sites(topology, options)
    options = replace(options, frequency_ghz=choose_carrier(topology, options.frequency_ghz))
    settle_links(topology, options)
    radio = _radio_tables(topology, options)
    settle_capacities(topology, RadioSpec.model_validate(radio["radio"]))
    _drop_dead_links(topology, radio)
    _drop_unreached(topology)
    if bare := sum(s.altitude_m is not None and s.height_m is None for s in topology.sites):
        topology.notes.append(
            f"An altitude is above sea level, so {counted(bare, 'site')} got the usual height_m "
            "above the ground (--column height=NAME)."
        )
    destinations = _destinations(topology)
    flows = _flows(topology, destinations, options)
    data: Table = _network(topology, radio) | {"flows": flows} | radio
    if topology.gain_matrix is not None:
        data["radio"] |= _interference(topology)

    scenario = Scenario.from_dict(data | _gain_matrix(topology), topology.source_name)
    if topology.gain_matrix is not None:
        for doubt in doubts_about_gains(scenario):
            topology.warn(f"{doubt}.")
    bottlenecks = examine(scenario, topology.source_name).bottlenecks
    each = "Each flow" if options.uplink_ratio is None else "Each downlink flow"
    if options.rate_gbps is not None:
        topology.notes.append(f"{each} has {options.rate_gbps:g} Gb/s, as --rate-gbps asks.")
    elif not topology.has_uplink and destinations[0].rate_gbps is None:
        rate = _light_rate(bottlenecks[0].load_factor * LIGHT_GBPS) if bottlenecks else LIGHT_GBPS
        for flow in data["flows"]:
            flow["rate_gbps"] = float(f"{flow['rate_gbps'] * rate / LIGHT_GBPS:.9g}")
        bottlenecks = [
            replace(b, load_factor=b.load_factor * LIGHT_GBPS / rate) for b in bottlenecks[:1]
        ]
        topology.notes.append(f"{each} has a light load, {rate:g} Gb/s (--rate-gbps).")

    roles = Counter(site.role for site in topology.sites)
    counts = {"donor": roles["donor"], "relay": roles["relay"], "UE": roles["ue"]}
    counts |= {"link": len(topology.hops), "flow": len(data["flows"])}
    contents = listed([counted(count, noun) for noun, count in counts.items() if count])
    origin = f"Made by beamhaul import from {listed([Path(file).name for file in topology.files])}."
    text = scenario_text(origin, topology.notes, _gain_matrix(topology, folder), data)
    return Imported(text, contents, topology.readings + topology.notes, list(verdict(bottlenecks)))


def _radio_tables(topology: Topology, options: Options) -> Table:
    default_radio = RadioSpec()
    bandwidth_mhz = options.bandwidth_mhz or default_radio.bandwidth_mhz
    frequency_ghz = options.frequency_ghz or MODEL_FREQUENCY_GHZ
    duplex = options.duplex or (topology.radio.duplex if topology.radio else "full")
    if own := topology.radio:
        topology.notes.append(f"A radio link of {own.name} carries at most {own.most_gbps:g} Gb/s.")
    topology.notes.append(
        f"The radios have {bandwidth_mhz:g} MHz (--bandwidth-mhz) at {frequency_ghz:g} GHz "
        f"(--frequency-ghz), in {duplex} duplex (--duplex). "
        "Power and antennas that the files do not give are the defaults."
    )
    radio: Table = {
        "bandwidth_mhz": bandwidth_mhz,
        "duplex": duplex,
        "tdd_pattern": options.tdd_pattern,
    }
    radio = {key: value for key, value in radio.items() if value != getattr(default_radio, key)}
    if levels := mcs_levels(topology, bandwidth_mhz):
        radio["mcs"] = levels
    channel = {} if options.frequency_ghz is None else {"frequency_ghz": frequency_ghz}
    return {"radio": radio, "channel": channel}


def _gain_matrix(topology: Topology, folder: Path = Path()) -> Table:
    """Return the key that names the matrix, as a scenario in that folder finds it."""
    if (spec := topology.gain_matrix) is None:
        return {}
    file = Path(os.path.relpath(os.path.realpath(spec.file), os.path.realpath(folder))).as_posix()
    keys = spec.model_dump(exclude_none=True) | {"file": file}
    return {"gain_matrix": keys if len(keys) > 1 else file}


def _interference(topology: Topology) -> Table:
    if any(site.xy_m is None for site in topology.sites):
        lack = "a position for every site, to aim the beams"
    elif len(topology.hops) > MAX_SINR_LINKS:
        lack = f"at most {MAX_SINR_LINKS:,} links"
    else:
        topology.notes.append("The gain matrix also sets the interference between the links.")
        return {"interference": "sinr"}
    topology.warn(f"the gain matrix sets no interference, which needs {lack}.")
    return {}


def _drop_dead_links(topology: Topology, radio: Table) -> None:
    """Leave out links that carry next to nothing, since a path over one would strand its bits."""
    target = next(iter(_reached_sites(topology, hops_from_donors(topology, topology.hops))))
    probe = {"flows": [{"name": "probe", "to": target, "rate_gbps": LIGHT_GBPS}]}
    always = {"radio": radio["radio"] | {"tdd_pattern": None}}
    data = _network(topology, radio) | probe | radio | always | _gain_matrix(topology)
    scenario = Scenario.from_dict(data, topology.source_name)
    efficiency = draw_channels(scenario).capacity_bps() / (scenario.radio.bandwidth_mhz * 1e6)
    alive = dict(zip(topology.hops, efficiency >= _LEAST_EFFICIENCY, strict=True))
    alive |= {hop: True for hop in topology.hops if hop.is_stated and not hop.has_level}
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
        + "".join(f". {note[:-1]}" for note in topology.notes if note.startswith(_CAUSES))
    )


def _drop_unreached(topology: Topology) -> None:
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


def _destinations(topology: Topology) -> list[Site]:
    if local := [site.name for site in topology.sites if site.role == "donor" and site.rate_gbps]:
        topology.notes.append(
            f"Left out the traffic of {listed(local)}: a donor's needs no backhaul."
        )
    served = [site for site in topology.sites if site.role != "donor"]
    if (loaded := [site for site in served if site.rate_gbps]) or topology.has_uplink:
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
    rate = max(min(LIGHT_GBPS, _LIGHT_SHARE * most_gbps), 1e-9)
    exponent = math.floor(math.log10(rate) + 1e-9)
    return float(f"{math.floor(rate / 10**exponent + 1e-6)}e{exponent}")


def _flows(topology: Topology, sites: list[Site], options: Options) -> list[Table]:
    rates = {site.name: options.rate_gbps or site.rate_gbps or LIGHT_GBPS for site in sites}
    flows = _flows_one_way(topology, rates, options.tdd_pattern, uplink=False)
    if (ratio := options.uplink_ratio) is not None or topology.has_uplink:
        rates = {name: ratio * rate for name, rate in rates.items() if ratio}
        stated = {site.name: site.uplink_gbps for site in topology.sites}
        rates |= {name: options.rate_gbps or gbps for name, gbps in stated.items() if gbps}
        heard = hops_from_donors(topology, topology.hops, uplink=True)
        if mute := [name for name in rates if name not in heard]:
            topology.warn(f"no usable links lead from {listed(mute)} to a donor: no uplink there.")
        rates = {name: rate for name, rate in rates.items() if name in heard}
        flows += _flows_one_way(topology, rates, options.tdd_pattern, uplink=True)
        how = f"at {ratio:g} times the downlink's rate" if ratio else "as the demands ask"
        topology.notes.append(f"Added {counted(len(rates), 'uplink flow')}, {how}.")
    return flows


def _flows_one_way(
    topology: Topology, rates: dict[str, float], tdd_pattern: str | None, *, uplink: bool
) -> list[Table]:
    """A hop takes a slot, after a wait for one of its direction."""
    depth = hops_from_donors(topology, topology.hops, uplink=uplink)
    end, kind = ("from", "far uplink flow") if uplink else ("to", "far flow")
    slots = uplink_slots(tdd_pattern or "")
    hop_ms = 1 + (math.ceil(len(slots) / slots.count(uplink)) if uplink in slots else 1)
    flows: list[Table] = []
    for site, rate in rates.items():
        name = f"{end}-{site}"
        name = name if len(name) <= MAX_NAME else f"{'uplink' if uplink else 'flow'}-{len(flows)}"
        flows.append({"name": name, end: site, "rate_gbps": float(f"{rate:.9g}")})
        if (bound_ms := hop_ms * depth[site]) > FlowSpec.model_fields["delay_bound_ms"].default:
            flows[-1]["delay_bound_ms"] = bound_ms
    if far := sum("delay_bound_ms" in flow for flow in flows):
        topology.notes.append(f"Gave {counted(far, kind)} a delay bound of {hop_ms} ms a hop.")
    return flows


def _network(topology: Topology, radio: Table) -> Table:
    has_heights = any(site.height_m or site.altitude_m for site in topology.sites)
    senders = {hop.sender for hop in topology.hops}
    nodes = [_node(site, 3 if has_heights else 2, site.name in senders) for site in topology.sites]
    links = [_link(hop, topology.gain_matrix is None) for hop in topology.hops]
    if topology.radio:
        most_gbps = min(topology.radio.most_gbps, RadioSpec(**radio["radio"]).most_gbps)
        for link in (link for link in links if not link.get("wired")):
            link.setdefault("capacity_gbps", float(f"{most_gbps:.9g}"))
    return {"nodes": nodes, "links": links}


def _node(site: Site, dimensions: int, sends: bool) -> Table:
    position = site.position_m and [round(x, 1) for x in site.position_m[:dimensions]]
    height_m = max(site.height_m or 0, 0) or _USUAL_HEIGHT_M[site.role == "ue"]
    node = {
        "name": site.name,
        "role": site.role,
        "position_m": position,
        "height_m": height_m if site.altitude_m is not None and position else None,
        "max_power_dbm": site.max_power_dbm if sends or site.role != "ue" else None,
        "antenna_gain_dbi": site.antenna_gain_dbi,
    }
    return {key: value for key, value in node.items() if value is not None}


def _link(hop: Hop, by_distance: bool) -> Table:
    link: Table = {"from": hop.sender, "to": hop.receiver}
    if hop.is_wired:
        link["wired"] = True
    if hop.capacity_gbps is not None:
        link["capacity_gbps"] = float(f"{hop.capacity_gbps:.9g}")
    if hop.snr_db is not None:
        return link | {"snr_db": round(hop.snr_db, 2)}
    if hop.loss_db is not None:
        return link | {"path_loss_db": round(hop.loss_db, 2)}
    if hop.is_stated or not by_distance:
        return link
    if hop.distance_m is not None:
        link["distance_m"] = max(round(hop.distance_m, 1), 1.0)
    return link if hop.los is None else link | {"los": hop.los}
