"""What a board is told about a `frictional` answer."""

import math
from collections.abc import Iterator

from ..interface.briefing import Briefing, Case, Mark, cost_curve, range_sentence, rounded, ruin_caveat
from ..interface.charts import Bars, Chart, Figures
from ..interface.wording import percent

FIGURES = (
    "capital_raised",
    "expected_capital",
    "ruin_probability",
    "expected_cost",
    "holding_cost",
    "distress_cost",
)
SWEEP_FIGURES = ("capital_raised", "ruin_probability")


def explain(case: Case) -> Briefing:
    found, limit = case.outputs, case.inputs.max_ruin_probability
    unmoved = found["expected_capital"] - found["capital_raised"]
    marks = [
        Mark("Best", "best", found["expected_capital"], found["expected_cost"]),
        Mark("With no move", "today", unmoved),
    ]
    if limit is not None:
        # When capital is dear enough, the plan holds just what the rule asks for.
        bound = case if found.get("rule_extra_capital") else case.again({"capital_cost_rate": 0.999})
        if bound and bound.outputs.get("rule_extra_capital"):
            marks.append(
                Mark(f"Ruin probability {percent(limit)}", "rule", bound.outputs["expected_capital"])
            )
    title = "Expected cost against capital"
    curve = cost_curve(case, "expected_capital", "expected_cost", marks, title, _starting_at_the_best(case))
    today = {"capital_raised": 0.0, "expected_capital": unmoved}
    briefing = Briefing(today, curve, changes=[first_move(found)], caveats=ruin_caveat(case))
    if curve:
        briefing.changes += range_sentence(curve, "expected closing capital", "the cost")
        if (cost := curve.marks[1].y) is not None:
            briefing.today["expected_cost"] = cost
    return briefing


def _starting_at_the_best(case: Case) -> Case | None:
    """The case with no rule and no move to make, unless an edit has made the move itself cost something."""
    if (free := case.again({"max_ruin_probability": None})) is None:
        return None
    start = free.inputs.initial_capital + free.outputs["capital_raised"]
    there = free.again({"initial_capital": start}, brief=False)
    same = there and math.isclose(there.outputs["expected_cost"], free.outputs["expected_cost"], rel_tol=1e-7)
    return there if same else None


def first_move(found: dict[str, float]) -> str:
    verb = "Raise" if found["capital_raised"] >= 0 else "Pay out"
    return f"{verb} {rounded(abs(found['capital_raised']))} of capital now."


def charts(figures: Figures) -> Iterator[Chart]:
    if figures.outputs.keys() >= {"holding_cost", "distress_cost"}:
        names = [name for name in figures.outputs if name.endswith(("_cost", "_added", "_saved"))]
        costs = [figures.outputs[name] for name in names]
        bars = Bars(list(map(figures.title, names)), {"": costs}, "expected_cost")
        yield Chart("costs", "Expected costs at the optimum", [bars])
