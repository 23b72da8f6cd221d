"""What a board is told about a `var-pricing` answer."""

from collections.abc import Iterator

import numpy as np

from ..eva import briefing as eva
from ..interface.briefing import Briefing, Case, Curve, Mark, rounded
from ..interface.charts import MOST_SERIES, Bars, Chart, Figures, column
from ..interface.wording import percent

FIGURES = ("capital", "eva", "eva_forgone", "default_ratio", "ruin_probability", "premium")
SWEEP_FIGURES, SWEEP_COLUMN = eva.SWEEP_FIGURES, eva.SWEEP_COLUMN
TABLES = ("strategies", "lines")

_USUAL_COST = 0.1


def explain(case: Case) -> Briefing:
    strategies = case.tables.get("strategies", [])
    if not strategies:
        return Briefing()
    best, found = strategies[0], case.outputs
    marks = [Mark("Pricing on VaR", "best", found["capital"], found["eva"])]
    forgone = rounded(found["eva_forgone"])
    change = f"Setting prices to maximise value, and not by the formula, would add {forgone} to EVA."
    if best["capital"]:
        marks.append(Mark("Pricing to maximise value", "other", best["capital"], best["eva"]))
        change += (
            f" That plan need not meet the {percent(case.inputs.level)} standard: it holds capital of "
            f"{rounded(best['capital'])}, at a default ratio of {percent(best['default_ratio'])}."
        )
    today = {"capital": found["current_capital"]} if "current_capital" in found else {}
    marks += [Mark("Today's capital", "today", capital) for capital in today.values()]
    return Briefing(
        today, _curve(case, marks), heading="Priced on VaR", changes=[change], rules=_tighter_level(case)
    )


def _tighter_level(case: Case) -> list[str]:
    level = case.inputs.level
    tighter = round(1 - 0.8 * (1 - level), 10)
    if (stepped := case.again({"level": tighter})) is None:
        return []
    eva, capital = (stepped.outputs[name] - case.outputs[name] for name in ("eva", "capital"))
    return [
        f"Moving the solvency standard from {percent(level)} to {percent(tighter)} "
        f"{'raises' if eva > 0 else 'lowers'} EVA by {rounded(abs(eva))} and "
        f"{'raises' if capital > 0 else 'lowers'} capital by {rounded(abs(capital))}."
    ]


def _curve(case: Case, marks: list[Mark]) -> Curve | None:
    """The formula's EVA against its capital, as the cost of capital that it charges goes up and down."""
    rate = case.inputs.cost_of_capital
    rates = np.array(rate) if np.any(rate) else np.array(_USUAL_COST)
    priced = (case.again({"cost_of_capital": (rates * step / 4).tolist()}) for step in range(17))
    points = sorted((each.outputs["capital"], each.outputs["eva"]) for each in priced if each)
    if len(points) < 3:
        return None
    xs, ys = map(list, zip(*points, strict=True))
    return Curve(
        "Pricing on VaR, as the cost of capital that it charges varies", "capital", "eva", xs, ys, marks
    )


def charts(figures: Figures) -> Iterator[Chart]:
    yield from eva.charts(figures)
    if lines := figures.rows("economic_margins", "name")[:MOST_SERIES]:
        margins = {figures.title(name): column(lines, name) for name in lines[0] if name != "name"}
        bars = Bars(column(lines, "name"), margins, "economic_margin")
        yield Chart("strategies", "Economic margin by pricing strategy", [bars])
