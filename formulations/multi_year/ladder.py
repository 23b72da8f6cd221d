"""The management actions: for each opening capital, what to pay out or raise, and the plan to run."""

import math

import numpy as np

from ..contract import Output, Row
from ..portfolio.rules import value_of
from .policy import CLOSE, Policy
from .year import Option

DECISIONS = {"volume": "volumes", "share": "shares", "weight": "weights"}
_MOST_BELOW, _MOST_KEPT = 3, 12
"""Rows for a firm that raises or closes, and for one that keeps its capital. More would not fit a page."""


def ladder(policy: Policy, step: float, today: float | None) -> list[Row]:
    """Levels of the grid from none to beyond the pay-out, with today's capital and the policy's own marks."""
    top, thresholds = math.floor(policy.best.capital / step) + 1, policy.thresholds()[:2]
    lowest_kept = min(math.ceil(max(each or 0.0 for each in thresholds) / step), top)
    below = range(lowest_kept - 1, 0, -math.ceil(lowest_kept / _MOST_BELOW) or -1)
    kept = range(lowest_kept, top, math.ceil((top - lowest_kept) / _MOST_KEPT) or 1)
    levels = {number * step for number in (0, *below, *kept, top)}
    marks = {policy.best.capital, policy.after_raising.capital, *thresholds, today}
    opening = np.array(sorted(each for each in levels | marks if each is not None))
    chosen, values = policy.decide(opening)
    return [
        _row(policy, capital, None if number == CLOSE else policy.options[number], value)
        for capital, number, value in zip(opening.tolist(), chosen.tolist(), values.tolist(), strict=True)
    ]


def _row(policy: Policy, opening: float, option: Option | None, value: float) -> Row:
    move = (option.capital if option else 0.0) - opening
    figures = _figures(policy, option or policy.best)
    return {
        "opening_capital": opening,
        "action": "close" if option is None else "raise" if move > 0 else "pay out" if move < 0 else "keep",
        "pay_out": max(0.0, -move),
        "raise": max(0.0, move),
        **(figures if option else dict.fromkeys(figures)),
        "value_added": value,
    }


def _figures(policy: Policy, option: Option) -> Row:
    year = policy.year
    return {
        "capital": option.capital,
        "solvency_ratio": None if math.isnan(option.solvency_ratio) else option.solvency_ratio,
        "eva": option.eva,
        "ruin_probability": year.ruin_probability(option),
        "reinsurance_spend": year.at(option.plan)(year.model.reinsurance_spend),
        **{
            f"{what} of {name}": value + 0.0
            for what, field in DECISIONS.items()
            for name, value in getattr(option.plan, field).items()
        },
        **{name: value for name, value in option.plan.own.items() if not name.startswith("_")},
    }


def decision_labels(option: Option) -> dict[str, Output]:
    return {
        f"{what} of {name}": Output(
            f"{what.capitalize()} of {name}", "number" if what == "volume" else "fraction"
        )
        for what, field in DECISIONS.items()
        for name in getattr(option.plan, field)
    }


def rules_table(policy: Policy) -> list[Row]:
    """Each rule's figure at the two ends of the range in which the firm keeps its capital."""
    year, rows = policy.year, [{"rule": rule.name, "limit": rule.limit} for rule in policy.year.rules]
    for column, option in (("after_paying_out", policy.best), ("after_raising", policy.after_raising)):
        for row, rule in zip(rows, year.rules, strict=True):
            row[column] = None if math.isnan(value := value_of(rule, year.at(option.plan))) else value
    return rows
