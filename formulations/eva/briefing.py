"""What a board is told about an `eva` answer."""

import numpy as np

from ..briefing import Briefing, Case, Curve, Mark, capital_change, near_best, range_sentence, rounded
from ..wording import listed, percent

FIGURES = ("capital", "eva", "default_ratio", "ruin_probability", "premium")
TABLES = ("lines",)

_SOLVENCY_RULES = {"max_default_ratio": "default_ratio", "max_ruin_probability": "ruin_probability"}
_MOST_LINES_NAMED = 6


def explain(case: Case) -> Briefing:
    briefing, today = Briefing(), case.outputs.get("current_capital")
    if today is not None:
        briefing.today = {"capital": today} | {
            name: case.outputs[f"current_{name}"] for name in FIGURES if f"current_{name}" in case.outputs
        }
        briefing.changes += capital_change(today, case.outputs["capital"])
    lines = case.tables["lines"]
    written = [row for row in lines if not row.get("priced_out")]
    if written and len(written) <= _MOST_LINES_NAMED:
        prices = [f"{rounded(row['price'], 4)} for {row['name']}" for row in written]
        briefing.changes.append(f"Charge, for each policy, {listed(prices)}.")
    if written and (out := [row["name"] for row in lines if row.get("priced_out")]):
        more = f" and {len(out) - _MOST_LINES_NAMED} more lines" if out[_MOST_LINES_NAMED:] else ""
        briefing.changes.append(f"Write no {listed(out[:_MOST_LINES_NAMED])}{more}.")
    if written and "objective" not in case.outputs:
        briefing.curve = value_curve(case, briefing.today, "Best")
    if briefing.curve:
        briefing.changes += range_sentence(briefing.curve, "capital", "EVA")
    return briefing


def value_curve(case: Case, today: dict[str, float], label: str) -> Curve | None:
    """The best EVA at each capital, with the solvency rules lifted so that the curve shows what they cost."""
    found, limits = case.outputs, {key: getattr(case.inputs, key) for key in _SOLVENCY_RULES}
    lifted = dict.fromkeys(limits)
    free = case.again(lifted | {"capital": None})
    anchors = [found["capital"], *([free.outputs["capital"]] if free else [])]
    end = max(
        2.2 * anchors[-1], 1.25 * found["capital"], 1.25 * today.get("capital", 0), 0.2 * found["liabilities"]
    )
    points = 25 if len(case.inputs.lines) <= 30 and case.inputs.default_model != "exact" else 11
    grid = [
        capital for capital in np.linspace(0, end, points).tolist() if abs(capital - anchors[-1]) > end / 200
    ]
    held = (case.again(lifted | {"capital": capital}) for capital in sorted([*grid, anchors[-1]]))
    curve = [each.outputs for each in held if each]
    if len(curve) < 3:
        return None
    xs, ys = ([point[name] for point in curve] for name in ("capital", "eva"))
    marks = [Mark(label, "best", found["capital"], found["eva"])]
    if today:
        marks.append(Mark("Today", "today", today["capital"], today.get("eva")))
    for key, measure in _SOLVENCY_RULES.items():
        if (limit := limits[key]) is not None:
            risk = np.minimum.accumulate([np.log(max(point[measure], 1e-300)) for point in curve])
            binds = found[measure] >= limit * (1 - 1e-6)
            needed = found["capital"] if binds else float(np.interp(-np.log(limit), -risk, xs))
            marks.append(Mark(f"{measure.replace('_', ' ').capitalize()} {percent(limit)}", "rule", needed))
    title = "Value against capital" + (", before the solvency rules" if any(limits.values()) else "")
    return Curve(title, "capital", "eva", xs, ys, marks, near_best(xs, ys, maximise=True))
