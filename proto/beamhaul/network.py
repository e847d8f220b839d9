"""A network's description. Fields mirror `controller.proto`.

Each field's range is declared here and nowhere else: `beamhaul.rules` enforces it for the
controller, and a scenario's keys take theirs from it.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from beamhaul.support.ranges import Printable, Range, WholeRange

__all__ = [
    "Duplex",
    "Flow",
    "LearnerName",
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
LearnerName = Literal["per_path", "published"]

MAX_PATHS = 64
GAIN_PER_W = Range(0, 1e30)
_RATE_BPS = Range(1, 1e15)
_EFFICIENCY_BPS_PER_HZ = Range(1e-6, 64)


@dataclass(frozen=True)
class Node:
    """A base station or a user's device. `max_beams` limits links sent on, and received on."""

    name: Annotated[str, Printable()]
    role: Role
    max_power_w: Annotated[float, Range(0, 1e6)] = 0.0
    max_beams: Annotated[int | None, WholeRange(1, 2**32 - 1)] = None


@dataclass(frozen=True)
class Link:
    """One direction of a link. `typical_gain_per_w` only guides the path search.

    It never carries more than `capacity_bps`. A `wired` link must state that, and takes no power,
    beam or turn. What it carries in a slot can be sent on `delay_s` after that slot's end.
    """

    from_node: str
    to_node: str
    typical_gain_per_w: Annotated[float | None, GAIN_PER_W] = None
    capacity_bps: Annotated[float | None, _RATE_BPS] = None
    wired: bool = False
    delay_s: Annotated[float, Range(0, 10)] = 0.0


@dataclass(frozen=True)
class Flow:
    """Traffic from a donor (downlink) or to one (uplink).

    The controller fills in empty `paths`, and the donor's end if that is empty: the `source` of a
    downlink flow, or the `destination` of an uplink one. If it is delivered `in_order`, bits that
    took a quick path wait for older ones on a slow path.
    """

    name: Annotated[str, Printable()]
    destination: str
    mean_rate_bps: Annotated[float, _RATE_BPS]
    source: str = ""
    delay_bound_s: Annotated[float, Range(1e-6, 1e4)] = 0.01
    violation_probability: Annotated[float, Range(0, 1, above_low=True)] = 0.05
    paths: tuple[tuple[str, ...], ...] = ()
    candidate_paths: Annotated[int, WholeRange(1, MAX_PATHS)] = 4
    active_paths: Annotated[int, WholeRange(1, MAX_PATHS)] = 2
    weight: Annotated[float, Range(1e-3, 1e3)] = 1.0
    peak_rate_bps: Annotated[float | None, _RATE_BPS] = None
    in_order: bool = False


@dataclass(frozen=True)
class McsLevel:
    """One row of a modulation and coding table; `min_snr` is a linear ratio."""

    min_snr: Annotated[float, Range(1e-10, 1e20)]
    efficiency_bps_per_hz: Annotated[float, _EFFICIENCY_BPS_PER_HZ]


@dataclass(frozen=True)
class Radio:
    """What all radio links have in common.

    `tdd_pattern` has a letter for each slot, from slot 0 on: D or S for one that carries only
    downlink flows, and U for one that carries only uplink flows. `special_slot` has the downlink,
    guard and uplink symbols of an S. With `failure_detection_s`, the radios take a link for down
    after so long, and repair its paths on their own. Their link adaptation loses
    `block_error_ratio` of the blocks, which are sent again after `harq_rtt_s`.
    """

    bandwidth_hz: Annotated[float, Range(1e3, 1e12)]
    duplex: Duplex = "full"
    link_sharing: LinkSharing = "shared"
    max_efficiency_bps_per_hz: Annotated[float | None, _EFFICIENCY_BPS_PER_HZ] = None
    mcs: tuple[McsLevel, ...] = ()
    overhead_ratio: Annotated[float, Range(0, 0.99)] = 0.0
    tdd_pattern: str = ""
    failure_detection_s: Annotated[float | None, Range(0, 1e4)] = None
    special_slot: tuple[Annotated[int, WholeRange(0, 14)], ...] = ()
    block_error_ratio: Annotated[float, Range(0, 0.5)] = 0.0
    harq_rtt_s: Annotated[float, Range(0, 10)] = 0.0


@dataclass(frozen=True)
class Tuning:
    """The policy's constants; `temperature` is the paper's kappa.

    `power_price` trades delay against power, as a multiple of the usual price. `link_margin_db`
    is power above what a rate needs: by default 2 dB with an MCS table, and none without.
    `learner` is the rule by which `paper` and `baseline1` learn: ours, or the paper's own.
    `standby` gives backup paths to all flows or none: by default, to those whose promise needs it.
    """

    epoch_slots: Annotated[int, WholeRange(1, 10**6)] = 10
    temperature: Annotated[float, Range(1e-3, 1e6)] = 5.0
    nu: Annotated[float, Range(1e-3, 1e6)] = 5.0
    learning_rate_floor: Annotated[float, Range(0, 1)] = 0.0
    power_price: Annotated[float, Range(0, 1e6)] = 1.0
    link_margin_db: Annotated[float | None, Range(0, 40)] = None
    learner: LearnerName = "per_path"
    standby: bool | None = None


@dataclass(frozen=True)
class Network:
    """All that the controller needs to know before the first slot.

    With `plans`, each decision has a frame and path shares, which the radios play on their own.
    With `free_routes`, a flow that names no donor may use all, and decisions may offer new paths.
    """

    nodes: tuple[Node, ...]
    links: tuple[Link, ...]
    flows: tuple[Flow, ...]
    slot_s: Annotated[float, Range(1e-6, 10)]
    radio: Radio
    name: Annotated[str, Printable(may_be_empty=True)] = "network"
    policy: str = "paper"
    solver: SolverName = "exact"
    seed: Annotated[int, WholeRange(0, 2**64 - 1)] = 0
    tuning: Tuning = Tuning()
    decision_slots: Annotated[int, WholeRange(1, 1000)] = 1
    report_delay_slots: Annotated[int, WholeRange(0, 1000)] = 0
    plans: bool = False
    free_routes: bool = False


@dataclass(frozen=True)
class Snapshot:
    """A network's description and all that was learned about it. `data` is opaque."""

    format_version: int
    data: bytes
