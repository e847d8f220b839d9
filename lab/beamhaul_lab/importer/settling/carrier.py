"""Choose the scenario's one carrier frequency."""

from collections import Counter

from beamhaul_emulator.config.channel import MODEL_FREQUENCY_GHZ
from beamhaul_lab.importer.topology import Topology, named_links
from beamhaul_lab.output.phrases import listed

_LOWEST_GHZ, _HIGHEST_GHZ = 0.1, 1000.0


def choose_carrier(topology: Topology, asked_ghz: float | None) -> float | None:
    """Return the carrier that is asked for, or else the files' most common. None is the default.

    The files decide only if at least half of their radio links, or else of their sites, state one.
    """
    radios = [hop for hop in topology.hops if not hop.is_wired]
    of_links, of_sites = (
        [h.frequency_ghz for h in radios],
        [s.frequency_ghz for s in topology.sites],
    )
    chosen_ghz = asked_ghz
    for frequencies in (of_links, of_sites):
        stated = Counter(f for f in frequencies if f and _LOWEST_GHZ <= f <= _HIGHEST_GHZ)
        if chosen_ghz is None and stated and 2 * stated.total() >= len(frequencies):
            chosen_ghz = max(stated, key=lambda ghz: (stated[ghz], ghz))
    if asked_ghz is None and chosen_ghz and _is_near(chosen_ghz, MODEL_FREQUENCY_GHZ):
        chosen_ghz = None
    if chosen_ghz != asked_ghz:
        topology.notes.append(f"Took the carrier from the files: {chosen_ghz:g} GHz.")

    carrier_ghz = chosen_ghz or MODEL_FREQUENCY_GHZ
    if others := sorted({f for f in (*of_links, *of_sites) if f and not _is_near(f, carrier_ghz)}):
        hops = [hop for hop in radios if hop.frequency_ghz in others]
        topology.warn(
            f"the files give {listed([f'{ghz:g}' for ghz in others])} GHz for "
            f"{named_links(hops) if hops else 'some sites'}, but a scenario has one carrier, "
            f"here {carrier_ghz:g} GHz (--frequency-ghz)."
        )
    return chosen_ghz


def _is_near(ghz: float, other_ghz: float) -> bool:
    return abs(ghz / other_ghz - 1) <= 0.05
