"""How each kind of panel looks."""

from dataclasses import dataclass
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    common,
    dashboard,
    heatmap,
    prometheus,
    stat,
    statetimeline,
    timeseries,
)
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.heatmap import HeatmapColorMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat, QueryEditorMode

DATASOURCE = options.DataSourceRef(type_val="prometheus", uid="beamhaul-prometheus")
# A timeline keeps the alpha of #rrggbbaa alone. It would draw "transparent" in black.
FAINT_GREY = "#80808026"

Panel = stat.Panel | timeseries.Panel | heatmap.Panel | statetimeline.Panel
AnyPanel = TypeVar("AnyPanel", stat.Panel, timeseries.Panel, heatmap.Panel, statetimeline.Panel)


@dataclass(frozen=True)
class Query:
    """A `limit` is what the other lines are held against, and is drawn dashed in that colour."""

    expr: str
    legend: str
    limit: str | None = None


def lines(
    title: str, description: str, unit: str, *queries: Query, stacked: bool = False
) -> timeseries.Panel:
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(options.LegendDisplayMode.LIST)
        .placement(options.LegendPlacement.BOTTOM)
    )
    tooltip = (
        common.VizTooltipOptions()
        .mode(options.TooltipDisplayMode.MULTI)
        .sort(options.SortOrder.DESCENDING)
    )
    panel = (
        _described(timeseries.Panel(), title, description)
        .targets([_target(query, index).range() for index, query in enumerate(queries)])
        .unit(unit)
        .min(0)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .line_width(1)
        .legend(legend)
        .tooltip(tooltip)
    )
    if stacked:
        stacking = common.StackingConfig().mode(options.StackingMode.NORMAL).group("A")
        panel.stacking(stacking).fill_opacity(40)
    for ref_id, query in zip(ascii_uppercase, queries, strict=False):
        if query.limit:
            style = {
                "custom.lineStyle": {"fill": "dash", "dash": [10, 10]},
                "color": {"mode": "fixed", "fixedColor": query.limit},
            }
            panel.override_by_query(ref_id, [model.DynamicConfigValue(*s) for s in style.items()])
    return panel


def figure(
    title: str, description: str, unit: str, expr: str, red_from: float | None = None
) -> stat.Panel:
    """Return one number, as of now. With `red_from` it is green below that and red from there."""
    steps = [model.Threshold(None, "text" if red_from is None else "green")]
    if red_from is not None:
        steps.append(model.Threshold(red_from, "red"))
    return (
        _described(stat.Panel(), title, description)
        .with_target(_target(Query(expr, title)).instant())
        .unit(unit)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .color_mode(options.BigValueColorMode.VALUE)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .no_value("No data")
    )


def heat_map(title: str, description: str, unit: str, cumulative_shares: str) -> heatmap.Panel:
    """The query's format has Grafana sort the series by `le` and subtract each from the next."""
    target = _target(Query(cumulative_shares, "{{le}}")).range().format(PromQueryFormat.HEATMAP)
    colors = heatmap.HeatmapColorOptions().mode(HeatmapColorMode.SCHEME).scheme("Viridis").steps(64)
    return (
        _described(heatmap.Panel(), title, description)
        .with_target(target)
        .max_data_points(120)
        .calculate(False)
        .rows_frame(heatmap.RowsHeatmapOptions().layout(options.HeatmapCellLayout.LE))
        .y_axis(heatmap.YAxisConfig().unit(unit).axis_placement(options.AxisPlacement.LEFT))
        .cell_values(heatmap.CellValues().unit("percentunit"))
        .filter_values(heatmap.FilterValueRange().le(1e-9))
        .color(colors)
        .tooltip(heatmap.HeatmapTooltip().mode(options.TooltipDisplayMode.SINGLE))
        .show_legend()
    )


def timeline(
    title: str, description: str, query: Query, names: list[model.ValueMapping]
) -> statetimeline.Panel:
    """Return one band for each series of the values that `names` has."""
    return (
        _described(statetimeline.Panel(), title, description)
        .with_target(_target(query).range())
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED))
        .mappings(names)
        .merge_values(True)
        .show_value(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(False))
    )


def states(colors: dict[str, str]) -> list[model.ValueMapping]:
    """Give the values from 0 up these names and colours."""
    names = {
        str(index): model.ValueMappingResult(text=text, color=color, index=index)
        for index, (text, color) in enumerate(colors.items())
    }
    return [model.ValueMap(options=names)]


def needs_emulator(panel: AnyPanel) -> AnyPanel:
    """Mark a panel whose figures no report to the controller holds."""
    description = f"{panel.build().description} Needs Beamhaul's emulator."
    return panel.description(description).no_value("Idle, or not Beamhaul's emulator")


def _described(panel: AnyPanel, title: str, description: str) -> AnyPanel:
    return panel.title(title).description(description).datasource(DATASOURCE)


def _target(query: Query, index: int = 0) -> prometheus.Dataquery:
    return (
        prometheus.Dataquery()
        .ref_id(ascii_uppercase[index])
        .datasource(DATASOURCE)
        .editor_mode(QueryEditorMode.CODE)
        .expr(query.expr)
        .legend_format(query.legend)
    )
