"""What a board is told about a `chandra` answer."""

from ..frictional.briefing import first_move
from ..interface.briefing import Briefing, Case, Mark, cost_curve, range_sentence, rounded, ruin_caveat
from ..interface.wording import percent

FIGURES = ("capital_raised", "expected_capital", "target_capital", "ruin_probability", "expected_cost")
TABLES = ("path",)


def explain(case: Case) -> Briefing:
    found, inputs, path = case.outputs, case.inputs, case.tables["path"]
    unmoved = found["expected_capital"] - found["capital_raised"]
    marks = [Mark("The plan", "best", found["expected_capital"]), Mark("With no move", "today", unmoved)]
    if inputs.min_capital is not None:
        marks.append(Mark(f"Minimum capital {rounded(inputs.min_capital)}", "rule", inputs.min_capital))
    if (limit := inputs.max_ruin_probability) is not None and found["ruin_probability"] > limit * (1 - 1e-6):
        marks.append(Mark(f"Ruin probability {percent(limit)}", "rule", found["expected_capital"]))
    title = "The cost of all periods against the first one's capital"
    curve = cost_curve(case, "expected_capital", "cost", marks, title)
    today = {"capital_raised": 0.0, "expected_capital": unmoved}
    briefing = Briefing(today, curve, changes=[first_move(found)], caveats=ruin_caveat(case))
    if len(path) > 1:
        later = path[min(len(path), 10) - 1]
        briefing.changes.append(
            f"Let capital move toward {rounded(later['expected_capital'])} by period {later['period']}, and "
            "decide again each period."
        )
    # The curve keeps any rule in the later periods, so its best is not the best with the rules aside.
    if curve and all(mark.kind != "rule" for mark in marks):
        briefing.changes += range_sentence(curve, "expected capital for the first period", "the cost")
    return briefing
