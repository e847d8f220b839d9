"""Draw a scenario's nodes and links."""

import contextlib
import io
import math
from collections import Counter, defaultdict
from collections.abc import Collection
from statistics import fmean

import networkx as nx
import textalloc
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from beamhaul_emulator import Scenario
from beamhaul_emulator.config.schema import LinkSpec
from beamhaul_lab.plotting.canvas import Drawing, shortened

Places = dict[str, tuple[float, float]]
Marked = Collection[tuple[str, ...]]

_MOST_LARGE_NODES = 60
_MOST_NAMES = 400
_LEADER_PX = 14
_MOST_ARROWS = 300
_ROLES = {
    "donor": ("donor", "s", "#222222"),
    "relay": ("relay", "o", "#8A8A8A"),
    "ue": ("UE", "^", "#FFFFFF"),
}
_PLAIN, _LOSSY = ("#9A9A9A", "solid"), ("#D55E00", "dashed")
_BLOCKED, _WIRED = ("#0072B2", "dotted"), ("#009E73", "solid")
_WIRE_WIDTH = 2.5  # times a radio link's
_MARK = "#F0C808"


def topology_drawing(scenario: Scenario, bottlenecks: Marked = ()) -> Drawing:
    """Return a map if every node has a position, and otherwise columns by hops from a donor.

    Each of `bottlenecks`, a node's name alone or a link's two ends, is highlighted.
    """
    places = node_places(scenario)
    tallest = max(Counter(x for x, _ in places.values()).values())
    height_in = 8.0 if _is_mapped(scenario) else min(max(1.4 + 0.6 * tallest, 3.0), 12.0)
    title = f"Network: {scenario.name}"
    return Drawing(
        title, 10.5, height_in, lambda on: _draw(on, scenario, places, bottlenecks), list(places)
    )


def node_places(scenario: Scenario) -> Places:
    """Return each node's x and y: in metres, or else its hops from a donor and a height."""
    if _is_mapped(scenario):
        return {n.name: (n.position_m[0], n.position_m[1]) for n in scenario.nodes if n.position_m}
    roles = {node.name: node.role for node in scenario.nodes}
    donors = [name for name, role in roles.items() if role == "donor"]
    graph = nx.DiGraph()
    graph.add_nodes_from(roles)
    hops: dict[str, int] = {}
    # No path passes a UE. A node that only sends is placed by its hops to a donor.
    for step in (1, -1):
        outward = (link.ends[::step] for link in scenario.links)
        graph.add_edges_from((a, b) for a, b in outward if roles[a] != "ue" and b not in hops)
        hops = nx.multi_source_dijkstra_path_length(graph, donors)
    unreachable = max(hops.values()) + 1
    columns = defaultdict(list)
    for node in scenario.nodes:
        columns[hops.get(node.name, unreachable)].append(node.name)
    places: Places = {}
    for x, names in sorted(columns.items()):
        # Level with its senders, a node's links cross few others.
        names.sort(
            key=lambda n: -fmean([places[s][1] for s in graph.pred[n] if s in places] or [0])
        )
        places |= {name: (x, 0.5 - (i + 0.5) / len(names)) for i, name in enumerate(names)}
    return places


def _is_mapped(scenario: Scenario) -> bool:
    return all(node.position_m for node in scenario.nodes)


def _draw(figure: Figure, scenario: Scenario, places: Places, bottlenecks: Marked) -> None:
    axes = figure.add_subplot()
    large = len(scenario.nodes) <= _MOST_LARGE_NODES
    size = 130 if large else 24
    _draw_links(axes, scenario, places, size**0.5 / 2 + 1.5)
    for names in sorted(bottlenecks):
        x, y = zip(*(places[name] for name in names), strict=True)
        ring = "o" if len(names) == 1 else ""
        axes.plot(
            x,
            y,
            color=_MARK,
            linewidth=7 if large else 4,
            marker=ring,
            markersize=1.8 * size**0.5,
            zorder=0.8,
        )
    for role, (label, marker, colour) in _ROLES.items():
        if points := [places[node.name] for node in scenario.nodes if node.role == role]:
            x, y = zip(*points, strict=True)
            axes.scatter(x, y, size, colour, marker=marker, edgecolors="k", label=label, zorder=3)
    handles, labels = axes.get_legend_handles_labels()
    if losses := sorted({link.extra_loss_db for link in scenario.links if _look(link) is _LOSSY}):
        span = " to ".join(f"{loss:g}" for loss in sorted({losses[0], losses[-1]}))
        handles.append(Line2D([], [], color=_LOSSY[0], linestyle="dashed"))
        labels.append(f"link with {span} dB more loss")
    if any(_look(link) is _BLOCKED for link in scenario.links):
        handles.append(Line2D([], [], color=_BLOCKED[0], linestyle="dotted"))
        labels.append("no line of sight")
    if any(link.wired for link in scenario.links):
        handles.append(Line2D([], [], color=_WIRED[0], linewidth=_WIRE_WIDTH))
        labels.append("wired")
    if bottlenecks:
        handles.append(Line2D([], [], color=_MARK, linewidth=7))
        labels.append("limits the load")
    figure.legend(handles, labels, loc="outside lower center", ncols=len(labels))
    if _is_mapped(scenario):
        axes.margins(0.06)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.margins(0.1, 0.15)
        axes.set_axis_off()
    # Those that matter most choose their places first.
    marked = {name for names in bottlenecks for name in names}
    ranked = sorted(scenario.nodes, key=lambda n: (n.name not in marked, [*_ROLES].index(n.role)))
    _draw_names(figure, axes, {node.name: places[node.name] for node in ranked}, size, large)


def _draw_names(figure: Figure, axes: Axes, places: Places, marker_area: int, large: bool) -> None:
    """Put each name near its node, clear of all nodes and other names, or else leave it out."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Nothing may move once the names have their places.
    names = [shortened(name, 20) for name in places][:_MOST_NAMES]
    x, y = zip(*places.values(), strict=True)
    radius_px = marker_area**0.5 / 2 * figure.dpi / 72
    with contextlib.redirect_stdout(io.StringIO()):  # It prints if no name has room.
        _, _, texts, leaders = textalloc.allocate(
            axes,
            x[: len(names)],
            y[: len(names)],
            names,
            x_scatter=x,
            y_scatter=y,
            scatter_sizes=[radius_px] * len(x),
            textsize=10 if large else 6.5,
            margin=0.002,
            min_distance=0.004,
            max_distance=0.07 if large else 0.035,
            draw_all=False,
            avoid_label_lines_overlap=True,
            linecolor="#222222",
            linewidth=0.5,
            va="bottom",
            zorder=4,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0},
        )
    for leader in filter(None, leaders):  # A short one would read as a minus sign.
        if math.dist(*axes.transData.transform(leader.get_xydata())) < radius_px + _LEADER_PX:
            leader.remove()
    if left_out := len(places) - sum(text is not None for text in texts):
        remark = f"No room for {left_out:,} of the names"
        axes.text(1, 1, remark, transform=axes.transAxes, ha="right", va="bottom", size=8)


def _look(link: LinkSpec) -> tuple[str, str]:
    if link.wired:
        return _WIRED
    if link.extra_loss_db > 0:
        return _LOSSY
    return _BLOCKED if link.los is False else _PLAIN


def _draw_links(axes: Axes, scenario: Scenario, places: Places, gap_pt: float) -> None:
    ends = [(places[link.from_node], places[link.to_node]) for link in scenario.links]
    looks = [_look(link) for link in scenario.links]
    if len(ends) > _MOST_ARROWS:
        colours, dashes = zip(*looks, strict=True)
        widths = [0.5 * (_WIRE_WIDTH if link.wired else 1) for link in scenario.links]
        axes.add_collection(
            LineCollection(ends, colors=colours, linestyles=dashes, linewidths=widths)
        )
        return
    mapped = _is_mapped(scenario)
    drawn, pairs = set(zip(ends, looks, strict=True)), set(ends)
    for (start, end), (colour, dash) in zip(ends, looks, strict=True):
        # A link that works both ways is one plain line.
        both_ways = ((end, start), (colour, dash)) in drawn
        if both_ways and start > end:
            continue
        # Within a column, or past one, a straight line would run through other nodes. Between
        # neighbouring columns, a link that differs from its reverse bends so that both show.
        is_straight = end[0] - start[0] == 1 or (
            start[0] - end[0] == 1 and (end, start) not in pairs
        )
        bend = 0.0 if mapped or is_straight else 0.25
        axes.add_artist(
            FancyArrowPatch(
                start,
                end,
                arrowstyle="-" if both_ways else "-|>",
                connectionstyle=f"arc3,rad={bend}",
                mutation_scale=12,
                shrinkA=gap_pt,
                shrinkB=gap_pt + 1,
                color=colour,
                linestyle=dash,
                linewidth=_WIRE_WIDTH if colour == _WIRED[0] else 1.0,
            )
        )
