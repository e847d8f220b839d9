"""What both ends of the wire share: the network's description, per-slot messages, errors, clients.

The names listed in `__all__` are public, and stay from release to release.
"""

from beamhaul.credentials import Credentials
from beamhaul.errors import (
    AccessDeniedError,
    BeamhaulError,
    ControllerTimeoutError,
    ControllerUnavailableError,
    InvalidInputError,
    LimitExceededError,
    NotFoundError,
    OutOfOrderError,
)
from beamhaul.layout import Layout, NewRoutes, Wiring
from beamhaul.network import Flow, Link, McsLevel, Network, Node, Radio, Snapshot, Tuning
from beamhaul.slot import (
    Controller,
    Coupling,
    Decision,
    Frame,
    PathSplit,
    PowerAllocation,
    Report,
    StreamTurns,
)

__version__ = "0.1.0"

__all__ = [
    "AccessDeniedError",
    "BeamhaulError",
    "Controller",
    "ControllerTimeoutError",
    "ControllerUnavailableError",
    "Coupling",
    "Credentials",
    "Decision",
    "Flow",
    "Frame",
    "InvalidInputError",
    "Layout",
    "LimitExceededError",
    "Link",
    "McsLevel",
    "Network",
    "NewRoutes",
    "Node",
    "NotFoundError",
    "OutOfOrderError",
    "PathSplit",
    "PowerAllocation",
    "Radio",
    "Report",
    "Snapshot",
    "StreamTurns",
    "Tuning",
    "Wiring",
]
