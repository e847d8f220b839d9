"""What a chart shows, as data: the one source of its picture and of its CSV file."""

import csv
import io
import math
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from beamhaul_controller import policy_names
from beamhaul_lab.experiments.policies import OURS
from beamhaul_lab.experiments.statistics import Estimate, Sample, ceiling, estimate
from beamhaul_lab.output.phrases import inert


@dataclass(frozen=True)
class Style:
    """How a series is named and drawn. Marker and dashes tell series apart without colour."""

    label: str
    colour: str
    marker: str
    dashes: str = "-"


# The colours are Okabe and Ito's and, for plug-ins, Paul Tol's: safe for colour-blind readers.
_POLICY_STYLES = {
    "paper": Style("paper", "#0072B2", "o"),
    "baseline1": Style("baseline1", "#009E73", "s", "--"),
    "baseline2": Style("baseline2", "#E69F00", "^", "-."),
    "baseline3": Style("baseline3", "#CC79A7", "v", ":"),
    OURS: Style(OURS, "#000000", "D"),
    "static": Style("static", "#888888", "X", ":"),
    "shortest": Style("shortest", "#D55E00", "P", "--"),
    "biased": Style("biased", "#56B4E9", ">", "-."),
}
_PLUG_IN_COLOURS = ("#882255", "#999933", "#117733", "#332288", "#AA4499")
_PLUG_IN_MARKERS = "*hp<d8"


def policy_style(policy: str) -> Style:
    """Return a policy's style, which is the same in every chart."""
    if policy in _POLICY_STYLES:
        return _POLICY_STYLES[policy]
    plug_ins = [name for name in policy_names() if name not in _POLICY_STYLES]
    # A policy that is not installed has no rank, so its name chooses.
    rank = plug_ins.index(policy) if policy in plug_ins else zlib.crc32(policy.encode())
    colour = _PLUG_IN_COLOURS[rank % len(_PLUG_IN_COLOURS)]
    return Style(policy, colour, _PLUG_IN_MARKERS[rank % len(_PLUG_IN_MARKERS)], "--")


def setting_style(policy: str, setting: str, rank: int) -> Style:
    """Return the style of one of a policy's settings: a shade of its colour, lighter by rank."""
    base = policy_style(policy)
    marker, dashes = "os^v"[rank % 4], ("-", "--", "-.", ":")[rank % 4]
    channels = (round(c + (255 - c) * 0.17 * (rank % 4)) for c in bytes.fromhex(base.colour[1:]))
    return Style(f"{base.label}, {setting}", f"#{bytes(channels).hex()}", marker, dashes)


@dataclass(frozen=True)
class Series:
    """Estimates along x. In a "dots" panel there is one, and no x.

    A probability's `floor` is the least that its sample supports. `notes` label the points.
    """

    style: Style
    y: Sequence[Estimate]
    x: Sequence[float] = ()
    floor: float = 0.0
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Panel:
    """One pair of axes. Labels hold the units, and `guides` are labelled lines at a value of y.

    "points" are a few values with error bars, at the same x in every series, and "scatter" at any
    x; "shares" and "tails" are curves of a probability, with error bars at their markers; "dots"
    are one row per series. A `stepped` tail is of a quantity that takes only the values of x.
    """

    title: str
    kind: Literal["points", "scatter", "shares", "tails", "dots"]
    x_label: str
    y_label: str
    series: Sequence[Series]
    log_x: bool = False
    log_y: bool = False
    guides: Mapping[str, float] = field(default_factory=dict)
    stepped: bool = False
    y_range: tuple[float, float] | None = None


@dataclass(frozen=True)
class Chart:
    """Panels under one title and one legend, laid out in rows of `columns`."""

    title: str
    panels: Sequence[Panel]
    columns: int = 2

    def to_csv(self) -> str:
        """Return one row per point. A share too small to show is left empty, up to `high`."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(("panel", "series", "x_label", "x", "y_label", "mean", "low", "high"))
        for panel in self.panels:
            for series in panel.series:
                names = [inert(n) for n in (panel.title, series.style.label, panel.x_label)]
                for x, y in zip(series.x or [math.nan], series.y, strict=False):
                    numbers = map(
                        _cell, _supported(y, series.floor * (panel.kind != "dots" or not y.mean))
                    )
                    writer.writerow((*names, _cell(x), panel.y_label, *numbers))
        return text.getvalue()


def tail_series(style: Style, sample: Sample) -> Series:
    """Return the CCDF of one-hop latency, up to its first point under the sample's floor."""
    shares = (estimate(sample.tail(latency_ms)) for latency_ms in sample.latency_ms)
    return _down_to_floor(style, sample.latency_ms, shares, sample.tail_floor)


def delay_panel(samples: Mapping[str, Sample]) -> Panel:
    """Return each policy's CCDF of end-to-end delay, in which a bit that never arrived counts."""
    series = []
    for policy, sample in samples.items():
        delay_ms = max((outcome.delay_ms for outcome in sample.outcomes), key=len)
        tails = [o.delay_tail + o.delay_tail[-1:] * len(delay_ms) for o in sample.outcomes]
        shares = [estimate([tail[i] for tail in tails]) for i in range(len(delay_ms))]
        # Bits that never arrived level the curve off, and that level is always shown.
        floor = min(sample.tail_floor, 0.9 * shares[-1].mean or 1.0)
        series.append(_down_to_floor(policy_style(policy), delay_ms, shares, floor))
    x_label, y_label = "End-to-end delay x (ms)", "Share of bits later than x, or never delivered"
    return Panel("", "tails", x_label, y_label, series, True, True, stepped=True)


def _down_to_floor(
    style: Style, x: Sequence[float], shares: Iterable[Estimate], floor: float
) -> Series:
    y = []
    for share in shares:
        y.append(share)
        if share.mean < floor:
            break
    return Series(style, y, x[: len(y)], floor)


def tail_panel(title: str, series: Sequence[Series]) -> Panel:
    return Panel(title, "tails", "One-hop latency x (ms)", "Pr(latency > x)", series, True, True)


def _supported(y: Estimate, floor: float) -> tuple[float, float, float]:
    if floor and y.mean < floor:
        return math.nan, math.nan, ceiling(y, floor)
    return y.mean, 0.0 if y.low < floor else y.low, y.high


def _cell(number: float) -> float | str:
    return "" if math.isnan(number) else float(f"{number:.6g}")
