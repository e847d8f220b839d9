"""The runs that one emulator service plays, each on a thread, and keeps for a while afterwards."""

import logging
import secrets
import threading
from collections import deque
from collections.abc import Callable, Container, Mapping
from dataclasses import replace
from typing import Any, Literal

from beamhaul import (
    BeamhaulError,
    ControllerUnavailableError,
    Credentials,
    InvalidInputError,
    Layout,
    LimitExceededError,
    Network,
    NotFoundError,
    OutOfOrderError,
    Snapshot,
)
from beamhaul.client import ControllerClient
from beamhaul.server.metrics import free_label
from beamhaul.support.logs import log_event
from beamhaul_emulator.config.schema import Event, Scenario
from beamhaul_emulator.emulation import Emulation

RunState = Literal["running", "finished", "stopped", "failed"]

_MAX_REQUEST_ID_LENGTH = 128
_CLOSE_WAIT_S = 3.0

_log = logging.getLogger("beamhaul.emulator")


class _NamedClient(ControllerClient):
    """Registers under one name every time, and says when, since its label may then be another."""

    def __init__(
        self, address: str, name: str, on_register: Callable[[], None], **settings: Any
    ) -> None:
        super().__init__(address, **settings)
        self.name, self._on_register = name, on_register

    def register(self, network: Network | None, snapshot: Snapshot | None = None) -> Layout:
        try:
            return super().register(network and replace(network, name=self.name), snapshot)
        finally:
            self._on_register()


class Run:
    """One emulation and its line to the controller. Any thread may use it."""

    def __init__(self, emulation: Emulation, client: _NamedClient, request_id: str) -> None:
        self.id = secrets.token_hex(16)
        self.emulation, self.label, self.request_id = emulation, client.name, request_id
        self.state: RunState = "running"
        self.error = ""
        self._client = client
        self._stopping = threading.Event()
        self._ended = threading.Event()

    @property
    def holding(self) -> bool:
        return self.state == "running" and self.emulation.holding

    def take_label(self, taken: Container[str]) -> str:
        """Go by the controller's label, so that both services' metrics name the network alike."""
        self.label = free_label(self._client.label or self.label, taken)
        return self.label

    def play(self, on_end: Callable[["Run"], None]) -> None:
        """Play to the end. The network stays registered, and so in the controller's metrics."""
        state: RunState = "failed"
        try:
            summary = self.emulation.run(should_stop=self._stopping.is_set)
            state = "finished" if summary.slots == self.emulation.total_slots else "stopped"
            log_event(_log, logging.INFO, f"run_{state}", run=self.label, slots=summary.slots)
        except BeamhaulError as error:
            self.error = str(error)
            slots = self.emulation.slot
            log_event(_log, logging.ERROR, "run_failed", run=self.label, slots=slots, error=error)
        except Exception as error:
            self.error = f"unexpected {type(error).__name__}: see the emulator's log"
            _log.exception("run %r failed in slot %d", self.label, self.emulation.slot)
        finally:
            self._client.close_stream()
            self.state = state
            try:
                on_end(self)
            finally:
                self._ended.set()

    def inject(self, event: Mapping[str, Any]) -> Event:
        if self.state != "running":
            raise OutOfOrderError(f"run_id: the run has {self.state}: start another")
        return self.emulation.inject(event)

    def stop(self) -> None:
        """Ask the run to end after the slot under way."""
        self._stopping.set()

    def wait(self, timeout_s: float) -> bool:
        """Say whether the run has ended, waiting at most so long for that."""
        return self._ended.wait(timeout_s)

    def close(self) -> None:
        self._client.close()


class Runs:
    """Runs by id, oldest first: up to `max_runs` running, and the last `keep_runs` that ended.

    With an `owner`, a run reclaims the network that a dead emulator of that owner left behind.
    """

    def __init__(
        self,
        controller_address: str,
        *,
        timeout_s: float = 10.0,
        hold_s: float = 0.0,
        credentials: Credentials | None = None,
        max_runs: int = 16,
        keep_runs: int = 8,
        owner: str = "",
    ) -> None:
        self._address, self._timeout_s = controller_address, timeout_s
        self._hold_s, self._credentials, self._owner = hold_s, credentials, owner
        self._max_runs, self._keep_runs = max_runs, keep_runs
        # Starts take turns, under a lock that no reader needs.
        self._start_lock = threading.Lock()
        self._lock = threading.Lock()
        self._runs: dict[str, Run] = {}
        self._ended: deque[Run] = deque()
        self._closed = False

    def start(
        self,
        scenario: Scenario,
        *,
        endless: bool = False,
        speed: float | None = None,
        request_id: str = "",
    ) -> Run:
        """Return a new run, or the one that an earlier call with this `request_id` started."""
        if len(request_id) > _MAX_REQUEST_ID_LENGTH:
            raise InvalidInputError(f"request_id: longer than {_MAX_REQUEST_ID_LENGTH} characters")
        with self._start_lock:
            runs = self.runs()
            for run in runs:
                if request_id and run.request_id == request_id:
                    return run
            if sum(run.state == "running" for run in runs) >= self._max_runs:
                raise LimitExceededError(
                    f"runs: {self._max_runs} are running, the limit: stop one first"
                )
            client = _NamedClient(
                self._address,
                free_label(scenario.name, {run.label for run in runs}),
                self._relabel,
                timeout_s=self._timeout_s,
                update_timeout_s=self._timeout_s,
                retries=0,  # A run does its own retrying, behind its slots.
                credentials=self._credentials,
                owner=self._owner,
            )
            try:
                # A silent controller delays a start by a slot's timeout, not a registration's.
                client.wait_until_serving(self._timeout_s)
                emulation = Emulation(
                    scenario,
                    client,
                    endless=endless,
                    transport="grpc",
                    speed=speed,
                    hold_s=self._hold_s,
                )
                run = Run(emulation, client, request_id)
                self._add(run)
            except BaseException:
                client.close()
                raise
        label = run.label
        log_event(_log, logging.INFO, "run_started", run=label, run_id=run.id)
        threading.Thread(target=run.play, args=(self._retire,), name=label, daemon=True).start()
        return run

    def find(self, run_id: str) -> Run:
        run = self._runs.get(run_id)
        if run is not None:
            return run
        if not run_id:
            raise InvalidInputError("run_id: required")
        raise NotFoundError("run_id: unknown, or its run is no longer kept")

    def runs(self) -> list[Run]:
        with self._lock:
            return list(self._runs.values())

    def close(self) -> None:
        """Stop every run, and release its network. A silent controller delays this only briefly."""
        with self._lock:
            self._closed = True

        def end(run: Run) -> None:
            run.stop()
            if run.wait(_CLOSE_WAIT_S):
                run.close()

        threads = [threading.Thread(target=end, args=(run,)) for run in self.runs()]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    def _add(self, run: Run) -> None:
        with self._lock:
            if self._closed:
                raise ControllerUnavailableError("the emulator is shutting down")
            run.take_label({other.label for other in self._runs.values()})
            self._runs[run.id] = run
        self._relabel()

    def _relabel(self) -> None:
        """Running runs choose first: a restarted controller may give one an ended run's label."""
        with self._lock:
            taken: set[str] = set()
            for run in sorted(self._runs.values(), key=lambda run: run.state != "running"):
                taken.add(run.take_label(taken))

    def _retire(self, run: Run) -> None:
        with self._lock:
            self._ended.append(run)
            if self._closed or len(self._ended) <= self._keep_runs:
                return
            oldest = self._ended.popleft()
        # The controller frees the label first, so that the next run gets it in both places.
        oldest.close()
        with self._lock:
            del self._runs[oldest.id]
