"""Answer many cases of one network, in several processes if that pays."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from beamhaul_lab.assess.baseline import Baseline
from beamhaul_lab.experiments.executors import Executor
from beamhaul_lab.output import display

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# Cases times links. So much work takes about twice the time that workers need to start.
_LEAST_SHARED_WORK = 80_000
_BATCH_CASES = 48  # Each batch takes a copy of the network, which costs about five cases' time.


def answer_all(
    function: Callable[[Baseline, Item], Answer],
    baseline: Baseline,
    items: Sequence[Item],
    executor: Executor,
    unit: str,
) -> list[Answer]:
    """Return the function of each item, in order, showing progress."""
    if len(items) * len(baseline.links) >= _LEAST_SHARED_WORK:
        batches = [items[i : i + _BATCH_CASES] for i in range(0, len(items), _BATCH_CASES)]
        done = executor.map(partial(_batch, function, baseline), batches, unit=f"batches of {unit}")
        return [answer for batch in done for answer in batch]
    answers = []
    with display.progress(len(items), unit) as advance:
        for item in items:
            answers.append(function(baseline, item))
            advance(len(answers))
    return answers


def _batch(
    function: Callable[[Baseline, Item], Answer], baseline: Baseline, items: Sequence[Item]
) -> list[Answer]:
    return [function(baseline, item) for item in items]
