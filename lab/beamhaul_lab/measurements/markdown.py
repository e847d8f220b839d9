"""Measured figures as Markdown tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from beamhaul_lab.experiments.statistics import Estimate, Sample, estimate, share_text

Key = TypeVar("Key", bound=tuple[object, ...])

HEADINGS = {
    "delay_mean_ms": "Mean delay, ms",
    "waiting_mean_ms": "Waiting, ms",
    "delay_p99_ms": "p99 delay, ms",
    "violation_ratio": "Violations, %",
    "deadline_miss_ratio": "Late, %",
    "power_mean_w": "Power, W",
    "radiated_power_mean_w": "Radiated, W",
    "consumed_power_mean_w": "Consumed, W",
    "path_switches_per_second": "Path switches per s",
}
DELAY_AND_POWER = ("delay_mean_ms", "deadline_miss_ratio", "power_mean_w", "radiated_power_mean_w")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table in which a row's first cell is left out if the row above has the same."""
    lines, above = [_line(headings), "|---" * len(headings) + "|"], None
    for first, *rest in rows:
        lines.append(_line(("" if first == above else first, *rest)))
        above = first
    return "\n".join(lines)


def sample_table(
    labels: Sequence[str], samples: Mapping[Key, Sample], figures: Sequence[str]
) -> str:
    """Return a row per sample: the parts of its key, under `labels`, and then its figures."""
    rows = (
        [*map(label, key), *(cell(sample, figure) for figure in figures)]
        for key, sample in samples.items()
    )
    return table([*labels, *(HEADINGS[figure] for figure in figures)], rows)


def label(value: object) -> str:
    """Write a name as code, and a number as it is."""
    return f"`{value}`" if isinstance(value, str) else f"{value:g}"


def cell(sample: Sample, figure: str) -> str:
    """Write a figure with its interval, and a probability in per cent."""
    value = estimate(sample[figure])
    if figure.endswith("_ratio"):
        return share_text(value, sample.tail_floor)
    return value.text()


def delay_and_power(sample: Sample) -> str:
    """Write the means of delay and of granted power, to three digits."""
    delay, power = (Estimate(sample[f].mean(), math.nan) for f in ("delay_mean_ms", "power_mean_w"))
    return f"{delay.text(' ms')}, {power.text(' W')}"


def _line(cells: Iterable[str]) -> str:
    return "|" + "|".join(f" {text} " if text else " " for text in cells) + "|"
