"""The controller service's periodic tasks: saving at intervals, and expiring idle networks."""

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
    """Run the tasks in the background, and save once more at the end. A timeout of 0 is none."""
    stop = threading.Event()

    def repeat(task: Callable[[], None], interval_s: float) -> None:
        while not stop.wait(min(interval_s, threading.TIMEOUT_MAX)):
            try:
                task()
            except Exception:
                _log.exception("a background task failed, and will be tried again")

    tasks: list[tuple[Callable[[], None], float]] = [(registry.save, save_interval_s)]
    if idle_timeout_s:
        tasks.append((lambda: registry.expire(idle_timeout_s), _EXPIRY_CHECK_S))
    threads = [threading.Thread(None, repeat, "beamhaul-background", task) for task in tasks]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
        registry.save()
