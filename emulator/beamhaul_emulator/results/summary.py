"""What a run reports: its summary, and a view of it while it runs. See `docs/emulator.md`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from beamhaul.arrays import FloatArray
from beamhaul_emulator.dataplane.route_log import RouteEvent
from beamhaul_emulator.promises.causes import CauseKind
from beamhaul_emulator.promises.verdict import Evidence, Promise

Direction = Literal["downlink", "uplink"]
DIRECTIONS: tuple[Direction, Direction] = ("downlink", "uplink")
DELAY_PARTS = ("sending", "processing", "waiting", "retransmission", "reordering")

_IN_BRIEF = (
    *("name", "scenario", "policy", "seed", "slots", "offered_gbps", "delivered_gbps"),
    *("delay_mean_ms", "delay_p99_ms", "deadline_miss_ratio", "power_mean_w"),
)


@dataclass(frozen=True, eq=False)
class Histogram:
    """`weight[i]` lies above `upper_ms[i - 1]` and at or below `upper_ms[i]`.

    Histograms of one kind and one slot length have the same bins, so their weights can be added.
    """

    upper_ms: FloatArray
    weight: FloatArray

    def __add__(self, other: "Histogram") -> "Histogram":
        if not np.array_equal(self.upper_ms, other.upper_ms):
            raise ValueError("histograms with different bins cannot be added")
        return Histogram(self.upper_ms, self.weight + other.weight)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Histogram)
            and np.array_equal(self.upper_ms, other.upper_ms)
            and np.array_equal(self.weight, other.weight)
        )

    def __repr__(self) -> str:
        return f"Histogram({len(self.weight)} bins, total={self.total:.6g})"

    @property
    def total(self) -> float:
        """The weight of all bins."""
        return float(self.weight.sum())

    def weight_up_to(self, limit_ms: float) -> float:
        """Return the weight of the bins that end at or below a limit."""
        return float(self.weight[self.upper_ms <= limit_ms * (1 + 1e-9)].sum())

    def quantile_ms(self, share: float) -> float | None:
        """Return the least bin edge that has this share at or below it; None if empty."""
        cumulative = np.cumsum(self.weight)
        if not cumulative[-1]:
            return None
        return float(self.upper_ms[np.searchsorted(cumulative, share * cumulative[-1])])

    def ccdf(self) -> FloatArray:
        """Return the share above each of `upper_ms`; zeros if empty."""
        at_or_above = np.cumsum(self.weight[::-1])[::-1]
        return np.asarray(np.append(at_or_above[1:], 0.0) / (self.total or 1.0))


@dataclass(frozen=True, repr=False)
class TrafficSummary:
    """The traffic and delay figures of one flow or of several. A figure with no sample is None.

    The histograms hold end-to-end and one-hop delay, weighted by bits, and the paper's latency,
    backlog over mean rate, with one count per queue in use and slot. `donor_backlog_mean_bits`
    counts each flow's queue at its source, which for an uplink flow is not a donor. Of the bits in
    `deadline_miss_ratio`, `undelivered_ratio` were dropped or are still queued. Only the totals of
    bits, the rates and `overloaded` include the warm-up. The five `DELAY_PARTS` add up to the mean.
    """

    arrived_bits: int
    delivered_bits: int
    queued_bits: int
    dropped_bits: int
    rerouted_bits: int
    delivered_gbps: float | None
    delay_mean_ms: float | None
    delay_p99_ms: float | None
    hop_delay_mean_ms: float | None
    violation_ratio: float | None
    deadline_miss_ratio: float | None
    offered_gbps: float | None
    donor_backlog_mean_bits: float | None
    overloaded: bool
    delay_histogram: Histogram
    hop_delay_histogram: Histogram
    latency_histogram: Histogram
    undelivered_ratio: float | None = field(default=None, kw_only=True)
    sending_mean_ms: float | None = field(default=None, kw_only=True)
    processing_mean_ms: float | None = field(default=None, kw_only=True)
    waiting_mean_ms: float | None = field(default=None, kw_only=True)
    retransmission_mean_ms: float | None = field(default=None, kw_only=True)
    reordering_mean_ms: float | None = field(default=None, kw_only=True)

    def delay_parts_ms(self) -> dict[str, float | None]:
        """Return the mean of each of the `DELAY_PARTS`."""
        return {part: getattr(self, f"{part}_mean_ms") for part in DELAY_PARTS}

    def delay_tail(self) -> FloatArray:
        """Return the share of bits above each bin of `delay_histogram`, with the undelivered."""
        never = self.undelivered_ratio or 0.0
        return never + (1.0 - never) * self.delay_histogram.ccdf()

    def __repr__(self) -> str:
        values = ((key, getattr(self, key)) for key in _IN_BRIEF if hasattr(self, key))
        parts = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v!r}" for k, v in values)
        return f"{type(self).__name__}({', '.join(parts)}, ...)"

    def to_dict(self) -> dict[str, Any]:
        """Return the figures, without the histograms, as strict JSON holds them."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        identity = ("name", "scenario", "policy", "solver", "seed", "slots", "transport")
        ordered = {key: values[key] for key in identity if key in values} | values
        return {
            key: _plain(v) for key, v in ordered.items() if not isinstance(v, Histogram | Evidence)
        }


@dataclass(frozen=True)
class PathSummary:
    """A candidate path: its last probability, its share of slots, and the bits put on it."""

    nodes: tuple[str, ...]
    probability: float | None
    active_ratio: float | None
    sent_bits: int


@dataclass(frozen=True)
class HopSummary:
    """One hop of a path that a flow has used.

    Of all the flow's waiting, `waiting_ratio` was in the queue before this hop, and `cause_ratio`
    was because of this hop. `wait_mean_ms` is the first of the two, per bit that came to that queue
    for this hop.
    """

    path: tuple[str, ...]
    sender: str
    receiver: str
    sent_bits: int
    wait_mean_ms: float | None
    waiting_ratio: float | None
    cause_ratio: float | None


@dataclass(frozen=True)
class NodeSummary:
    """What one node spent on sending, and what it drew from the mains."""

    name: str
    radiated_power_mean_w: float | None
    consumed_power_mean_w: float | None


@dataclass(frozen=True, repr=False)
class FlowSummary(TrafficSummary):
    """One flow over the whole run.

    `bottleneck` is the link that caused most of its waiting, and `bottleneck_ratio` that share.
    Both are None if it never waited, or if the run has no `bottleneck`.

    `promise` holds the 95% interval of `deadline_miss_ratio` against `epsilon`. If that is
    unresolved, a run of about `slots_to_resolve` would settle it. `late_cause` is the main cause of
    the late bits, in words that follow "because", and its kind has `late_cause_ratio` of them.
    """

    name: str
    delay_bound_ms: float
    epsilon: float
    path_switches: int
    paths: tuple[PathSummary, ...]
    bottleneck: str | None = None
    bottleneck_ratio: float | None = None
    hops: tuple[HopSummary, ...] = ()
    direction: Direction = "downlink"
    repairs: int = 0
    route_changes: int = 0
    donor_changes: int = 0
    promise: Promise = "unresolved"
    deadline_miss_low: float = 0.0
    deadline_miss_high: float = 1.0
    slots_to_resolve: int | None = None
    late_cause: str | None = None
    late_cause_kind: CauseKind | None = None
    late_cause_ratio: float | None = None
    evidence: Evidence = field(default_factory=Evidence)


@dataclass(frozen=True, repr=False)
class Summary(TrafficSummary):
    """The whole run.

    `bottleneck` reads "sender -> receiver". It is None if no bit waited, or if most of the waiting
    was in the `safe_plan_slots`, for want of a controller. In a run with uplink flows, `downlink`
    and `uplink` hold the totals of each direction that has flows; otherwise they are None.
    `route_events` are the latest of the `repairs`, `route_changes` and `donor_changes`.
    `block_error_ratio` is of first transmissions, and 0 without link adaptation.
    """

    scenario: str
    policy: str
    solver: str
    seed: int
    slots: int
    transport: str
    slot_ms: float
    power_mean_w: float | None
    relaxed_slot_ratio: float | None
    fallback_slots: int
    held_slots: int
    late_slots: int
    bottleneck: str | None
    path_switches: int
    handovers: int
    corrections: Mapping[str, int]
    slots_per_second: float | None
    slot_p50_us: float | None
    slot_p99_us: float | None
    flows: tuple[FlowSummary, ...]
    radiated_power_mean_w: float | None = None
    safe_plan_slots: int = 0
    late_decisions: int = 0
    downlink: TrafficSummary | None = None
    uplink: TrafficSummary | None = None
    repairs: int = 0
    route_changes: int = 0
    donor_changes: int = 0
    route_events: tuple[RouteEvent, ...] = ()
    warm_up_ms: float = 0.0
    block_error_ratio: float | None = None
    consumed_power_mean_w: float | None = None
    nodes: tuple[NodeSummary, ...] = ()

    @property
    def directions(self) -> dict[Direction, TrafficSummary]:
        """Those of `downlink` and `uplink` that are not None, by name."""
        totals = zip(DIRECTIONS, (self.downlink, self.uplink), strict=True)
        return {direction: traffic for direction, traffic in totals if traffic is not None}


@dataclass(frozen=True)
class QueueObservation:
    """One queue now. `path` is empty at the flow's source."""

    flow: str
    node: str
    path: tuple[str, ...]
    backlog_bits: int


@dataclass(frozen=True)
class LinkObservation:
    """One link now. `waiting_bits` are queued for it, and `sent_bits` never falls.

    `load_ratio` is its paths' mean traffic over what it could carry if it had both its ends to
    itself, over the last 80 slots or so, and at most 10. `snr_db` is at the sender's full power,
    before fading and interference; a wire has none.
    """

    sender: str
    receiver: str
    load_ratio: float
    snr_db: float | None
    sent_bits: int
    waiting_bits: float


@dataclass(frozen=True)
class FlowObservation:
    """One flow's settings now, and its counters, none of which ever falls (`queued_bits` aside).

    `violation_slots` of `queue_slots` give the violation ratio, and `deadline_miss_bits` of
    `arrived_bits` the deadline miss ratio. `delay_sum_bit_s` over `delivered_bits` is the mean of
    `delay_histogram`, in seconds.
    """

    name: str
    offered_bps: float
    delay_bound_s: float
    epsilon: float
    arrived_bits: int
    delivered_bits: int
    queued_bits: int
    dropped_bits: int
    rerouted_bits: int
    deadline_miss_bits: int
    violation_slots: int
    queue_slots: int
    delay_sum_bit_s: float
    delay_histogram: Histogram
    direction: Direction = "downlink"
    repairs: int = 0
    route_changes: int = 0
    donor_changes: int = 0


@dataclass(frozen=True)
class Observation:
    """A run at one instant."""

    slots: int
    slot_s: float
    relaxed_slots: int
    fallback_slots: int
    held_slots: int
    late_slots: int
    corrections: Mapping[str, int]
    handovers: int
    failed_nodes: tuple[str, ...]
    flows: tuple[FlowObservation, ...]
    queues: tuple[QueueObservation, ...]
    granted_energy_j: float = 0.0
    radiated_energy_j: float = 0.0
    safe_plan_slots: int = 0
    late_decisions: int = 0
    consumed_energy_j: float = 0.0
    blocks: int = 0
    lost_blocks: int = 0
    links: tuple[LinkObservation, ...] = ()


def _plain(value: object) -> object:
    if isinstance(value, TrafficSummary):
        return value.to_dict()
    if isinstance(value, PathSummary | HopSummary | NodeSummary | RouteEvent):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return dict(value) if isinstance(value, Mapping) else value
