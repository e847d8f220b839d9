"""Keep the state folder in step with the networks. A disk that fails never fails a call."""

import logging
import threading
import time
from collections.abc import Iterable

from beamhaul.support.logs import log_event
from beamhaul_controller.service.managed_network import ManagedNetwork
from beamhaul_controller.storage.state_folder import StateFolder

# How long a round of saves waits, in all, for the networks that are in the middle of a call.
_BUSY_WAIT_S = 5.0
_POLL_S = 0.05

_log = logging.getLogger("beamhaul.controller")


class Saver:
    def __init__(self, folder: StateFolder) -> None:
        self.folder = folder
        self.saves = 0
        self.failures = 0
        self._lock = threading.Lock()
        self._unremoved: set[str] = set()
        self._failing: set[str] = set()

    def save(self, managed: ManagedNetwork, wait_s: float = _BUSY_WAIT_S) -> bool:
        """Write a network if it has changed. Return False if it stayed too busy to be copied."""
        with managed.file_lock:
            if managed.ended or not managed.is_unsaved:
                return True
            if (copied := managed.stored(wait_s)) is None:
                return False
            stored, revision = copied
            try:
                self.folder.write(stored)
            except OSError as error:
                self._fail(managed.id, str(error))
                return True
            managed.saved_revision = revision
        with self._lock:
            self.saves += 1
            recovered = managed.id in self._failing
            self._failing.discard(managed.id)
        if recovered:
            log_event(_log, logging.INFO, "save_recovered", network_id=managed.id)
        return True

    def save_all(self, networks: Iterable[ManagedNetwork]) -> None:
        """Write every network that has changed, the busy ones last, and redo failed removals."""
        for network_id in self._unremoved.copy():
            self._remove(network_id)
        busy = [managed for managed in networks if not self.save(managed, 0.0)]
        deadline = time.monotonic() + _BUSY_WAIT_S
        while busy and time.monotonic() < deadline:
            busy = [managed for managed in busy if not self.save(managed, _POLL_S)]
        for managed in busy:
            self._fail(managed.id, "the network is stuck in a call")

    def forget(self, managed: ManagedNetwork) -> None:
        """Delete a network's file, after any save that is under way."""
        with managed.file_lock:
            managed.ended = True
        self._remove(managed.id)

    def _remove(self, network_id: str) -> None:
        try:
            self.folder.remove(network_id)
        except OSError as error:
            self._unremoved.add(network_id)
            self._fail(network_id, str(error))
        else:
            self._unremoved.discard(network_id)
            self._failing.discard(network_id)

    def _fail(self, network_id: str, reason: str) -> None:
        with self._lock:
            self.failures += 1
            is_news = network_id not in self._failing
            self._failing.add(network_id)
        if is_news:
            log_event(_log, logging.ERROR, "save_failed", network_id=network_id, reason=reason)
