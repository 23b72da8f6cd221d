"""What a board is told about a `frictional` answer."""

from ..briefing import Briefing, Case, Mark, cost_curve, range_sentence, rounded
from ..wording import percent

FIGURES = (
    "capital_raised",
    "expected_capital",
    "ruin_probability",
    "expected_cost",
    "holding_cost",
    "distress_cost",
)


def explain(case: Case) -> Briefing:
    found, limit = case.outputs, case.inputs.max_ruin_probability
    unmoved = found["expected_capital"] - found["capital_raised"]
    marks = [
        Mark("Best", "best", found["expected_capital"], found["expected_cost"]),
        Mark("With no move", "today", unmoved),
    ]
    if limit is not None and found.get("rule_extra_capital"):
        marks.append(Mark(f"Ruin probability {percent(limit)}", "rule", found["expected_capital"]))
    curve = cost_curve(case, "expected_capital", "expected_cost", marks, "Expected cost against capital")
    briefing = Briefing(
        {"capital_raised": 0.0, "expected_capital": unmoved}, curve, changes=[first_move(found)]
    )
    if curve:
        briefing.changes += range_sentence(curve, "expected closing capital", "the cost")
        if (cost := curve.marks[1].y) is not None:
            briefing.today["expected_cost"] = cost
    return briefing


def first_move(found: dict[str, float]) -> str:
    verb = "Raise" if found["capital_raised"] >= 0 else "Pay out"
    return f"{verb} {rounded(abs(found['capital_raised']))} of capital now."
