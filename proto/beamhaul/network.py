"""A network's description. Fields mirror `controller.proto`, which states their ranges."""

from dataclasses import dataclass
from typing import Literal

__all__ = [
    "Duplex",
    "Flow",
    "Link",
    "LinkSharing",
    "McsLevel",
    "Network",
    "Node",
    "Radio",
    "Role",
    "Snapshot",
    "SolverName",
    "Tuning",
]

Role = Literal["donor", "relay", "ue"]
Duplex = Literal["full", "half"]
LinkSharing = Literal["shared", "streams"]
SolverName = Literal["exact", "sca"]


@dataclass(frozen=True)
class Node:
    """A base station or a user's device. `max_beams` limits links sent on, and received on."""

    name: str
    role: Role
    max_power_w: float = 0.0
    max_beams: int | None = None


@dataclass(frozen=True)
class Link:
    """One direction of a radio link. `typical_gain_per_w` only guides the path search."""

    from_node: str
    to_node: str
    typical_gain_per_w: float | None = None


@dataclass(frozen=True)
class Flow:
    """Downlink traffic from one donor. The controller fills in an empty `source` or `paths`."""

    name: str
    destination: str
    mean_rate_bps: float
    source: str = ""
    delay_bound_s: float = 0.01
    violation_probability: float = 0.05
    paths: tuple[tuple[str, ...], ...] = ()
    candidate_paths: int = 4
    active_paths: int = 2
    weight: float = 1.0
    peak_rate_bps: float | None = None


@dataclass(frozen=True)
class McsLevel:
    """One row of a modulation and coding table; `min_snr` is a linear ratio."""

    min_snr: float
    efficiency_bps_per_hz: float


@dataclass(frozen=True)
class Radio:
    """What all links have in common."""

    bandwidth_hz: float
    duplex: Duplex = "full"
    link_sharing: LinkSharing = "shared"
    max_efficiency_bps_per_hz: float | None = None
    mcs: tuple[McsLevel, ...] = ()
    overhead_ratio: float = 0.0


@dataclass(frozen=True)
class Tuning:
    """The policy's constants; `temperature` is the paper's kappa."""

    epoch_slots: int = 10
    temperature: float = 5.0
    nu: float = 5.0
    learning_rate_floor: float = 0.0


@dataclass(frozen=True)
class Network:
    """All that the controller needs to know before the first slot."""

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    flows: tuple[Flow, ...]
    slot_s: float
    radio: Radio
    name: str = "network"
    policy: str = "paper"
    solver: SolverName = "exact"
    seed: int = 0
    tuning: Tuning = Tuning()
    decision_slots: int = 1
    report_delay_slots: int = 0


@dataclass(frozen=True)
class Snapshot:
    """A network's description and all that was learned about it. `data` is opaque."""

    format_version: int
    data: bytes
