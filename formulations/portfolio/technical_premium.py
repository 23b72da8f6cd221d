"""The premium for one more unit of a line's volume that leaves EVA unchanged, and what it pays for."""

import math
from collections.abc import Mapping

import pyomo.core as pyo

from ..contract import Array, Row
from ..scenarios.slopes import Slopes
from ..scenarios.valuation import Valuation
from .margins import Margins
from .plans import headline_figures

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
    rows = {}
    for line in lines:
        volume, premium = slopes.of_volume(line), slopes.of_one(m.line_premium[line])
        # A unit of premium is worth less on a line that cedes some of it to a quota share.
        technical = -float(value @ volume / (value @ premium)) if value @ premium > 0 else math.nan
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
