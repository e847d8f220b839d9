"""The table of topics. A new one is a file here, one line below, and its regions on a page."""

from collections.abc import Callable

from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.topics import (
    active_paths,
    assess,
    bench,
    bound,
    claims,
    examples,
    frontier,
    headline,
    interference,
    interval,
    learners,
    load,
    policies,
    promise,
    real_radio,
    routes,
    uplink,
)
from beamhaul_lab.measurements.workbench import Workbench

TOPICS: dict[str, Callable[[Workbench], Parts]] = {
    "live": policies.measure_live,
    "active-paths": active_paths.measure,
    "interference": interference.measure,
    "uplink": uplink.measure,
    "frontier": frontier.measure,
    "promise": promise.measure,
    "interval": interval.measure,
    "unseen": interval.measure_unseen,
    "load": load.measure,
    "routes": routes.measure,
    "nr": real_radio.measure,
    "every-slot": policies.measure_every_slot,
    "learners": learners.measure,
    "headline": headline.measure,
    "examples": examples.measure,
    "bound": bound.measure,
    "claims": claims.measure,
    "bench": bench.measure,
    "assess": assess.measure,
}

# These are slow, or depend on the machine, so they are measured only when they are named.
ON_REQUEST = ("nr", "bound", "claims", "bench", "assess")
