"""What a board is told about a `butsic` answer."""

from collections.abc import Iterator

import numpy as np

from ..contract import Row
from ..interface.briefing import Briefing, Case, Mark, capital_change, cost_curve, range_sentence, rounded
from ..interface.charts import Bars, Chart, Figures, Lines, column
from ..interface.wording import percent

FIGURES = (
    "total_capital",
    "ownership_capital",
    "solvency_cost",
    "capital_cost",
    "expected_default",
    "default_probability",
)
SWEEP_FIGURES = ("ownership_capital", "expected_default")
TABLES = ("stages", "var_rules", "strategies")
NOT_ASSUMPTIONS = ("periods_per_year", "volatility_multiplier")

_NO_EXTRAS = {"side_by_side": False, "simulations": 0}


def explain(case: Case) -> Briefing:
    briefing, best, marks, free = Briefing(), case.outputs, [], None
    if case.inputs.held_capital is not None:
        if (free := case.again({"held_capital": None} | _NO_EXTRAS, brief=False)) is None:
            return briefing
        briefing.today, best = case.outputs, free.outputs
        briefing.recommended = best
        briefing.changes += capital_change(case.outputs["total_capital"], best["total_capital"])
        marks.append(Mark("Today", "today", case.outputs["total_capital"], case.outputs["solvency_cost"]))
    elif case.inputs.current_capital is not None:
        briefing.caveats.append(
            "Policyholders' risk aversion was set so that today's capital is the best. The result shows what "
            "that implies, and is no test of today's capital."
        )
    else:
        briefing.changes.append(f"Hold total capital of {rounded(best['total_capital'])} today.")
    marks.insert(0, Mark("Best", "best", best["total_capital"], best["solvency_cost"]))

    for row in case.tables.get("var_rules", [])[1:]:
        marks.append(Mark(row["rule"], "rule", row["total_capital"]))
        extra = rounded(row["solvency_cost"] - best["solvency_cost"])
        briefing.rules.append(
            f"{row['rule']} asks for capital of {rounded(row['total_capital'])} today. "
            f"Holding just what it asks in every period adds {extra} to the solvency cost."
        )
    if briefing.rules:
        briefing.rules += _tighter_level(case)
    briefing.curve = cost_curve(
        case, "total_capital", "solvency_cost", marks, "Solvency cost against capital", free
    )
    if briefing.curve:
        briefing.changes += range_sentence(briefing.curve, "capital", "the solvency cost")
    return briefing


def _tighter_level(case: Case) -> list[str]:
    level = case.inputs.var_level
    tighter = round(1 - 0.8 * (1 - level), 10)
    stepped = case.again({"var_level": tighter} | _NO_EXTRAS, brief=False)
    if not stepped or len(stepped.tables.get("var_rules", ())) < 2:
        return []
    now, then = case.tables["var_rules"][1], stepped.tables["var_rules"][1]
    more, cost = (then[name] - now[name] for name in ("total_capital", "solvency_cost"))
    return [
        f"Moving the first of these from {percent(level)} to {percent(tighter)} asks for {rounded(more)} "
        f"more capital, and {'raises' if cost > 0 else 'lowers'} the solvency cost by {rounded(abs(cost))}."
    ]


def charts(figures: Figures) -> Iterator[Chart]:
    if stages := figures.rows("stages", "periods_left", "total_capital", "ownership_capital"):
        names = ["total_capital", "ownership_capital", *(["raise_below"] if _waits_to_raise(stages) else [])]
        series = {
            figures.title(name): (column(stages, "periods_left"), column(stages, name)) for name in names
        }
        yield Chart(
            "stages", "Capital by periods left", [Lines(series, "periods_left", "total_capital", "Capital")]
        )
    for table, key, title in (("strategies", "strategy", "funding strategy"), ("var_rules", "rule", "rule")):
        if rows := figures.rows(table, key, "solvency_cost"):
            costs = {figures.title(name): column(rows, name) for name in ("capital_cost", "expected_default")}
            panels = [
                Bars(column(rows, key), {"": column(rows, "total_capital")}, "total_capital"),
                Bars(column(rows, key), costs, "solvency_cost", stacked=True),
            ]
            yield Chart(table, f"Capital and solvency cost by {title}", panels)


def _waits_to_raise(stages: list[Row]) -> bool:
    """Whether capital may fall some way below its best before more is raised."""
    below = np.array([row.get("raise_below") for row in stages], dtype=float)
    return not (np.isnan(below).all() or np.allclose(below[1:], column(stages, "total_capital")[1:]))
