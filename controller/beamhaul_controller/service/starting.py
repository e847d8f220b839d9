"""Keeps callers out of a controller that is still compiling its kernels, or that stands by."""

import threading
import time
from typing import Any

from beamhaul import ControllerUnavailableError
from beamhaul_controller.service.managed_network import ManagedNetwork
from beamhaul_controller.service.registry import Registry


class StartingRegistry(Registry):
    """A registry that takes no registration until `open` is called.

    One that waited for the compiler would outlast its caller's deadline, and leave a network whose
    id nobody knows. Cached kernels load quickly, so in the first `grace_s` a caller does wait.
    """

    def __init__(self, *arguments: Any, grace_s: float = 3.0, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._opened = threading.Event()
        self._grace_end_s = time.monotonic() + grace_s

    def open(self) -> None:
        self._opened.set()

    def register(self, *arguments: Any, **options: Any) -> ManagedNetwork:
        if not self._opened.wait(max(self._grace_end_s - time.monotonic(), 0.0)):
            raise ControllerUnavailableError(
                "it is still compiling its kernels; register once its health is SERVING"
            )
        return super().register(*arguments, **options)


class StandbyRegistry(StartingRegistry):
    """A registry that answers no call until `open`, since it does not know its networks before.

    A caller that was told NOT_FOUND would register again, and lose what was learned.
    """

    def register(self, *arguments: Any, **options: Any) -> ManagedNetwork:
        self._check_open()
        return super().register(*arguments, **options)

    def find(self, network_id: str) -> ManagedNetwork:
        self._check_open()
        return super().find(network_id)

    def listed(self) -> list[ManagedNetwork]:
        self._check_open()
        return super().listed()

    def _check_open(self) -> None:
        if not self._opened.is_set():
            raise ControllerUnavailableError("it is a standby, and is not serving")
