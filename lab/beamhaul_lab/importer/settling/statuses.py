"""Leave out what is not in service, or not part of the plan."""

import re

from beamhaul_lab.importer.reading.vocabulary import PLANNED, REJECTED
from beamhaul_lab.importer.topology import Hop, Options, Topology, pair_names
from beamhaul_lab.output.phrases import counted, listed

# From the links that are in service to those that are furthest from it.
_RANKS = ("$", "plan|proposed|future|pending|under|not (built|installed)", "candidate", "")


def drop_inactive(topology: Topology, options: Options) -> None:
    """Keep the links in service or, if there are none, those that are nearest to being built."""
    is_plan = {hop.status for hop in topology.hops} - {""} <= PLANNED | REJECTED

    def rank(hop: Hop) -> int:
        word = "" if is_plan and hop.inactive_as == hop.status == "proposed" else hop.inactive_as
        return next(i for i, pattern in enumerate(_RANKS) if re.match(pattern, word))

    def marked(hops: list[Hop]) -> str:
        words = listed(list(dict.fromkeys(hop.inactive_as for hop in hops)))
        return f"{counted(len(hops), 'link')} marked {words}"

    most = len(_RANKS) if options.keep_inactive else min(map(rank, topology.hops), default=0)
    if kept := [hop for hop in topology.hops if hop.inactive_as and rank(hop) <= most]:
        why = "--keep-inactive asks" if options.keep_inactive else "they are the files' plan"
        topology.notes.append(f"Kept {marked(kept)}, as {why}.")
    if idle := [hop for hop in topology.hops if rank(hop) > most]:
        names = listed(pair_names(idle))
        topology.notes.append(f"Left out {marked(idle)} (--keep-inactive): {names}.")
    topology.hops = [hop for hop in topology.hops if rank(hop) <= most]
    used = {name for hop in topology.hops for name in hop.ends}
    gone = {s.name: None for s in topology.sites if s.status in REJECTED and s.name not in used}
    if gone and not options.keep_inactive and any(s.status in PLANNED for s in topology.sites):
        topology.sites = [site for site in topology.sites if site.name not in gone]
        topology.notes.append(f"Left out the sites that the plan rejects: {listed(list(gone))}.")
