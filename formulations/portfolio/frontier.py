"""The price of a higher solvency ratio."""

import math

import numpy as np

from ..contract import Answer, Row, Solve
from .inputs import BoardRule, Inputs
from .plans import headline_figures

_POINTS = 9


def limits_reported_ratio(rule: BoardRule, inputs: Inputs) -> bool:
    basis = (rule.measure, rule.risk_measure or "var", rule.level or 0.995)
    return basis == ("solvency_ratio", inputs.risk_measure, inputs.level)


def frontier(inputs: Inputs, solve: Solve, answer: Answer) -> list[Row]:
    """The best plan at each of a range of solvency ratios, under the other rules, and then today's plan."""
    marks = [answer.outputs.get(name, math.nan) for name in ("solvency_ratio", "current_solvency_ratio")]
    marks = [min(mark, 5.0) for mark in marks if not math.isnan(mark)]
    low, high = max(math.floor(4 * min([*marks, 1.0])) / 4, 0.25), 1.1 * max([*marks, 2.0])
    step = math.ceil(4 * (high - low) / (_POINTS - 1)) / 4
    # A rule on the same ratio would hide all below it.
    others = [rule for rule in inputs.rules or () if not limits_reported_ratio(rule, inputs)]
    rows: list[Row] = []
    for target in np.arange(low, high + step, step).tolist():
        point = solve(inputs.replace(min_solvency_ratio=target, rules=others or None)).scenarios
        if point.status != "optimal":
            continue
        found = headline_figures(point.valuation)
        if not (rows and math.isclose(found["solvency_ratio"], rows[-1]["solvency_ratio"], rel_tol=1e-6)):
            rows.append(_row(found, "best"))
    today = point.start.model.today
    return rows + ([_row(today, "today")] if today else [])


def _row(found: dict[str, float], plan: str) -> Row:
    return {name: found[name] for name in ("solvency_ratio", "eva", "capital")} | {"plan": plan}
