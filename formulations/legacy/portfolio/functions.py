"""Released functions that work on the plan that a model holds. Today's take a `Plan` or a `Valuation`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ...contract import Answer, Model, Term
from ...portfolio.cautions import doubtful_inputs
from ...portfolio.levers import holds_by_lever
from ...portfolio.plans import headline_figures, set_todays_default_ratio, todays_plan
from ...portfolio.shares import add_risk_shares
from ...scenarios.terms import terms_of
from ..adapters import adapted_inputs
from .adapter import with_todays_parts

Holds = list[tuple[Any, float]]
RULES = {
    "min_solvency_ratio": "solvency_rule",
    "max_ruin_probability": "ruin_rule",
    "max_default_ratio": "default_rule",
    "capital": "held_capital",
}


def figures(m: Model) -> dict[str, float]:
    return headline_figures(terms_of(m).as_held())


@contextmanager
def replaced(expression: Any, value: Term) -> Iterator[None]:
    before = expression.expr if expression.is_expression_type() else expression.value
    expression.set_value(value)
    try:
        yield
    finally:
        expression.set_value(before)


def todays_decisions(m: Model, inputs: Any) -> dict[str, Holds]:
    return holds_by_lever(todays_plan(inputs, terms_of(m).valuation()), m)


@contextmanager
def at_todays_plan(m: Model, inputs: Any) -> Iterator[None]:
    case = terms_of(m).valuation()
    capital = [(m.scaled_capital, case(inputs.current_capital / m.money))]
    for variable, value in sum(todays_decisions(m, inputs).values(), capital):
        variable.set_value(value, skip_validation=True)
    with replaced(m.lost_premium, 0):
        terms_of(m).settle()
        yield


def value_todays_plan(m: Model, inputs: Any) -> None:
    """A copy's `build` may have been called by hand, and so not through the adapter."""
    with_todays_parts(m, inputs := adapted_inputs("portfolio", inputs))
    set_todays_default_ratio(m, inputs)


def input_cautions(inputs: Any, m: Model) -> Iterator[str]:
    return doubtful_inputs(inputs, terms_of(m).valuation())


def add_shares_of_risk(inputs: Any, m: Model, answer: Answer) -> None:
    add_risk_shares(inputs, terms_of(m).as_held(), answer)
