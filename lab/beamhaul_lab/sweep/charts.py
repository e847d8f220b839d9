"""A sweep's charts: one for each figure, with a line per policy and a panel per second value."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

from beamhaul_lab.experiments.measure import BY_DIRECTION
from beamhaul_lab.experiments.statistics import Estimate, directions_of, estimate
from beamhaul_lab.plotting.charts import Chart, Panel, Series, policy_style
from beamhaul_lab.sweep.design import LOAD, Sweep, Values, value_text, values_text
from beamhaul_lab.sweep.tables import limit_rows

# A file's name, with its figure, its label and the factor to that label's unit.
_FIGURES = {
    "delay-mean": ("delay_mean_ms", "Mean delay (ms)", 1),
    "delay-p99": ("delay_p99_ms", "p99 delay (ms)", 1),
    "late": ("deadline_miss_ratio", "Late (%)", 100),
    "delivered": ("delivered_gbps", "Delivered (Gb/s)", 1),
    "power": ("power_mean_w", "Power (W)", 1),
}
_WIDE_RATIO = 20  # values that differ by more get a logarithmic axis
_MOST_PANELS = 100


class _Mark(NamedTuple):
    values: Mapping[str, Any]
    policy: str
    y: Estimate


def sweep_charts(sweep: Sweep) -> dict[str, Chart]:
    """Return the charts by their files' names."""
    design, charts = sweep.design, {}
    # A key whose values are numbers makes the better x axis.
    keys = sorted(design.values, key=lambda key: not _are_numbers(design.values[key]))
    if design.max_late is not None:
        marks = [
            _Mark(limit.values, limit.policy, Estimate(row["max_load_factor"], math.nan))
            for limit, row in zip(sweep.limits, limit_rows(sweep), strict=True)
        ]
        label = f"Most load factor with {design.target_text}"
        charts["max-load-factor"] = _chart(design.title, keys, marks, label, {})
        if len(design.grid) > _MOST_PANELS:
            return charts
        keys = [LOAD, *keys]
    for name, (figure, label, factor) in _figures(sweep).items():
        marks = [
            _Mark(point.values, point.policy, estimate(point.sample[figure]).scaled(factor))
            for point in sweep.points
        ]
        target = design.max_late if name.endswith("late") else None
        guides = {} if target is None or isinstance(target, str) else {"target": factor * target}
        charts[name] = _chart(design.title, keys, marks, label, guides)
    return charts


def _figures(sweep: Sweep) -> dict[str, tuple[str, str, int]]:
    """Add each direction's figures, if flows run both ways."""
    directions = directions_of(point.sample for point in sweep.points)
    return _FIGURES | {
        f"{way}-{name}": (
            f"{way}_{key}",
            f"{way.capitalize()} {label[0].lower()}{label[1:]}",
            factor,
        )
        for way in directions * (len(directions) > 1)
        for name, (key, label, factor) in _FIGURES.items()
        if key in BY_DIRECTION
    }


def _chart(
    title: str, keys: Sequence[str], marks: Sequence[_Mark], label: str, guides: dict[str, float]
) -> Chart:
    groups: dict[str, list[_Mark]] = {}
    for mark in marks:
        rest: Values = {key: mark.values[key] for key in keys[1:]}
        groups.setdefault(values_text(rest), []).append(mark)
    if not keys or not _are_numbers([mark.values[keys[0]] for mark in marks]):
        panels = [_dots(heading, keys[:1], own, label) for heading, own in groups.items()]
    else:
        means = [mark.y.mean for mark in marks if not math.isnan(mark.y.mean)]
        log_y = label.endswith("(ms)") and _is_wide(means)
        shared: dict[str, Any] = {
            "log_x": _is_wide([mark.values[keys[0]] for mark in marks]),
            "log_y": log_y,
            "guides": guides,
            "y_range": _y_range([mark.y for mark in marks], list(guides.values()), log_y),
        }
        panels = [
            replace(_lines(heading, keys[0], own, label), **shared)
            for heading, own in groups.items()
        ]
    return Chart(title, panels, columns=min(len(panels), 2))


def _y_range(ys: Sequence[Estimate], guides: Sequence[float], log_y: bool) -> tuple[float, float]:
    """Return one range for all panels. A wide interval is cut off, lest it flatten the means."""
    means = [*guides, *(y.mean for y in ys if not math.isnan(y.mean))]
    most = max(means, default=0.0) or 1.0
    if log_y:
        return min(means) / 1.3, 1.6 * most
    top = min(max([most, *(y.high for y in ys if y.high > most)]), 1.15 * most)
    return -0.03 * top, 1.05 * top


def _lines(title: str, key: str, marks: Sequence[_Mark], label: str) -> Panel:
    series = []
    for policy in dict.fromkeys(mark.policy for mark in marks):
        own = sorted((m for m in marks if m.policy == policy), key=lambda m: m.values[key])
        series.append(
            Series(policy_style(policy), [m.y for m in own], [m.values[key] for m in own])
        )
    ticked = _are_apart(series[0].x) and all(s.x == series[0].x for s in series)
    return Panel(title, "points" if ticked else "scatter", key, label, series)


def _dots(title: str, keys: Sequence[str], marks: Sequence[_Mark], label: str) -> Panel:
    series = []
    for mark in marks:
        name = ", ".join([*(value_text(mark.values[key]) for key in keys), mark.policy])
        series.append(Series(replace(policy_style(mark.policy), label=name), [mark.y]))
    return Panel(title or ", ".join(keys), "dots", "", label, series)


def _are_apart(x: Sequence[float]) -> bool:
    """Whether each value has room for a label of its own."""
    places = [math.log(value) for value in x] if _is_wide(x) else x
    return all(b - a > 0.07 * (places[-1] - places[0]) for a, b in pairwise(places))


def _are_numbers(values: Sequence[object]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _is_wide(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _WIDE_RATIO * min(values) < max(values)
