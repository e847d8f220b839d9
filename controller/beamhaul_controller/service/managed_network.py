"""One network as the service holds it: behind a lock, timed, and ready to be saved."""

import bisect
import threading
import time
from dataclasses import dataclass

from beamhaul import Decision, Flow, Layout, Link, Network, Node, OutOfOrderError, Report, Snapshot
from beamhaul.server.metrics import ScrapeLock
from beamhaul_controller.core.controller import NetworkController, copy_state
from beamhaul_controller.core.scheduler import Observation
from beamhaul_controller.service.attendance import Attendance
from beamhaul_controller.storage.snapshots import write_snapshot
from beamhaul_controller.storage.state_file import StoredNetwork

# From the exact solver's tens of microseconds, densely up to a slot, to SCA on a large network.
DECISION_BOUNDS_S = (
    *(1e-5, 2.5e-5, 5e-5, 7.5e-5, 1.25e-4, 2.5e-4, 5e-4, 7.5e-4, 1e-3),
    *(2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0),
)


@dataclass(frozen=True)
class NetworkView:
    """What a scrape sees of one network. `decision_counts` is per bucket, not cumulative."""

    label: str
    network: Network
    last_slot: int | None
    core: Observation
    decision_counts: tuple[int, ...]
    decision_total_s: float
    last_decision: Decision | None


class ManagedNetwork:
    """A registered network: its core, made safe for threads, and the time that it takes."""

    def __init__(
        self, core: NetworkController, id: str, label: str, request_id: str, order: int, owner: str
    ) -> None:
        self.id = id
        self.label = label
        self.request_id = request_id
        self.order = order
        self.owner = owner
        self.attendance = Attendance()
        # The saver's: whoever holds the lock may write or delete this network's file.
        self.file_lock = threading.Lock()
        self.saved_revision: float | None = None
        self.ended = False
        self._core = core
        self._used_at = time.perf_counter()
        self._decision_counts = [0] * (len(DECISION_BOUNDS_S) + 1)
        self._decision_total_s = 0.0
        self.guard = ScrapeLock(self._view)

    @property
    def network(self) -> Network:
        return self._core.network

    @property
    def layout(self) -> Layout:
        return self._core.layout

    @property
    def last_slot(self) -> int | None:
        return self._core.last_slot

    @property
    def idle_s(self) -> float:
        return max(time.perf_counter() - self._used_at, 0.0)

    @property
    def is_unsaved(self) -> bool:
        # The time of the last change serves as its revision, so a slot pays nothing for saving.
        return self._used_at != self.saved_revision

    def step(self, report: Report) -> Decision:
        with self.guard:
            repeated = report.slot == self._core.last_slot
            start = time.perf_counter()
            decision = self._core.step(report)
            self._used_at = end = time.perf_counter()
            if not repeated:
                self._decision_counts[bisect.bisect_left(DECISION_BOUNDS_S, end - start)] += 1
                self._decision_total_s += end - start
            return decision

    def prepare_routes(self) -> None:
        with self.guard:
            self._core.prepare_routes()

    def last_decision(self) -> Decision:
        with self.guard:
            return self._core.last_decision()

    def update(
        self, nodes: tuple[Node, ...], links: tuple[Link, ...], flows: tuple[Flow, ...]
    ) -> Layout:
        with self.guard:
            layout = self._core.update(nodes, links, flows)
            self._used_at = time.perf_counter()
            return layout

    def snapshot(self) -> Snapshot:
        with self.guard:
            state = copy_state(self._core)
        return write_snapshot(state)

    def stored(self, wait_s: float) -> tuple[StoredNetwork, float] | None:
        """Return what goes in the file, and its revision; None if the network stays busy."""
        if not self.guard.acquire(wait_s):
            return None
        try:
            state, revision = copy_state(self._core), self._used_at
        finally:
            self.guard.release()
        snapshot = write_snapshot(state)
        stored = StoredNetwork(
            self.id, self.label, self.request_id, self.order, snapshot, self.owner
        )
        return stored, revision

    def _view(self) -> NetworkView:
        try:
            decision = self._core.last_decision()
        except OutOfOrderError:
            decision = None
        return NetworkView(
            self.label,
            self.network,
            self.last_slot,
            self._core.observe(),
            tuple(self._decision_counts),
            self._decision_total_s,
            decision,
        )
