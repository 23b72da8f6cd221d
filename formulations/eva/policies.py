"""Costs and demand in plain numbers, read from the model. They guide the search."""

import math
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..contract import Array, Solve
from ..interface.case_values import exp, log1p, sqrt
from .inputs import Inputs
from .names import volumes_of

TYPICAL_SHARE = 0.05
POLICY_TERMS = (
    "claim",
    "marginal_expense",
    "price",
    "price_by_volume",
    "price_by_default",
    "quantity",
    "line_volatility",
)
CAPITAL_TERMS = ("eva", "capital")
_USUAL_DEFAULT_RATIO = 0.001
_USUAL_CAPITAL, _VAST_CAPITAL = 0.3, 1e6


@dataclass(slots=True)
class Policy:
    """The first policy that a line sells."""

    claim: float
    cost: float
    max_price: float
    volatility: float
    market: float
    """The liabilities of the line's whole market."""
    price_lost: float
    """The fall in price per unit of default ratio."""
    gains_from_default: bool


class Economics:
    """The model's costs and demand at a usual book, where each `volume` is 1."""

    def __init__(self, inputs: Inputs, solve: Solve) -> None:
        arguments = ("scaled_capital", "default_ratio", *volumes_of(inputs.lines))
        self._at = solve.function(inputs, (*POLICY_TERMS, *CAPITAL_TERMS), arguments)
        self._inputs = inputs

    def _terms(self, capital: float) -> list[float]:
        return self._at(capital, _USUAL_DEFAULT_RATIO, *[1.0] * len(self._inputs.lines)).tolist()

    @cached_property
    def policies(self) -> list[Policy]:
        """Demand is taken as its tangent."""
        return _policies(self._inputs, self._terms(_USUAL_CAPITAL)[: -len(CAPITAL_TERMS)])

    @cached_property
    def capital_charge(self) -> float:
        """The EVA lost per unit of capital, once there is too much for any default."""
        *_, eva, capital = self._terms(_VAST_CAPITAL)
        *_, eva_with_more, more = self._terms(2 * _VAST_CAPITAL)
        return (eva - eva_with_more) / (more - capital)


def _policies(inputs: Inputs, terms: list[float]) -> list[Policy]:
    """`terms` has each of POLICY_TERMS for every line."""
    count, policies = len(inputs.lines), []
    for i, line in enumerate(inputs.lines):
        claim, expense, price, by_volume, by_default, quantity, volatility = terms[i::count]
        max_price = price - by_volume - _USUAL_DEFAULT_RATIO * by_default
        market, gains = claim * quantity / TYPICAL_SHARE, bool(-by_default < claim) and not line.closed
        if claim > 0 and market > 0 and max_price > 0 and abs(expense + max_price + volatility) < math.inf:
            policies.append(Policy(claim, claim + expense, max_price, volatility, market, -by_default, gains))
        else:  # an edit has left figures that give no start
            policies.append(first_policies(inputs)[i])
    return policies


def first_policies(inputs: Inputs) -> list[Policy]:
    """From the inputs alone, by the paper's costs and demand."""
    discount, policies = exp(-inputs.risk_free_rate), []
    for line, gamma in zip(inputs.lines, inputs.by_line("default_sensitivity"), strict=True):
        claim = discount * line.expected_claim
        cost = claim + line.expense
        max_price = line.max_price or (1 + (line.max_margin or 0)) * cost
        lost, sigma = -gamma * (1 + inputs.bankruptcy_cost) * max_price, sqrt(log1p(line.cv**2))
        gains = bool(lost < claim) and not line.closed
        policies.append(Policy(claim, cost, max_price, sigma, claim * line.market_size, lost, gains))
    return policies


def top_prices(inputs: Inputs, solve: Solve) -> list[float]:
    """The price at which each line sells nothing. It is infinite if some demand always remains."""
    arguments = (*volumes_of(inputs.lines), "default_ratio")
    prices = solve.function(inputs, ("price",), arguments)(*[0.0] * len(arguments))
    return [price if price < math.inf else math.inf for price in prices.tolist()]


def as_arrays(policies: list[Policy]) -> list[Array]:
    """An array over the lines for each field of `Policy`, in its order."""
    return [np.array([getattr(policy, field.name) for policy in policies]) for field in fields(Policy)]
