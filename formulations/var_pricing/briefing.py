"""What a board is told about a `var-pricing` answer."""

from ..briefing import Briefing, Case, Curve, Mark, rounded

FIGURES = ("capital", "eva", "eva_forgone", "default_ratio", "ruin_probability", "premium")
TABLES = ("strategies", "lines")


def explain(case: Case) -> Briefing:
    strategies = case.tables.get("strategies", [])
    if not strategies:
        return Briefing()
    best, found = strategies[0], case.outputs
    marks = (
        [Mark("Pricing to maximise value", "best", best["capital"], best["eva"])] if best["capital"] else []
    )
    marks.append(Mark("Pricing on VaR", "today", found["capital"], found["eva"]))
    forgone = rounded(found["eva_forgone"])
    changes = [f"Setting prices to maximise value, and not by the formula, would add {forgone} to EVA."]
    return Briefing(curve=_curve(case, marks), changes=changes)


def _curve(case: Case, marks: list[Mark]) -> Curve | None:
    """The formula's EVA against its capital, as the cost of capital that it charges goes up and down."""
    rate = case.inputs.cost_of_capital
    if isinstance(rate, list) or not rate:
        return None
    priced = (case.again({"cost_of_capital": rate * step / 4}) for step in range(1, 17))
    points = sorted((each.outputs["capital"], each.outputs["eva"]) for each in priced if each)
    if len(points) < 3:
        return None
    xs, ys = map(list, zip(*points, strict=True))
    return Curve(
        "Pricing on VaR, as the cost of capital that it charges varies", "capital", "eva", xs, ys, marks
    )
