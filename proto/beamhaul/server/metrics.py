"""The parts that metrics are built from: labels, the page, and reading a busy core."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, Generic, TypeVar

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

View = TypeVar("View")
Labels = tuple[str, ...]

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


def levels_shown(series: Sequence[Sequence[int]], max_series: float) -> list[int]:
    """Return how many levels of detail each network gets. `series` holds the levels' sizes.

    Every network's first level comes before any second one, and the smallest first. A level is
    shown whole or not at all, so that no sum over it is wrong.
    """
    shown, left = [0] * len(series), max_series
    for level, sizes in enumerate(zip(*series, strict=True)):
        for size, i in sorted((size, i) for i, size in enumerate(sizes) if shown[i] == level):
            if size <= left:
                shown[i], left = level + 1, left - size
    return shown


class MetricsPage:
    """One scrape's metrics. Every series has the `network` label first.

    `table` maps a name to its help text and further labels. A name that ends in `_total` is a
    counter, and one in `histograms` a histogram; the rest are gauges.
    """

    def __init__(
        self, prefix: str, table: Mapping[str, Labels], histograms: Container[str] = ()
    ) -> None:
        self._families: dict[str, Any] = {}
        for name, (text, *labels) in table.items():
            kind: Any = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            kind = HistogramMetricFamily if name in histograms else kind
            self._families[name] = kind(prefix + name, text, labels=["network", *labels])

    @property
    def families(self) -> list[Metric]:
        return list(self._families.values())

    def add(self, name: str, labels: Labels, value: float) -> None:
        self._families[name].add_metric(labels, float(value))

    def add_each(self, name: str, labels: Iterable[Labels], values: Iterable[Any]) -> None:
        for series, value in zip(labels, values, strict=True):
            self.add(name, series, value)

    def add_histogram(
        self,
        name: str,
        labels: Labels,
        bounds: Iterable[float],
        counts: Iterable[float],
        total: float,
    ) -> None:
        """`counts` holds what fell in each bucket alone, and lastly what fell beyond them.

        OpenMetrics wants whole counts, so the running sums are rounded down.
        """
        edges = [*map(repr, map(float, bounds)), "+Inf"]
        buckets = list(zip(edges, map(math.floor, itertools.accumulate(counts)), strict=True))
        self._families[name].add_metric(labels, buckets, total)


class ScrapeLock(Generic[View]):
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

    def acquire(self, wait_s: float) -> bool:
        """Enter as `with` does, unless that takes longer than `wait_s`. Leave by `release`."""
        return self._lock.acquire(timeout=wait_s)

    def release(self) -> None:
        self.__exit__()

    def request_view(self) -> None:
        self._wanted = True

    def wait_for_view(self, deadline: float) -> View:
        """Return the requested view, or the last one once the monotonic clock passes `deadline`."""
        while self._wanted:
            if self._lock.acquire(blocking=False):
                self.release()
            elif time.monotonic() < deadline:
                time.sleep(_POLL_S)
            else:
                break
        return self._view

    @staticmethod
    def views(locks: "Sequence[ScrapeLock[View]]") -> list[View]:
        """Return a fresh view of each core, or the last one of a core that stays busy too long."""
        for lock in locks:
            lock.request_view()
        deadline = time.monotonic() + _SCRAPE_WAIT_S
        return [lock.wait_for_view(deadline) for lock in locks]
