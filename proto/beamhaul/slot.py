"""What is said each slot, and the small interface through which an emulator says it."""

from dataclasses import dataclass, fields
from typing import Annotated, Literal, NamedTuple, Protocol, get_args, get_origin

from beamhaul.arrays import BoolArray, FloatArray, IntArray
from beamhaul.layout import Axis, Layout, NewRoutes
from beamhaul.network import GAIN_PER_W, Flow, Link, Network, Node, Snapshot
from beamhaul.support.ranges import Range

__all__ = [
    "Controller",
    "Coupling",
    "Decision",
    "Frame",
    "PathSplit",
    "PowerAllocation",
    "Report",
    "Status",
    "StreamTurns",
]

Status = Literal["met", "relaxed", "fallback"]

_BITS = Range(0, 1e18)
MAX_COUPLED_PAIRS = 100_000


@dataclass(frozen=True, slots=True, eq=False)
class Coupling:
    """How strongly some links disturb others, with one entry of each array for each pair.

    One watt on `source_link` brings the receiver of `victim_link` a mean interference of
    `gain_per_w` times its noise.
    """

    victim_link: IntArray
    source_link: IntArray
    gain_per_w: FloatArray


@dataclass(frozen=True, slots=True, eq=False)
class Report:
    """One slot's state, after its arrivals and before anything is sent, in the layout's order.

    Each array's type gives what it has one value for, and the range of those values.
    `arrived_bits`, `sent_bits` and `late_bits` count since the previous report; the last are those
    that were dropped, or delivered after their bound. `gain_mean_per_w` and `gain_low_per_w` are
    the gain's logarithmic mean and 10th percentile over that time. The gains leave out the
    interference that `coupling` lists. Whoever takes a report copies what it keeps, so the caller
    may reuse the arrays.
    """

    slot: int
    backlog_bits: Annotated[FloatArray, "queue", _BITS]
    gain_per_w: Annotated[FloatArray, "link", GAIN_PER_W]
    arrived_bits: Annotated[FloatArray | None, "flow", _BITS] = None
    sent_bits: Annotated[FloatArray | None, "stream", _BITS] = None
    failed_nodes: tuple[int, ...] = ()
    layout_version: int = 0
    gain_mean_per_w: Annotated[FloatArray | None, "link", GAIN_PER_W] = None
    gain_low_per_w: Annotated[FloatArray | None, "link", GAIN_PER_W] = None
    coupling: Coupling | None = None
    late_bits: Annotated[FloatArray | None, "flow", _BITS] = None


class ReportArray(NamedTuple):
    """One of `Report`'s arrays. One that is optional is left out as None, or empty."""

    name: str
    optional: bool
    per: Axis
    allowed: Range


# Whatever encodes, checks, narrows or stores a report goes by this, so it misses no array.
REPORT_ARRAYS = tuple(
    ReportArray(field.name, field.default is None, *get_args(field.type)[1:])
    for field in fields(Report)
    if get_origin(field.type) is Annotated
)


@dataclass(frozen=True, slots=True, eq=False)
class PathSplit:
    """The slow decision, per path. Other paths may be active from `hold_until_slot` on.

    In a plan, `share` is each path's part of its flow's new bits, and `standby` the further
    part that it has turns and power for, should another path go down. To take `new_routes`, report
    in the order and with the version of `layout.with_routes(new_routes)`.
    """

    slot: int
    probability: FloatArray
    active: BoolArray
    hold_until_slot: int
    share: FloatArray | None = None
    standby: FloatArray | None = None
    new_routes: NewRoutes | None = None


@dataclass(frozen=True, slots=True, eq=False)
class StreamTurns:
    """The streams that alone send in their link's turn at `position[i]`, and each one's watts."""

    position: IntArray
    stream: IntArray
    power_w: FloatArray


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """A repeating table of turns, in the order of their positions.

    Turn `i` has `link[i]` on at `power_w[i]` in every slot `n` for which
    `(n - first_slot) % slot_count` is `position[i]`.
    """

    first_slot: int
    slot_count: int
    position: IntArray
    link: IntArray
    power_w: FloatArray

    def turns_in(self, slot: int) -> tuple[IntArray, FloatArray]:
        """Return the links that are on in a slot, and their watts."""
        is_on = self.position == (slot - self.first_slot) % self.slot_count
        return self.link[is_on], self.power_w[is_on]


@dataclass(frozen=True, slots=True, eq=False)
class PowerAllocation:
    """The fast decision, per stream. `relaxed_queues` end the slot over their delay budget.

    In a plan, `frame` says when each link is on, and a stream's `power_w` is its part of its link's
    mean power. Where flows share a link, one of a higher `flow_rank` sends first, up to its
    stream's `rate_bps`. A flow that is in neither list of flows is keeping its promise.
    """

    slot: int
    power_w: FloatArray
    rate_bps: FloatArray
    status: Status
    relaxed_queues: tuple[int, ...] = ()
    solver_iterations: int = 0
    frame: Frame | None = None
    stream_turns: StreamTurns | None = None
    flow_rank: IntArray | None = None
    at_risk_flows: tuple[int, ...] = ()
    out_of_reach_flows: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True, eq=False)
class Decision:
    """The controller's answer to one report. Its arrays never change, and are only to be read."""

    path_split: PathSplit
    power_allocation: PowerAllocation


class Controller(Protocol):
    """One network's connection to a controller, over gRPC or in process, with identical results."""

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        """Start the network, or continue it from a snapshot, in place of any registered before."""

    def step(self, report: Report) -> Decision:
        """Report a slot and return its decision."""

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        """Replace the nodes, links and flows, and return the layout that holds from now on."""

    def snapshot(self) -> Snapshot:
        """Return all that is needed to continue the network elsewhere."""

    def release(self) -> None:
        """Forget the network. Does nothing if none is registered."""
