"""Charts of one solved case: the decision, the model's own, and the sensitivities."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....formulations import MODELS
from ....formulations.contract import Summary
from ....formulations.interface.charts import Bars, Chart, Figures, Lines, Panel, Plans, ReturnPeriods, Towers
from ...engine.bundled import declared_in_briefing, without_csv_only
from ...storage.csv_files import rows_of
from ...wording import input_title
from .canvas import COLOURS, Canvas, height_for
from .decision import draw_bridge, draw_curve
from .plans import draw_plans, draw_return_periods, plan_colours
from .towers import draw_towers

Frame = Any


def draw_case(
    canvas: Canvas,
    outputs: dict[str, float],
    tables: dict[str, Frame],
    summary: Summary,
    briefing: Mapping[str, Any] | None = None,
    base: str | None = None,
) -> None:
    """A result with no `base` gets any bundled model's charts that it has the figures for."""
    if curve := (briefing or {}).get("curve"):
        draw_curve(canvas, curve, summary.maximise is not False)
    if bridge := (briefing or {}).get("bridge"):
        draw_bridge(canvas, bridge, summary.objective)
    rows = {name: rows_of(table) for name, table in without_csv_only(tables, base).items()}
    figures = Figures(outputs, rows, canvas.title)
    makers = (declared_in_briefing(model, "charts", lambda _: ()) for model in ([base] if base else MODELS))
    for chart in {chart.name: chart for make in makers for chart in make(figures)}.values():
        if isinstance(chart, Towers):
            draw_towers(canvas, chart)
        else:
            _draw(canvas, chart)
    if figures.rows("sensitivity", "objective_slope"):
        _tornado(canvas, tables["sensitivity"], summary)


def _draw(canvas: Canvas, chart: Chart) -> None:
    height = max(_height(panel, len(chart.panels)) for panel in chart.panels)
    all_axes = canvas.panels(chart.name, chart.title, len(chart.panels), height)
    for axes, panel in zip(all_axes, chart.panels, strict=True):
        if isinstance(panel, Bars):
            colours = list(plan_colours(list(panel.series)).values()) if panel.of_plans else COLOURS
            canvas.bars(axes, panel.names, panel.series, panel.unit, panel.axis_title, panel.stacked, colours)
        elif isinstance(panel, ReturnPeriods):
            draw_return_periods(canvas, axes, panel)
        elif isinstance(panel, Plans):
            draw_plans(canvas, axes, panel)
        else:
            _draw_lines(canvas, axes, panel)


def _height(panel: Panel, panels: int) -> float:
    if isinstance(panel, ReturnPeriods):
        return 3.8
    if not isinstance(panel, Bars):
        return 3.2 if panels <= 2 else 2.7
    bars = len(panel.names) * (1 if panel.stacked else min(len(panel.series), 2))
    return height_for(max(bars, min(len(panel.series), 12)))  # the legend needs room too


def _draw_lines(canvas: Canvas, axes: Any, panel: Lines) -> None:
    if band := panel.band:
        edges = np.array([band.xs, band.lows, band.highs], dtype=float)
        axes.fill_between(*edges, color=COLOURS[0], alpha=0.12, linewidth=0)
        axes.set_title(f"Shaded: {band.meaning}")
    series = {name: tuple(np.array(points, dtype=float)) for name, points in panel.series.items()}
    canvas.lines(axes, series, panel.x, panel.y, legend=False)
    for number, line in enumerate(axes.lines):
        if panel.style == "points":
            line.set(linestyle="", marker="o", markersize=6)
        elif panel.style == "grey":
            line.set_color("#444444")
        elif panel.style == "first solid" and number:
            line.set(linestyle="--", marker="")
    if panel.y_title:
        axes.set_ylabel(panel.y_title)
    if panel.legend:
        title = panel.legend if isinstance(panel.legend, str) else None
        canvas.legend(axes, list(axes.lines), list(series)[: len(axes.lines)], title)


def _tornado(canvas: Canvas, rows: Frame, summary: Summary) -> None:
    for role, output in (("objective", summary.objective), ("capital", summary.capital)):
        if output is None or f"{role}_slope" not in rows:
            continue
        effect = (rows[f"{role}_slope"] * rows.value.abs() / 100).set_axis(rows.input)
        effect = effect[effect.abs().nlargest(14).index].loc[lambda effect: effect != 0]
        if len(effect):
            title = f"{canvas.title(output)}: the effect of moving each input by 1% of its value"
            (axes,) = canvas.panels(f"tornado_{role}", title, height=height_for(len(effect)))
            canvas.bars(
                axes,
                list(map(input_title, effect.index)),
                {"Input up": effect, "Input down": -effect},
                output,
                "Change, to first order",
                stacked=True,
            )
