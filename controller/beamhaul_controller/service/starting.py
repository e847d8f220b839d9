"""Keeps new networks out of a controller that is still compiling its kernels."""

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
