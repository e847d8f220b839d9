"""Measured figures as Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from beamhaul_lab.experiments.statistics import Sample, estimate, share_text

Key = TypeVar("Key", bound=tuple[object, ...])

HEADINGS = {
    "delivered_gbps": "Delivered, Gb/s",
    "delay_mean_ms": "Mean delay, ms",
    "downlink_delay_mean_ms": "Downlink delay, ms",
    "uplink_delay_mean_ms": "Uplink delay, ms",
    "delay_p99_ms": "p99 delay, ms",
    "deadline_miss_ratio": "Late, %",
    "downlink_deadline_miss_ratio": "Downlink late, %",
    "uplink_deadline_miss_ratio": "Uplink late, %",
    "power_mean_w": "Power, W",
    "radiated_power_mean_w": "Radiated, W",
    "consumed_power_mean_w": "Consumed, W",
    "path_switches_per_second": "Path switches per s",
}
DELAY_AND_POWER = ("delay_mean_ms", "deadline_miss_ratio", "power_mean_w")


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


def _line(cells: Iterable[str]) -> str:
    return "|" + "|".join(f" {text} " if text else " " for text in cells) + "|"
