"""An insurer runs `portfolio`'s year again and again, and pays out or raises capital between the years.

A year opens with capital K, and the firm moves to R. With F = 0 at the horizon, each earlier year has

    G(R) = max over plans of EVA + δ·(1 + g)·E[F(next year's K); Z ≤ 0]
    F(K) = max(0, max over R ≤ K + max_raise of G(R) − the cost of raising R − K)

where the 0 is closing the firm. Each year's money is measured at the size that the book has today.
"""

import pyomo.core as pyo

from .. import portfolio
from ..contract import Answer, Model, Solve, Summary
from .analysis import analyse
from .inputs import Inputs
from .labels import LABELS
from .tangent import objective_of, tangent_of_later_value

SUMMARY = Summary(
    "value_added", maximise=True, capital="pay_out_above", decisions=("pay_out_above", "raise_to")
)

OUTPUTS = portfolio.OUTPUTS | LABELS


def build(inputs: Inputs) -> Model:
    """One year: all of `portfolio`, with the value of later years added to its objective."""
    m = portfolio.build(inputs)
    add_closing_capital(m, inputs)
    add_raising_costs(m, inputs)
    add_later_years(m, inputs)
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Solve the years from the last to the first, then follow the policy through simulated years."""
    return analyse(inputs, solve)


def add_closing_capital(m: Model, inputs: Inputs) -> None:
    """K′ = (1 − τ)·(−Z) + (τ − z)·R in each scenario. The firm ends where the deficit Z is above zero."""
    tax = inputs.tax_rate
    m.capital_adjustment = pyo.Expression(
        expr=(tax * m.capital - m.capital_cost) / m.discount,
        doc="The capital itself is not taxed, and bears its frictional cost: (τ − z)·R",
    )
    m.closing_capital = (1 - tax) * -m.deficit + m.capital_adjustment


def add_raising_costs(m: Model, inputs: Inputs) -> None:
    m.raised = pyo.Param(initialize=0, mutable=True, doc="Capital raised at the year's start (R − K)")
    m.cost_of_raising = pyo.Expression(
        expr=inputs.raising_cost * m.raised + inputs.fixed_raising_cost,
        doc="Borne by the shareholders, if any capital is raised",
    )


def add_later_years(m: Model, inputs: Inputs) -> None:
    m.growth_factor = pyo.Expression(expr=1 + inputs.growth, doc="Next year's size over this year's (1 + g)")
    m.next_capital = m.closing_capital / m.growth_factor
    m.later_discount = pyo.Expression(
        expr=m.discount * m.growth_factor, doc="What next year's value counts for: δ·(1 + g)"
    )
    # F is a table, and jumps at ruin. A solver follows its tangent, and each plan is then valued exactly.
    m.later_value = pyo.Expression(
        expr=m.later_discount * tangent_of_later_value(m, m.next_capital, m.deficit),
        doc="Value of later years, δ·(1 + g)·E[F(K′/(1 + g)); Z ≤ 0], as a tangent less its constant",
    )
    m.capital_charge = pyo.Param(initialize=0, mutable=True, doc="Tried, to find the capital to raise to")
    objective = objective_of(m)
    objective.set_value(objective.expr + (m.later_value - m.capital_charge * m.capital) / m.money)
    objective.doc = "Maximise EVA and the value of later years"
