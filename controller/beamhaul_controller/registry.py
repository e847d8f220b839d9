"""The networks that one controller service holds, from registration to release or expiry."""

import logging
import secrets
import threading
from collections.abc import Callable

from beamhaul import (
    Flow,
    InvalidInputError,
    Layout,
    LimitExceededError,
    Link,
    Network,
    Node,
    NotFoundError,
    Snapshot,
)
from beamhaul._events import log_event
from beamhaul._metrics import Guard, free_label
from beamhaul.network import SolverName
from beamhaul_controller.core import NetworkController
from beamhaul_controller.hosted import HostedNetwork, NetworkView
from beamhaul_controller.power.problem import Solver
from beamhaul_controller.saver import Saver
from beamhaul_controller.solvers import make_solver
from beamhaul_controller.state_folder import StateFolder

__all__: list[str] = []

MAX_NETWORKS = 1024
_MAX_REQUEST_ID_LENGTH = 128

_log = logging.getLogger("beamhaul.controller")


class Registry:
    """Networks by id, oldest first. Its own lock is never held over a decision or the disk.

    With a `folder` it starts from the networks there, and each registration, update and release
    has reached the disk when it returns.
    """

    def __init__(
        self,
        max_networks: int = MAX_NETWORKS,
        *,
        solvers: Callable[[SolverName], Solver] = make_solver,
        folder: StateFolder | None = None,
    ) -> None:
        self._max_networks = max_networks
        self._solvers = solvers
        self._lock = threading.Lock()
        self._networks: dict[str, HostedNetwork] = {}
        self._next_order = 0
        self.expired_networks = 0
        self.saver = None if folder is None else Saver(folder)
        if folder is not None:
            self._restore(folder)

    def register(
        self, network: Network | None, snapshot: Snapshot | None = None, request_id: str = ""
    ) -> HostedNetwork:
        """Return a new network, or the one that an earlier call with this `request_id` made."""
        if len(request_id) > _MAX_REQUEST_ID_LENGTH:
            raise InvalidInputError(f"request_id: longer than {_MAX_REQUEST_ID_LENGTH} characters")
        with self._lock:
            if earlier := self._admit(request_id):
                return earlier
        core = NetworkController(network, snapshot, solvers=self._solvers)
        with self._lock:
            # The path search ran unlocked, and a retry may have overtaken it.
            if earlier := self._admit(request_id):
                return earlier
            # Random, so that nobody guesses it and no id from before a restart finds a stranger.
            network_id = secrets.token_hex(16)
            hosted = self._add(core, network_id, core.network.name, request_id, self._next_order)
        if self.saver:
            self.saver.save(hosted)
        _tell("network_registered", hosted, **_outline(hosted))
        return hosted

    def find(self, network_id: str) -> HostedNetwork:
        hosted = self._networks.get(network_id)
        if hosted is not None:
            return hosted
        if not network_id:
            raise InvalidInputError("network_id: required")
        raise NotFoundError("network_id: unknown, released or expired: register the network again")

    def update(
        self,
        hosted: HostedNetwork,
        nodes: tuple[Node, ...],
        links: tuple[Link, ...],
        flows: tuple[Flow, ...],
    ) -> Layout:
        version = hosted.layout.version
        layout = hosted.update(nodes, links, flows)
        if self.saver:
            self.saver.save(hosted)
        if layout.version != version:
            _tell("network_updated", hosted, **_outline(hosted))
        return layout

    def release(self, network_id: str) -> None:
        with self._lock:
            hosted = self._networks.pop(self.find(network_id).id)
        self._end(hosted, "network_released")

    def expire(self, idle_timeout_s: float) -> None:
        """Forget the networks that have had no report or update for this long."""
        with self._lock:
            idle = [hosted for hosted in self._networks.values() if hosted.idle_s > idle_timeout_s]
            for hosted in idle:
                del self._networks[hosted.id]
            self.expired_networks += len(idle)
        for hosted in idle:
            self._end(hosted, "network_expired")

    def save(self) -> None:
        """Write the networks that have changed, if there is a folder."""
        if self.saver:
            self.saver.save_all(self.networks())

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

    def _add(
        self, core: NetworkController, network_id: str, name: str, request_id: str, order: int
    ) -> HostedNetwork:
        label = free_label(name, {hosted.label for hosted in self._networks.values()})
        hosted = self._networks[network_id] = HostedNetwork(
            core, network_id, label, request_id, order
        )
        self._next_order = order + 1
        return hosted

    def _end(self, hosted: HostedNetwork, event: str) -> None:
        if self.saver:
            self.saver.forget(hosted)
        _tell(event, hosted)

    def _restore(self, folder: StateFolder) -> None:
        """Resume every network, even above `max_networks`: a lower limit only refuses new ones."""
        for stored in folder.read():
            try:
                core = NetworkController(None, stored.snapshot, solvers=self._solvers)
            except Exception as error:  # a newer snapshot, or a plug-in that is missing or broken
                folder.skip(stored.network_id, str(error))
                continue
            hosted = self._add(
                core, stored.network_id, stored.label, stored.request_id, stored.order
            )
            _tell("network_restored", hosted, **_outline(hosted))


def _tell(event: str, hosted: HostedNetwork, **fields: object) -> None:
    identity = {"network": hosted.label, "network_id": hosted.id, "last_slot": hosted.last_slot}
    log_event(_log, logging.INFO, event, **identity, **fields)


def _outline(hosted: HostedNetwork) -> dict[str, object]:
    network = hosted.network
    return {
        "policy": network.policy,
        "solver": network.solver,
        "nodes": len(network.nodes),
        "flows": len(network.flows),
        "layout_version": hosted.layout.version,
    }
