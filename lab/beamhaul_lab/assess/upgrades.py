"""Rank upgrades by the load that they add.

While the optimum's prices stay valid, no more load can fit. So an upgrade can add load only if what
it brings is worth something at those prices. Those that are worth most are solved again.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from beamhaul.network import MAX_PATHS
from beamhaul_emulator.config.schema import LinkSpec
from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.assess.case import Case
from beamhaul_lab.assess.edits import Edit, Row
from beamhaul_lab.assess.findings import Upgrade
from beamhaul_lab.assess.worth import Worth
from beamhaul_lab.check.formulation import NEGLIGIBLE
from beamhaul_lab.check.ways import Hop
from beamhaul_lab.experiments.executors import Executor

POWER_DB = 3.0  # twice the power
LINK_DB = 6.0  # twice the aperture at both ends
_LEAST_GAIN = 1e-3  # of the load: less is lost in the three digits that are shown
# A solve takes longer with more links. Of each kind, as many upgrades are solved as have this many
# links in all, which takes a few seconds and leaves none out up to about 100 links.
_SOLVED_LINKS, _LEAST_SOLVED = 12_000, 10
_MOST_DBM, _LEAST_LOSS_DB, _MOST_WIRE_GBPS = 89.0, -100.0, 1e5  # what a scenario may state


def ranked_upgrades(baseline: Baseline, executor: Executor) -> tuple[list[Upgrade], int]:
    """Return those that add load, the best first, and how many others were not solved again.

    Of equals, the one that is less work leads.
    """
    worth, chosen, left = Worth(baseline), [], 0
    most = max(_SOLVED_LINKS // len(baseline.links), _LEAST_SOLVED)
    for propose in (_power, _links, _beams, _fibre):
        priced = [(value, u) for u in propose(baseline) if (value := worth.of(u))[0] > 0]
        chosen += [u for _, u in sorted(priced, key=lambda pair: pair[0], reverse=True)[:most]]
        left += max(len(priced) - most, 0)
    confirm = partial(_confirm, bool(Case(baseline).cut_off), baseline)
    least = baseline.optimum.load_factor * (1 + _LEAST_GAIN)
    found = executor.map_in_threads(confirm, chosen, "upgrades")
    useful = [upgrade for upgrade in found if upgrade.max_load_factor > least]
    return sorted(useful, key=lambda upgrade: -float(f"{upgrade.max_load_factor:.6g}")), left


def cable(baseline: Baseline, donor: str, relay: str) -> dict[Hop, Row]:
    """Return a cable's links, for the directions that have flows."""
    ways = sorted(set(baseline.capacity.is_uplink))
    return {(relay, donor) if is_uplink else (donor, relay): {"wired": True} for is_uplink in ways}


def _confirm(was_cut_off: bool, baseline: Baseline, upgrade: Upgrade) -> Upgrade:
    case = Case(baseline, edit=upgrade.changes)
    factor = 0.0 if was_cut_off and case.cut_off else case.load_factor()
    return replace(upgrade, max_load_factor=factor)


def _power(baseline: Baseline) -> Iterator[Upgrade]:
    for name, node in baseline.nodes.items():
        own = [baseline.links[e] for e in baseline.links_at[name] if e[0] == name]
        radios, dbm = [link for link in own if not link.wired], node.max_power_dbm + POWER_DB
        if dbm <= _MOST_DBM and radios:
            # A stated SNR is that at full power, whatever the power is.
            stated = {x.ends: _stronger(x, POWER_DB) for x in radios if x.snr_db is not None}
            edit = Edit(nodes={name: {"max_power_dbm": dbm}}, links=stated)
            yield Upgrade("power", (name,), 0.0, f"twice the power at {name}, {dbm:g} dBm", edit)


def _links(baseline: Baseline) -> Iterator[Upgrade]:
    most_gbps, seen = baseline.scenario.radio.most_gbps, set()
    for ends in baseline.links:
        pair = [baseline.links[e] for e in (ends, ends[::-1]) if e in baseline.links]
        if ends[::-1] in seen:
            continue
        seen.add(ends)
        rows = {x.ends: {} if x.wired or x.by_capacity else _stronger(x, LINK_DB) for x in pair}
        gains = [f"{LINK_DB:g} dB more gain"] * any(rows.values())
        for link in pair:
            if link.capacity_gbps is not None:
                gbps = min(2 * link.capacity_gbps, _MOST_WIRE_GBPS if link.wired else most_gbps)
                rows[link.ends]["capacity_gbps"] = gbps
        if stated := [row["capacity_gbps"] for row in rows.values() if "capacity_gbps" in row]:
            gains.append(f"a capacity of {max(stated):.3g} Gb/s")
        text = f"{' and '.join(gains)} on the link {ends[0]} - {ends[1]}"
        yield Upgrade("link", ends, 0.0, text, Edit(links=rows))


def _stronger(link: LinkSpec, gain_db: float) -> dict[str, float]:
    return {"extra_loss_db": max(link.extra_loss_db - gain_db, _LEAST_LOSS_DB)}


def _beams(baseline: Baseline) -> Iterator[Upgrade]:
    for name, node in baseline.nodes.items():
        if node.max_beams:
            edit = Edit(nodes={name: {"max_beams": node.max_beams + 1}})
            text = f"another beam at {name}, {node.max_beams + 1} in all"
            yield Upgrade("beam", (name,), 0.0, text, edit)


def _fibre(baseline: Baseline) -> Iterator[Upgrade]:
    """Lay a cable to each relay, from the donor that sends most through it, or else the nearest.

    A flow that keeps to its candidates gets the cable's short cuts among them.
    """
    capacity, layout, ways = baseline.capacity, baseline.start.layout, Case(baseline).ways
    passing, through = defaultdict(list), defaultdict[str, Counter[str]](Counter)
    for f, paths in enumerate(layout.flow_paths):
        for path in (p[::-1] if capacity.is_uplink[f] else p for p in paths):
            for name in path[1:]:
                passing[name].append((f, path))
                through[name][path[0]] += 1 + (baseline.optimum.blame[f] > NEGLIGIBLE) * len(paths)
    donors = [name for name in baseline.nodes if name in ways.donors]
    hops = {donor: ways.distances(capacity.is_uplink[0], donor) for donor in donors}
    for relay in (name for name, node in baseline.nodes.items() if node.role == "relay"):
        donor = min(donors, key=lambda d: (-through[relay][d], hops[d].get(relay, math.inf)))
        links = cable(baseline, donor, relay)
        links = {
            e: row for e, row in links.items() if not getattr(baseline.links.get(e), "wired", 0)
        }
        listed: dict[int, list[tuple[str, ...]]] = {}
        for f, path in passing[relay]:
            if path[0] == donor and f not in capacity.free_flows:
                short = (donor, *path[path.index(relay) :])[:: -1 if capacity.is_uplink[f] else 1]
                listed.setdefault(f, list(layout.flow_paths[f])).append(short)
        flows = {
            layout.flows[f]: {"paths": list(map(list, dict.fromkeys(paths)))[-MAX_PATHS:]}
            for f, paths in listed.items()
            if not set(paths) <= set(layout.flow_paths[f])
        }
        if links:
            text = f"fibre to {relay}, from {donor}" + ", with paths over it" * bool(flows)
            yield Upgrade("fibre", (relay,), 0.0, text, Edit(links=links, flows=flows))
