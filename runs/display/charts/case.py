"""Charts of one solved case. Each is drawn if the run has the table that it needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....formulations.contract import Summary
from ..titles import input_title
from .canvas import COLOURS, MOST_SERIES, Canvas, height_for
from .decision import draw_bridge, draw_curve

Frame = Any
_PATH_PERIODS = 60


def draw_case(
    canvas: Canvas,
    outputs: dict[str, float],
    tables: dict[str, Frame],
    summary: Summary,
    briefing: Mapping[str, Any] | None = None,
) -> None:
    def has(table: str, *columns: str) -> bool:
        return table in tables and set(columns) <= set(tables[table].columns)

    if curve := (briefing or {}).get("curve"):
        draw_curve(canvas, curve, summary.maximise is not False)
    if bridge := (briefing or {}).get("bridge"):
        draw_bridge(canvas, bridge, summary.objective)
    if has("lines", "book_margin", "economic_margin", "default_ratio"):
        _margins(canvas, tables["lines"].head(40))
    if has("economic_margins"):
        margins = tables["economic_margins"].head(MOST_SERIES).set_index("name")
        (axes,) = canvas.panels(
            "strategies", "Economic margin by pricing strategy", height=height_for(margins.size // 2)
        )
        canvas.bars(
            axes, margins.index, {canvas.title(name): margins[name] for name in margins}, "economic_margin"
        )
    if has("stages", "total_capital", "ownership_capital"):
        _stages(canvas, tables["stages"])
    for table, column, title in (
        ("strategies", "strategy", "funding strategy"),
        ("var_rules", "rule", "rule"),
    ):
        if has(table, column, "solvency_cost"):
            rows, (left, right) = (
                tables[table],
                canvas.panels(table, f"Capital and solvency cost by {title}", 2, 2.4),
            )
            canvas.bars(left, rows[column], {"": rows.total_capital}, "total_capital")
            parts = {canvas.title(name): rows[name] for name in ("capital_cost", "expected_default")}
            canvas.bars(right, rows[column], parts, "solvency_cost", stacked=True)
    if "holding_cost" in outputs and "distress_cost" in outputs:
        names = [name for name in outputs if name.endswith(("_cost", "_added", "_saved"))]
        (axes,) = canvas.panels("costs", "Expected costs at the optimum", height=height_for(len(names)))
        canvas.bars(
            axes,
            [canvas.title(name) for name in names],
            {"": [outputs[name] for name in names]},
            "expected_cost",
        )
    if has("path", "expected_capital", "capital_raised", "target_capital"):
        _path(canvas, tables["path"])
    if has("simulation", "adjustment_cost"):
        _simulation(canvas, tables["simulation"])
    if has("methods", "method") and has("lines"):
        _allocations(canvas, tables["lines"].set_index("name")[list(tables["methods"].method)])
    if has("prices", "beta", "expected_return"):
        _market(canvas, tables["prices"].dropna(subset=["beta"]), tables.get("capital_structure"))
    if has("sensitivity", "objective_slope"):
        _tornado(canvas, tables["sensitivity"], summary)


def _margins(canvas: Canvas, lines: Frame) -> None:
    left, right = canvas.panels("lines", "Margins and default ratio by line", 2, height_for(2 * len(lines)))
    canvas.bars(
        left,
        lines.name,
        {"Book": lines.book_margin, "Economic": lines.economic_margin},
        "book_margin",
        "Margin on price",
    )
    canvas.bars(right, lines.name, {"": lines.default_ratio}, "default_ratio")


def _stages(canvas: Canvas, stages: Frame) -> None:
    names = ["total_capital", "ownership_capital"]
    if stages.raise_below.notna().any() and not np.allclose(stages.raise_below[1:], stages.total_capital[1:]):
        names.append("raise_below")
    (axes,) = canvas.panels("stages", "Capital by periods left")
    canvas.lines(
        axes,
        {canvas.title(name): (stages.periods_left, stages[name]) for name in names},
        "periods_left",
        "total_capital",
    )
    axes.set_ylabel("Capital")


def _path(canvas: Canvas, path: Frame) -> None:
    shown = path.head(_PATH_PERIODS)
    title = "The capital path"
    if len(path) > len(shown):
        title += f", first {_PATH_PERIODS} of {len(path):,} periods"
    left, right = canvas.panels("path", title, 2)
    if "capital_low" in shown:
        right.fill_between(
            shown.period, shown.capital_low, shown.capital_high, color=COLOURS[0], alpha=0.12, linewidth=0
        )
        right.set_title("Shaded: nine outcomes in ten,\nunder random losses")
    for axes, own, closed in (
        (left, "capital_raised", "closed_form_raised"),
        (right, "expected_capital", "closed_form_capital"),
    ):
        series = {
            "Optimal path": (shown.period, shown[own]),
        }
        series |= {"The paper's closed form": (shown.period, shown[closed])} if closed in shown else {}
        series |= {"One-period K*": (shown.period, shown.target_capital)} if axes is right else {}
        canvas.lines(axes, series, "period", own, legend=False)
        for line in axes.lines[1:]:
            line.set(linestyle="--", marker="")
    canvas.legend(right, list(right.lines), list(series))


def _simulation(canvas: Canvas, rows: Frame) -> None:
    runs = dict(list(rows[rows.period <= 2 * _PATH_PERIODS].groupby("adjustment_cost")))
    panels = canvas.panels("simulation", "The policy under random losses", 4, 2.7)
    first = next(iter(runs.values()))
    canvas.lines(panels[0], {"": (first.period, first.loss)}, "period", "loss")
    panels[0].lines[0].set_color("#444444")
    for axes, name in zip(panels[1:], ("capital_raised", "expected_capital", "closing_capital"), strict=True):
        legend = canvas.title("adjustment_cost") if axes is panels[1] else False
        canvas.lines(
            axes, {cost: (run.period, run[name]) for cost, run in runs.items()}, "period", name, legend
        )


def _allocations(canvas: Canvas, amounts: Frame) -> None:
    shares = (amounts / amounts.sum()).replace([np.inf, -np.inf], np.nan).dropna(axis=1)
    if len(shares) > MOST_SERIES:
        largest = shares.loc[shares.mean(axis=1).nlargest(MOST_SERIES - 1).index]
        shares = largest.T.assign(**{"All others": 1 - largest.sum()}).T
    (axes,) = canvas.panels("allocations", "Each line's share under each allocation", height=3.2)
    names = [canvas.title(method) for method in shares]
    canvas.bars(axes, names, dict(shares.iterrows()), "default_ratio", "Share of the total", stacked=True)


def _market(canvas: Canvas, prices: Frame, structure: Frame) -> None:
    if len(prices):
        (axes,) = canvas.panels("market", "Every security lies on the security market line")
        kinds = dict(list(prices.groupby("kind")))
        canvas.lines(
            axes,
            {kind: (rows.beta, rows.expected_return) for kind, rows in kinds.items()},
            "beta",
            "expected_return",
            False,
        )
        for line in axes.lines:
            line.set(linestyle="", marker="o", markersize=6)
        canvas.legend(axes, list(axes.lines), list(kinds))
    if structure is not None:
        (axes,) = canvas.panels(
            "capital_structure",
            "Policies and equity are worth the assets at any ratio",
            height=height_for(len(structure)),
        )
        parts = {
            "Policies": structure.premium / structure.assets,
            "Equity": structure.equity / structure.assets,
        }
        ratios = [f"A/L {ratio:g}" for ratio in structure.asset_liability_ratio]
        canvas.bars(axes, ratios, parts, "default_ratio", "Share of the assets' value", stacked=True)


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
