"""What both services' metrics share: labels, and reading a busy core without holding it up."""

import itertools
import threading
import time
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Generic, TypeVar

from prometheus_client.utils import floatToGoString

View = TypeVar("View")

_SCRAPE_WAIT_S = 0.25
_POLL_S = 0.002


def free_label(name: str, taken: Container[str], max_length: int = 128) -> str:
    """Return `name`, or the first of `name-2`, `name-3`, ... that is not taken."""
    suffixes = (f"-{number}" for number in itertools.count(2))
    numbered = (name[: max_length - len(suffix)] + suffix for suffix in suffixes)
    return next(label for label in itertools.chain([name], numbered) if label not in taken)


def path_label(nodes: Iterable[str]) -> str:
    """Return `a>b>c`. A `>` within a name is escaped, so two paths never share a label."""
    return ">".join(node.replace("\\", "\\\\").replace(">", "\\>") for node in nodes)


def cumulative_buckets(bounds: Iterable[float], counts: Iterable[float]) -> list[tuple[str, float]]:
    """Return Prometheus buckets from the count up to each bound, and a last one beyond them."""
    labels = [*map(floatToGoString, bounds), "+Inf"]
    return list(zip(labels, itertools.accumulate(counts), strict=True))


class Guard(Generic[View]):
    """The lock around a core, and the last view of the core that was taken under it.

    A loop that steps without pause would starve a reader of the lock. So a reader leaves a request,
    and whoever holds the lock takes the view on the way out. Slots pay nothing between scrapes.
    """

    def __init__(self, take_view: Callable[[], View]) -> None:
        self._take_view = take_view
        self._lock = threading.Lock()
        self._wanted = False
        self._view = take_view()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        try:
            if self._wanted:
                self._view = self._take_view()
                self._wanted = False
        finally:
            self._lock.release()

    @staticmethod
    def views(guards: "Sequence[Guard[View]]") -> list[View]:
        """Return a fresh view of each core, or the last one of a core that stays busy too long."""
        for guard in guards:
            guard._wanted = True
        deadline = time.monotonic() + _SCRAPE_WAIT_S
        for guard in guards:
            while guard._wanted:
                if guard._lock.acquire(blocking=False):
                    guard.__exit__()
                elif time.monotonic() < deadline:
                    time.sleep(_POLL_S)
                else:
                    break
        return [guard._view for guard in guards]
