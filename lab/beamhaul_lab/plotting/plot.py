"""Draw a chart."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, YAxis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from beamhaul_lab.experiments.statistics import ceiling, probability_text
from beamhaul_lab.output.whole_file import write_whole
from beamhaul_lab.plotting.canvas import Drawing, save_figure, shortened
from beamhaul_lab.plotting.charts import Chart, Panel, Series, Style
from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FigureOptions

_WIDTH_IN = 10.5
_MARKERS = 4
_FIRST_TAIL_POINT = 4  # half a slot; a logarithmic axis would give too much room to less
_WIDE_RATIO = 20  # dots that differ by more get a logarithmic axis
_GUIDE: dict[str, Any] = {"color": "#777777", "linewidth": 1.0, "linestyle": (0, (6, 3))}


def chart_drawing(chart: Chart) -> Drawing:
    rows = math.ceil(len(chart.panels) / chart.columns)
    first = chart.panels[0]
    row_in = 0.9 + 0.25 * len(first.series) if first.kind == "dots" else 3.9 if rows == 1 else 2.9
    texts = []
    for panel in chart.panels:
        texts += [panel.title, panel.x_label, panel.y_label, *panel.guides]
        texts += [text for series in panel.series for text in (series.style.label, *series.notes)]
    height_in = 0.8 + rows * row_in
    return Drawing(chart.title, _WIDTH_IN, height_in, lambda on: _draw(on, chart, rows), texts)


def save_chart(
    chart: Chart, folder: Path, name: str, options: FigureOptions = DEFAULT_OPTIONS
) -> dict[str, bytes]:
    """Write NAME.csv and the picture, and return the picture's files by format."""
    write_whole(folder / f"{name}.csv", chart.to_csv().encode())
    return save_figure(chart_drawing(chart), folder, name, options)


def _draw(figure: Figure, chart: Chart, rows: int) -> None:
    legend: dict[str, Line2D] = {}
    for place, panel in enumerate(chart.panels, start=1):
        axes = figure.add_subplot(rows, chart.columns, place)
        axes.set_title(shortened(panel.title, 100 // chart.columns))
        if panel.kind == "dots":
            _draw_dots(axes, panel)
            continue
        _draw_lines(axes, panel)
        legend |= {s.style.label: Line2D([], [], **_look(s.style)) for s in panel.series}
    if legend:
        for label in chart.panels[0].guides:
            legend[label] = Line2D([], [], **_GUIDE)
        labels = [shortened(label, 32) for label in legend]
        fitting = 120 // (max(map(len, labels)) + 9)
        columns = math.ceil(len(labels) / math.ceil(len(labels) / fitting))
        figure.legend(
            legend.values(), labels, loc="outside lower center", ncols=columns, handlelength=2.8
        )


def _look(style: Style) -> dict[str, Any]:
    return {
        "color": style.colour,
        "marker": style.marker,
        "linestyle": style.dashes,
        "linewidth": 1.5,
        "markersize": 5.5,
    }


def _draw_lines(axes: Axes, panel: Panel) -> None:
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.grid(True)
    if panel.log_x:
        axes.set_xscale("log")
    if panel.log_y:
        axes.set_yscale("log")
    for rank, series in enumerate(panel.series):
        _draw_series(axes, panel, series, rank)
    for value in panel.guides.values():
        axes.axhline(value, zorder=1, **_GUIDE)
    if panel.kind == "tails":
        axes.set_ylim(min(series.floor for series in panel.series) / 1.5, 1.2)
        edges = max((series.x for series in panel.series), key=len)
        first = _first_point(panel)
        start = edges[first] if len(edges) > first else 0.5
        axes.set_xlim(0.9 * start, 1.15 * max((5 if panel.stepped else 20) * start, edges[-1]))
    elif panel.y_range:
        axes.set_ylim(*panel.y_range)
    elif panel.log_y:
        # A wide interval may reach 0, which a logarithmic axis cannot show.
        means = [y.mean for series in panel.series for y in series.y if y.mean > 0]
        axes.set_ylim(bottom=min(means, default=1.0) / 1.3)
    if panel.log_x:
        _label_logarithms(axes.xaxis)
    if panel.log_y:
        _label_logarithms(axes.yaxis)
    if panel.kind == "points":
        axes.tick_params(axis="x", which="minor", length=0)
        axes.set_xticks(panel.series[0].x, [f"{x:,g}" for x in panel.series[0].x])


def _first_point(panel: Panel) -> int:
    return _FIRST_TAIL_POINT if panel.kind == "tails" and not panel.stepped else 0


def _draw_series(axes: Axes, panel: Panel, series: Series, rank: int) -> None:
    x, colour = np.array(series.x, dtype=float), series.style.colour
    mean, low, high = np.array([(y.mean, y.low, y.high) for y in series.y]).T
    marked = np.arange(len(x))
    if panel.kind in ("shares", "tails"):
        shown = mean >= series.floor
        shown[: _first_point(panel)] = False
        if panel.stepped:
            stairs = np.maximum(mean, series.floor)
            axes.step(x, stairs, where="post", markevery=[], **_look(series.style))
        if not shown.any():
            return
        x, mean = x[shown], mean[shown]
        low, high = np.maximum(low[shown], series.floor), np.minimum(high[shown], 1.0)
        # A few markers, evenly spread on the logarithmic axis and staggered between the series.
        steps = (np.arange(_MARKERS) + rank / len(panel.series)) / _MARKERS
        places = np.searchsorted(np.log(x), np.log(x[0]) + steps * np.log(x[-1] / x[0]) - 1e-9)
        marked = np.unique(np.append(places, len(x) - 1))
    errors = np.abs([mean - low, high - mean])[:, marked]
    axes.errorbar(x[marked], mean[marked], errors, fmt="none", ecolor=colour, alpha=0.4, capsize=2)
    look: dict[str, Any] = _look(series.style) | ({"linestyle": "none"} if panel.stepped else {})
    axes.plot(x, mean, markevery=marked.tolist(), **look)
    for note, *place in zip(series.notes, x, mean, strict=False):
        axes.annotate(note, tuple(place), (4, 4), textcoords="offset points", color=colour, size=8)


def _label_logarithms(axis: Axis, ones_only: bool = False) -> None:
    """Write plain numbers: matplotlib's own powers of ten need its markup, which is off."""
    low, high = axis.get_view_interval()
    crowded = 1000 if isinstance(axis, YAxis) else 200
    steps = [1.0, 2.0, 5.0] if high / low < crowded and not ones_only else [1.0]
    if high / low < 8:
        steps = [1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 7.0]
    axis.set_major_locator(LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    axis.set_minor_formatter(NullFormatter())


def _draw_dots(axes: Axes, panel: Panel) -> None:
    """One row per series, with its figures in a column on the right. Floors are in per cent."""
    means = np.array([series.y[0].mean for series in panel.series])
    is_wide = not panel.series[0].floor and 0 < _WIDE_RATIO * means.min() < means.max()
    left, texts = means.min() / 2 if is_wide else 0.0, []
    for row, series in enumerate(panel.series):
        (y,) = series.y
        look: dict[str, Any] = _look(series.style) | {"linestyle": "none", "clip_on": False}
        if y.mean == 0 < series.floor:
            texts.append(probability_text(y.scaled(0.01), series.floor / 100, ""))
            axes.plot([min(ceiling(y, series.floor), 100)], [row], markerfacecolor="white", **look)
        else:
            texts.append(y.text())
            errors = [[y.mean - np.maximum(y.low, left)], [y.margin]]
            axes.errorbar([y.mean], [row], xerr=errors, capsize=3, **look)
    rows = range(len(panel.series))
    axes.set_yticks(rows, [shortened(series.style.label, 24) for series in panel.series])
    values = axes.secondary_yaxis("right")
    values.set_yticks(rows, texts)
    values.tick_params(length=0, pad=8)
    values.spines["right"].set_visible(False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    if is_wide:
        axes.set_xscale("log")
        axes.set_xlim(left, 1.3 * axes.dataLim.x1)
        _label_logarithms(axes.xaxis, ones_only=True)
    else:
        axes.set_xlim(0.0, 1.06 * axes.dataLim.x1 if axes.dataLim.x1 > 0 else 1.0)
        axes.locator_params(axis="x", nbins=5)
    axes.set_xlabel(panel.y_label)
    axes.grid(True, axis="x")
    for value in panel.guides.values():
        axes.axvline(value, zorder=1, **_GUIDE)
