"""The controller service's chores: saving at intervals, and expiring idle networks."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

from beamhaul_controller.service.registry import Registry

_EXPIRY_CHECK_S = 1.0

_log = logging.getLogger("beamhaul.controller")


@contextlib.contextmanager
def background_tasks(
    registry: Registry, save_interval_s: float, idle_timeout_s: float
) -> Iterator[None]:
    """Do the chores in the background, and save once more at the end. A timeout of 0 is none."""
    stop = threading.Event()

    def repeat(chore: Callable[[], None], interval_s: float) -> None:
        while not stop.wait(interval_s):
            try:
                chore()
            except Exception:
                _log.exception("a background task failed, and will be tried again")

    chores: list[tuple[Callable[[], None], float]] = [(registry.save, save_interval_s)]
    if idle_timeout_s:
        chores.append((lambda: registry.expire(idle_timeout_s), _EXPIRY_CHECK_S))
    threads = [threading.Thread(None, repeat, "beamhaul-upkeep", chore) for chore in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
        registry.save()
