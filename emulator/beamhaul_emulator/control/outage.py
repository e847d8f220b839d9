"""The time without a controller: how long it may last, and the attempts to end it."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from beamhaul import (
    BeamhaulError,
    Controller,
    ControllerTimeoutError,
    ControllerUnavailableError,
    Layout,
    NotFoundError,
)
from beamhaul.support.logs import log_event
from beamhaul_emulator.clock import Clock
from beamhaul_emulator.control.updates import NetworkUpdate

# The errors that a controller's return puts right. Any other ends the run.
LOSSES = (ControllerUnavailableError, NotFoundError)

_FIRST_PAUSE_S = 0.02
_LONGEST_PAUSE_S = 0.25

_log = logging.getLogger("beamhaul.emulator")


class Rejoined(NamedTuple):
    """The controller has the network again, as in `update`. `resumed`: it still knew it."""

    layout: Layout
    update: NetworkUpdate
    resumed: bool


class Outage:
    """Lasts from a failed call until the next decision, however often the connection drops.

    Each attempt runs on a thread of its own, so that no slot waits for it. While `connected` is
    false, nobody else may call the controller.
    """

    def __init__(
        self,
        controller: Controller,
        name: str,
        hold_s: float,
        clock: Clock,
        slot: int,
        cause: BeamhaulError,
    ) -> None:
        self._controller, self._name = controller, name
        self._hold_s, self._clock, self._first_slot = hold_s, clock, slot
        self._end_s = clock.monotonic() + hold_s
        self._attempt: Future[Rejoined] | None = None
        self._pause_s = 0.0
        self._resumed = True
        self.fail(cause)
        self._log("controller_lost", slot=slot, hold_s=hold_s, error=str(cause))

    def fail(self, cause: BeamhaulError) -> None:
        """Note a failed call, and put the next attempt off a little longer than the last."""
        self.connected, self._cause = False, cause
        self._retry_s = self._clock.monotonic() + self._pause_s
        self._pause_s = min(max(2 * self._pause_s, _FIRST_PAUSE_S), _LONGEST_PAUSE_S)

    def poll(self, current: Callable[[], NetworkUpdate]) -> Rejoined | None:
        """Return an attempt's success, or start one that is due. Raise once the time is up."""
        if self.connected:
            return None
        if self._attempt is not None and self._attempt.done():
            attempt, self._attempt = self._attempt, None
            try:
                rejoined = attempt.result()
            except LOSSES as error:
                self.fail(error)
            else:
                self.connected = True
                self._resumed &= rejoined.resumed
                return rejoined
        self._check_time()
        if self._attempt is None and self._clock.monotonic() >= self._retry_s:
            self._attempt = Future()
            arguments = (self._attempt, current())
            threading.Thread(
                target=self._rejoin, args=arguments, name="beamhaul-rejoin", daemon=True
            ).start()
        return None

    def end(self, slot: int) -> None:
        """Note that the controller has decided this slot."""
        held_slots = slot - self._first_slot
        self._log("controller_back", slot=slot, held_slots=held_slots, resumed=self._resumed)

    def _log(self, event: str, **fields: object) -> None:
        log_event(_log, logging.WARNING, event, network=self._name, **fields)

    def _check_time(self) -> None:
        if self._clock.monotonic() >= self._end_s:
            silent = isinstance(self._cause, ControllerTimeoutError)
            raise (ControllerTimeoutError if silent else ControllerUnavailableError)(
                f"the controller was lost in slot {self._first_slot}, and was not back within "
                f"the hold of {self._hold_s:g} s: {self._cause}"
            )

    def _rejoin(self, attempt: Future[Rejoined], update: NetworkUpdate) -> None:
        controller, network = self._controller, update.network
        try:
            try:
                # A resumed network may be older than the last update, so it always gets one.
                layout = controller.update(network.nodes, network.links, network.flows)
                attempt.set_result(Rejoined(layout, update, resumed=True))
            except NotFoundError:
                attempt.set_result(Rejoined(controller.register(network), update, resumed=False))
        except BaseException as error:
            attempt.set_exception(error)
