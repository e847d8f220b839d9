"""Fix what a scenario leaves open about each link's strength, before a run."""

from beamhaul_emulator.config.schema import Scenario
from beamhaul_emulator.inputs.gain_matrix import site_gains_db
from beamhaul_emulator.inputs.traces import read_trace
from beamhaul_emulator.inputs.units import MAX_SAMPLE_DB
from beamhaul_emulator.radio.reciprocity import leading_links
from beamhaul_emulator.rng import generator


def with_links_settled(scenario: Scenario) -> Scenario:
    """Replace each range of distances by the seed's draw, and a level in a file by its figure."""
    links = list(scenario.links)
    gains_db = site_gains_db(scenario) if any(link.by_matrix for link in links) else {}
    for i, first in enumerate(leading_links(scenario)):
        link = scenario.links[i]
        if isinstance(link.distance_m, tuple):
            drawn = generator(scenario.seed, "distance", *links[first].ends).uniform(
                *link.distance_m
            )
            links[i] = link.model_copy(update={"distance_m": float(drawn)})
        elif link.by_matrix:
            loss_db = -gains_db.get(link.ends, -MAX_SAMPLE_DB)
            links[i] = link.model_copy(update={"path_loss_db": loss_db, "los": None})
        elif link.trace is not None and link.trace.level is not None:
            where = f"{scenario.name}: links[{i}].trace.file: {link.trace.file}"
            gain_db = read_trace(link.trace, where, "db").median
            level = {"snr_db": gain_db} if link.trace.level == "snr" else {"path_loss_db": -gain_db}
            relative = link.trace.model_copy(update={"level": None})
            links[i] = link.model_copy(update={**level, "trace": relative})
    return scenario.model_copy(update={"links": tuple(links)})
