"""The table of topics. A new one is a function here, one line below, and its regions on a page."""

from collections.abc import Callable

from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.topics import (
    assess,
    bench,
    bound,
    claims,
    frontier,
    interval,
    load,
    policies,
    programs,
    promise,
    real_radio,
    routes,
    variants,
)
from beamhaul_lab.measurements.workbench import Workbench

TOPICS: dict[str, Callable[[Workbench], Parts]] = {
    "live": policies.measure_live,
    "active-paths": variants.measure_active_paths,
    "interference": variants.measure_interference,
    "uplink": variants.measure_uplink,
    "frontier": frontier.measure,
    "promise": promise.measure,
    "interval": interval.measure,
    "unseen": interval.measure_unseen,
    "load": load.measure,
    "routes": routes.measure,
    "nr": real_radio.measure,
    "every-slot": policies.measure_every_slot,
    "ablation": variants.measure_ablation,
    "examples": variants.measure_examples,
    "bound": bound.measure,
    "claims": claims.measure,
    "bench": bench.measure,
    "assess": assess.measure,
    "city": programs.measure_city,
    "agent": programs.measure_agent,
    "sionna": programs.measure_sionna,
    "ns3": programs.measure_ns3,
    "namespaces": programs.measure_namespaces,
}

# These are slow, need an idle machine or need other programs, so they are measured only by name.
ON_REQUEST = (
    *("nr", "bound", "claims"),
    *("bench", "assess"),
    *("city", "agent", "sionna", "ns3", "namespaces"),
)
