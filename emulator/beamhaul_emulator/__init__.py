"""The Beamhaul emulator: plays a scenario's radios, traffic and queues against any controller.

The names listed in `__all__` are public, and stay from release to release.
"""

from beamhaul_emulator.clock import Clock
from beamhaul_emulator.config.schema import Event, Scenario
from beamhaul_emulator.dataplane.route_log import RouteEvent
from beamhaul_emulator.emulation import Emulation
from beamhaul_emulator.environment.environment import Realization, realize
from beamhaul_emulator.inputs.scenario_file import (
    builtin_scenarios,
    dump_scenario,
    load_scenario,
    parse_scenario,
)
from beamhaul_emulator.results.series import Series
from beamhaul_emulator.results.summary import (
    FlowObservation,
    FlowSummary,
    Histogram,
    HopSummary,
    LinkObservation,
    NodeSummary,
    Observation,
    PathSummary,
    QueueObservation,
    Summary,
    TrafficSummary,
)

__all__ = [
    "Clock",
    "Emulation",
    "Event",
    "FlowObservation",
    "FlowSummary",
    "Histogram",
    "HopSummary",
    "LinkObservation",
    "NodeSummary",
    "Observation",
    "PathSummary",
    "QueueObservation",
    "Realization",
    "RouteEvent",
    "Scenario",
    "Series",
    "Summary",
    "TrafficSummary",
    "builtin_scenarios",
    "dump_scenario",
    "load_scenario",
    "parse_scenario",
    "realize",
]
