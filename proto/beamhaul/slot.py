"""What is said each slot, and the small interface through which an emulator says it."""

from dataclasses import dataclass
from typing import Literal, Protocol

from beamhaul.arrays import BoolArray, FloatArray
from beamhaul.layout import Layout
from beamhaul.network import Flow, Link, Network, Node, Snapshot

__all__ = ["Controller", "Decision", "PathSplit", "PowerAllocation", "Report", "Status"]

Status = Literal["met", "relaxed", "fallback"]


@dataclass(frozen=True, slots=True, eq=False)
class Report:
    """One slot's state, after its arrivals and before anything is sent, in the layout's order.

    `backlog_bits` is per queue, `gain_per_w` per link, `arrived_bits` per flow and `sent_bits` per
    stream; the last two count since the previous report. Whoever takes a report copies what it
    keeps, so the caller may reuse the arrays.
    """

    slot: int
    backlog_bits: FloatArray
    gain_per_w: FloatArray
    arrived_bits: FloatArray | None = None
    sent_bits: FloatArray | None = None
    failed_nodes: tuple[int, ...] = ()
    layout_version: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class PathSplit:
    """The slow decision, per path. Other paths may be active from `hold_until_slot` on."""

    slot: int
    probability: FloatArray
    active: BoolArray
    hold_until_slot: int


@dataclass(frozen=True, slots=True, eq=False)
class PowerAllocation:
    """The fast decision, per stream. `relaxed_queues` end the slot over their delay budget."""

    slot: int
    power_w: FloatArray
    rate_bps: FloatArray
    status: Status
    relaxed_queues: tuple[int, ...] = ()
    solver_iterations: int = 0


@dataclass(frozen=True, slots=True, eq=False)
class Decision:
    """The controller's answer to one report. Its arrays never change, and are only to be read."""

    path_split: PathSplit
    power_allocation: PowerAllocation


class Controller(Protocol):
    """One network's line to a controller, over gRPC or in process, with identical results."""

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
