"""The premium for one more unit of a line's volume that leaves EVA unchanged, and what it pays for."""

import math
from collections.abc import Mapping

import pyomo.core as pyo

from ..contract import Array, Row
from ..scenarios.slopes import Slopes
from ..scenarios.valuation import Valuation
from .margins import Margins
from .plans import BOUGHT, headline_figures

_LIMITS_ON_DECISIONS = ("max_share", "min_share", "ceded_once", "placeable", "open_or_closed")
"""They say which plans are allowed, and are no cost of a line."""
_CLOSED = 1e-7


def value_at_shadow_prices(at: Valuation, duals: Mapping[str, float]) -> Array:
    """The slopes of an optimum's Lagrangian: its objective, with each rule at its shadow price.

    The risk measures enter through the duals of their links. So where the optimum is on a kink, these are
    the slopes that make it an optimum, and VaR is smoothed as it was in the search.
    """
    m, slopes = at.model, Margins(at, through_scenarios=False)
    (objective,) = m.component_data_objects(pyo.Objective, active=True)
    value = slopes(objective.expr)
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        price = duals.get(constraint.name)
        if price and constraint.parent_component().name not in _LIMITS_ON_DECISIONS:
            value = value - price * slopes(constraint.body)
    return value * (1 if objective.sense == pyo.maximize else -1)


def value_at_own_solvency_ratio(slopes: Margins) -> Array:
    """The slopes of EVA while capital moves to keep the plan's solvency ratio. With no ratio it is held."""
    m, ratio = slopes.at.model, headline_figures(slopes.at)["solvency_ratio"]
    value, capital = slopes(m.eva), slopes.of_one(m.scaled_capital)
    if math.isnan(ratio):
        return value
    surplus = slopes(m.capital) - ratio * slopes(m.required_capital)
    if not surplus @ capital > 0:
        return value * math.nan  # more capital would not raise the ratio
    return value - surplus * (value @ capital) / (surplus @ capital)


def price_lines(slopes: Margins, value: Array, lines: list[str]) -> dict[str, Row]:
    """`value` has the slopes of what is to be left unchanged."""
    at, m = slopes.at, slopes.at.model
    costs = {
        "claims_cost": slopes(m.liabilities),
        "expense_cost": slopes(sum(m.expenses.values())),
        "reinsurance_cost": slopes.of_reinsurance_cost(),
    }
    rows, without_slopes = {}, _without_slopes(at)
    for line in lines:
        volume, premium = slopes.of_volume(line), slopes.of_one(m.line_premium[line])
        # A unit of premium is worth less on a line that cedes some of it to a quota share.
        has_price = value @ premium > 0 and line not in without_slopes
        technical = -float(value @ volume / (value @ premium)) if has_price else math.nan
        parts = {name: float(cost @ (volume + technical * premium)) + 0.0 for name, cost in costs.items()}
        revenue = float(Slopes(at, [m.volume[line]])(m.line_premium[line])[0])
        rate = at(m.line_premium[line]) / at(m.volume[line]) if at(m.volume[line]) > _CLOSED else revenue
        rows[line] = {
            **parts,
            "capital_charge": technical - sum(parts.values()),
            "technical_premium": technical,
            "rate": rate,
            "rate_adequacy": rate / technical - 1 if technical > 0 else math.nan,
            "marginal_revenue": revenue,
        }
    return rows


def _without_slopes(at: Valuation) -> set[str]:
    """Where all of a book is closed, the cost of its first unit depends on what else is written with it.

    That holds for the whole plan, and for the book under a treaty that bends with the mix or the premium.
    """
    m = at.model
    closed = {line for line in m.lines if at(m.volume[line]) <= _CLOSED}
    books = [set(m.lines)] + [
        set(row.lines)
        for name, row in m.programme.rows.items()
        if (len(row.lines or ()) > 1 or row.sliding_scale) and at(m.share[name]) > BOUGHT
    ]
    return {line for book in books if book <= closed for line in book}
