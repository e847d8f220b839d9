"""The networks that one controller service holds, from registration to release or expiry."""

import logging
import secrets
import threading
import time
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
from beamhaul.network import SolverName
from beamhaul.server.metrics import ScrapeLock, free_label
from beamhaul.support.logs import log_event
from beamhaul.support.ranges import Printable
from beamhaul_controller.core.controller import NetworkController
from beamhaul_controller.service.managed_network import ManagedNetwork, NetworkView
from beamhaul_controller.service.saver import Saver
from beamhaul_controller.solvers.problem import Solver
from beamhaul_controller.solvers.registry import make_solver
from beamhaul_controller.storage.state_folder import StateFolder

MAX_NETWORKS = 1024
_MAX_REQUEST_ID_LENGTH = 128
# How long a live caller has to attend its network, and a dead one's connection to be reset.
_RECLAIM_WAIT_S = 1.0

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
        self._networks: dict[str, ManagedNetwork] = {}
        self._next_order = 0
        self.expired_networks = 0
        self.saver: Saver | None = None
        if folder is not None:
            self.resume(folder)

    def register(
        self,
        network: Network | None,
        snapshot: Snapshot | None = None,
        request_id: str = "",
        owner: str = "",
    ) -> ManagedNetwork:
        """Return a new network, or the one that an earlier call with this `request_id` made.

        It takes the place of a network of the same `owner` and name whose caller has gone.
        """
        if len(request_id) > _MAX_REQUEST_ID_LENGTH:
            raise InvalidInputError(f"request_id: longer than {_MAX_REQUEST_ID_LENGTH} characters")
        if fault := Printable(may_be_empty=True).fault(owner):
            raise InvalidInputError(f"owner: {fault}")
        with self._lock:
            if earlier := self._made_by(request_id):
                return earlier
            owned = [m for m in self._networks.values() if owner and m.owner == owner]
            if not owned:
                self._check_room()
        core = NetworkController(network, snapshot, solvers=self._solvers)
        namesakes = [managed for managed in owned if managed.network.name == core.network.name]
        _call_the_roll(namesakes)
        with self._lock:
            # The path search ran unlocked, and a retry may have overtaken it.
            if earlier := self._made_by(request_id):
                return earlier
            left = (m for m in namesakes if m.id in self._networks and not m.attendance.is_attended)
            if abandoned := next(left, None):
                del self._networks[abandoned.id]
            else:
                self._check_room()
            label = abandoned.label if abandoned else core.network.name
            # Random, so that nobody guesses it and no id from before a restart finds a stranger.
            network_id = secrets.token_hex(16)
            managed = self._add(core, network_id, label, request_id, self._next_order, owner)
        if abandoned:
            # Its file goes first, so that no crash leaves two files with one label.
            self._end(abandoned, "network_reclaimed")
        if self.saver:
            self.saver.save(managed)
        _tell("network_registered", managed, **_outline(managed))
        return managed

    def find(self, network_id: str) -> ManagedNetwork:
        managed = self._networks.get(network_id)
        if managed is not None:
            return managed
        if not network_id:
            raise InvalidInputError("network_id: required")
        raise NotFoundError("network_id: unknown, released or expired: register the network again")

    def update(
        self,
        managed: ManagedNetwork,
        nodes: tuple[Node, ...],
        links: tuple[Link, ...],
        flows: tuple[Flow, ...],
    ) -> Layout:
        version = managed.layout.version
        layout = managed.update(nodes, links, flows)
        if self.saver:
            self.saver.save(managed)
        if layout.version != version:
            _tell("network_updated", managed, **_outline(managed))
        return layout

    def release(self, network_id: str) -> None:
        with self._lock:
            managed = self._networks.pop(self.find(network_id).id)
        self._end(managed, "network_released")

    def expire(self, idle_timeout_s: float) -> None:
        """Forget the networks that have had no report or update for this long."""
        with self._lock:
            idle = [
                managed for managed in self._networks.values() if managed.idle_s > idle_timeout_s
            ]
            for managed in idle:
                del self._networks[managed.id]
            self.expired_networks += len(idle)
        for managed in idle:
            self._end(managed, "network_expired")

    def save(self) -> None:
        """Write the networks that have changed, if there is a folder."""
        if self.saver:
            self.saver.save_all(self.networks())

    def networks(self) -> list[ManagedNetwork]:
        with self._lock:
            return list(self._networks.values())

    def listed(self) -> list[ManagedNetwork]:
        """Return the networks as a caller is told them."""
        return self.networks()

    def views(self) -> list[NetworkView]:
        return ScrapeLock.views([managed.guard for managed in self.networks()])

    def _made_by(self, request_id: str) -> ManagedNetwork | None:
        made = (managed for managed in self._networks.values() if managed.request_id == request_id)
        return next(made, None) if request_id else None

    def _check_room(self) -> None:
        if len(self._networks) >= self._max_networks:
            raise LimitExceededError(
                f"network: {self._max_networks} are registered, the limit: release one first"
            )

    def _add(
        self,
        core: NetworkController,
        network_id: str,
        name: str,
        request_id: str,
        order: int,
        owner: str,
    ) -> ManagedNetwork:
        label = free_label(name, {managed.label for managed in self._networks.values()})
        managed = self._networks[network_id] = ManagedNetwork(
            core, network_id, label, request_id, order, owner
        )
        self._next_order = order + 1
        return managed

    def _end(self, managed: ManagedNetwork, event: str) -> None:
        managed.attendance.end()
        if self.saver:
            self.saver.forget(managed)
        _tell(event, managed)

    def resume(self, folder: StateFolder) -> None:
        """Resume every network, even above `max_networks`: a lower limit only refuses new ones."""
        self.saver = Saver(folder)
        for stored in folder.read():
            try:
                core = NetworkController(None, stored.snapshot, solvers=self._solvers)
            except Exception as error:  # a newer snapshot, or a plug-in that is missing or broken
                folder.skip(stored.network_id, str(error))
                continue
            managed = self._add(
                core, stored.network_id, stored.label, stored.request_id, stored.order, stored.owner
            )
            _tell("network_restored", managed, **_outline(managed))


def _call_the_roll(networks: list[ManagedNetwork]) -> None:
    """Return once the attendance of these networks can be believed."""
    for managed in networks:
        managed.attendance.probe()
    if networks:
        time.sleep(_RECLAIM_WAIT_S)


def _tell(event: str, managed: ManagedNetwork, **fields: object) -> None:
    identity = {"network": managed.label, "network_id": managed.id, "last_slot": managed.last_slot}
    log_event(_log, logging.INFO, event, **identity, **fields)


def _outline(managed: ManagedNetwork) -> dict[str, object]:
    network = managed.network
    return {
        "owner": managed.owner,
        "policy": network.policy,
        "solver": network.solver,
        "nodes": len(network.nodes),
        "flows": len(network.flows),
        "layout_version": managed.layout.version,
    }
