"""The networks that one controller service holds, each behind a lock of its own."""

import bisect
import secrets
import threading
import time
from dataclasses import dataclass

from beamhaul import (
    Decision,
    Flow,
    InvalidInputError,
    Layout,
    LimitExceededError,
    Link,
    Network,
    Node,
    NotFoundError,
    Report,
    Snapshot,
)
from beamhaul._metrics import Guard, free_label
from beamhaul_controller.core import NetworkController
from beamhaul_controller.scheduler import Observation

__all__: list[str] = []

MAX_NETWORKS = 1024
_MAX_REQUEST_ID_LENGTH = 128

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


class HostedNetwork:
    """A registered network: its core, made safe for threads, and the time that it takes."""

    def __init__(self, core: NetworkController, label: str, request_id: str) -> None:
        # Random, so that nobody guesses it and no id from before a restart finds a stranger.
        self.id = secrets.token_hex(16)
        self.label = label
        self.request_id = request_id
        self._core = core
        self._used_at = time.perf_counter()
        self._decision_counts = [0] * (len(DECISION_BOUNDS_S) + 1)
        self._decision_total_s = 0.0
        self.guard = Guard(self._view)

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
            return self._core.snapshot()

    def _view(self) -> NetworkView:
        return NetworkView(
            self.label,
            self.network,
            self.last_slot,
            self._core.observe(),
            tuple(self._decision_counts),
            self._decision_total_s,
        )


class Registry:
    """Networks by id, oldest first. Its own lock is never held while a network decides."""

    def __init__(self, max_networks: int = MAX_NETWORKS) -> None:
        self._max_networks = max_networks
        self._lock = threading.Lock()
        self._networks: dict[str, HostedNetwork] = {}

    def register(
        self, network: Network | None, snapshot: Snapshot | None = None, request_id: str = ""
    ) -> HostedNetwork:
        """Return a new network, or the one that an earlier call with this `request_id` made."""
        if len(request_id) > _MAX_REQUEST_ID_LENGTH:
            raise InvalidInputError(f"request_id: longer than {_MAX_REQUEST_ID_LENGTH} characters")
        with self._lock:
            if earlier := self._admit(request_id):
                return earlier
        core = NetworkController(network, snapshot)
        with self._lock:
            # The path search ran unlocked, and a retry may have overtaken it.
            if earlier := self._admit(request_id):
                return earlier
            taken = {hosted.label for hosted in self._networks.values()}
            hosted = HostedNetwork(core, free_label(core.network.name, taken), request_id)
            self._networks[hosted.id] = hosted
            return hosted

    def find(self, network_id: str) -> HostedNetwork:
        hosted = self._networks.get(network_id)
        if hosted is not None:
            return hosted
        if not network_id:
            raise InvalidInputError("network_id: required")
        raise NotFoundError("network_id: unknown, released or expired: register the network again")

    def release(self, network_id: str) -> None:
        with self._lock:
            del self._networks[self.find(network_id).id]

    def networks(self) -> list[HostedNetwork]:
        with self._lock:
            return list(self._networks.values())

    def views(self) -> list[NetworkView]:
        return Guard.views([hosted.guard for hosted in self.networks()])

    def _admit(self, request_id: str) -> HostedNetwork | None:
        """Return the network that `request_id` has made, or else check for room for one more."""
        if request_id:
            for hosted in self._networks.values():
                if hosted.request_id == request_id:
                    return hosted
        if len(self._networks) >= self._max_networks:
            raise LimitExceededError(
                f"network: {self._max_networks} are registered, the limit: release one first"
            )
        return None
