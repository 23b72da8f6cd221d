"""What a board is told about an `eva` answer."""

from collections.abc import Iterator

import numpy as np

from ..interface.briefing import (
    Briefing,
    Case,
    Curve,
    Mark,
    capital_change,
    near_best,
    range_sentence,
    rounded,
    ruin_caveat,
    traced,
)
from ..interface.charts import Bars, Chart, Figures, column
from ..interface.wording import listed, percent

FIGURES = ("capital", "eva", "default_ratio", "ruin_probability", "premium")
SWEEP_FIGURES = ("default_ratio", "liabilities", "ruin_probability")
SWEEP_COLUMN = ("lines", "economic_margin", "Economic margin by line")
TABLES = ("lines",)

_SOLVENCY_RULES = {"max_default_ratio": "default_ratio", "max_ruin_probability": "ruin_probability"}
_MOST_LINES_NAMED = 6
_MOST_LINES_DRAWN = 40
_FAR_POINTS = 4


def explain(case: Case) -> Briefing:
    briefing, today = Briefing(caveats=ruin_caveat(case)), case.outputs.get("current_capital")
    if today is not None:
        briefing.today = {"capital": today} | {
            name: case.outputs[f"current_{name}"] for name in FIGURES if f"current_{name}" in case.outputs
        }
        if case.inputs.capital is None:
            briefing.changes += capital_change(today, case.outputs["capital"])
        if "eva" in briefing.today:
            has_rules = any(getattr(case.inputs, key) for key in _SOLVENCY_RULES)
            briefing.caveats.append(
                "Today's figures take today's capital with the prices and volumes that suit it best"
                f"{' within the rules' * has_rules}, and not with those that you have now."
            )
    lines = case.tables["lines"]
    written = [row for row in lines if not row.get("priced_out")]
    if written and len(written) <= _MOST_LINES_NAMED:
        prices = [f"{rounded(row['price'], 4)} for {row['name']}" for row in written]
        # Not "for each policy": with volumes in thousands, a price is not in the page's money unit.
        briefing.changes.append(f"Set prices of {listed(prices)}.")
    if written and (out := [row["name"] for row in lines if row.get("priced_out")]):
        more = f" and {len(out) - _MOST_LINES_NAMED} more lines" if out[_MOST_LINES_NAMED:] else ""
        briefing.changes.append(f"Write no {listed(out[:_MOST_LINES_NAMED])}{more}.")
    if written and "objective" not in case.outputs:
        briefing.curve = value_curve(case, briefing.today)
    if briefing.curve:
        briefing.changes += range_sentence(briefing.curve, "capital", "EVA")
    return briefing


def value_curve(case: Case, today: dict[str, float]) -> Curve | None:
    """The best EVA at each capital, with the solvency rules lifted so that the curve shows what they cost."""
    found, limits = case.outputs, {key: getattr(case.inputs, key) for key in _SOLVENCY_RULES}
    lifted = dict.fromkeys(limits)
    free = case.again(lifted | {"capital": None})
    peak = (free or case).outputs["capital"]
    near_end = max(2.2 * peak, 0.2 * (free or case).outputs["liabilities"])
    end = max(near_end, 1.25 * found["capital"], 1.25 * today.get("capital", 0))
    points = 25 if len(case.inputs.lines) <= 30 and case.inputs.default_model != "exact" else 11
    grid = np.linspace(0, near_end, points).tolist()
    grid += np.linspace(near_end, end, _FAR_POINTS + 1)[1:].tolist() * (end > near_end)
    solved: dict[float, dict[str, float]] = {}

    def eva_at(capital: float) -> float | None:
        if (held := case.again(lifted | {"capital": capital})) is None:
            return None
        solved[capital] = held.outputs
        return held.outputs["eva"]

    values = traced(eva_at, [peak, *(capital for capital in grid if abs(capital - peak) > near_end / 200)])
    if len(values) < 3:
        return None
    xs, ys, curve = list(values), list(values.values()), [solved[capital] for capital in values]
    marks = [
        Mark("Best" if case.inputs.capital is None else "As held", "best", found["capital"], found["eva"])
    ]
    if today:
        marks.append(Mark("Today", "today", today["capital"], today.get("eva")))
    for key, measure in _SOLVENCY_RULES.items():
        if (limit := limits[key]) is not None:
            risk = np.minimum.accumulate([np.log(max(point[measure], 1e-300)) for point in curve])
            binds = found[measure] >= limit * (1 - 1e-6)
            binds = (
                binds and case.inputs.capital is None
            )  # with capital held, the rule is met by writing less
            needed = found["capital"] if binds else float(np.interp(-np.log(limit), -risk, xs))
            if not binds and risk[-1] > np.log(limit):
                continue  # it asks for more capital than the curve shows
            marks.append(Mark(f"{measure.replace('_', ' ').capitalize()} {percent(limit)}", "rule", needed))
    title = "Value against capital" + (", before the solvency rules" if any(limits.values()) else "")
    return Curve(title, "capital", "eva", xs, ys, marks, near_best(xs, ys, maximise=True))


def charts(figures: Figures) -> Iterator[Chart]:
    if lines := figures.rows("lines", "book_margin", "economic_margin", "default_ratio")[:_MOST_LINES_DRAWN]:
        names = column(lines, "name")
        margins = {"Book": column(lines, "book_margin"), "Economic": column(lines, "economic_margin")}
        panels = [
            Bars(names, margins, "book_margin", "Margin on price"),
            Bars(names, {"": column(lines, "default_ratio")}, "default_ratio"),
        ]
        yield Chart("lines", "Margins and default ratio by line", panels)
