"""Cost-plus pricing on VaR capital, as a system of equations on the `eva` balance sheet."""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..distributions.normal import quantile
from ..eva.formulation import OUTPUTS as EVA_OUTPUTS
from ..eva.formulation import add_balance_sheet, add_default_put, add_results_by_line
from ..eva.slopes import add_slope
from ..schema import nth
from .analysis import analyse
from .inputs import Inputs

SUMMARY = Summary("eva", capital="capital", decisions=("capital", "lines.price"))

OUTPUTS = EVA_OUTPUTS | {
    "eva_forgone": Output("EVA given up against the optimum", "money"),
    "allocated_capital": Output("Allocated capital", "money"),
    "formula_price": Output("Formula price", "price"),
    "cost_of_capital": Output("Cost of capital", "fraction"),
    **{f"strategy_{number}": Output(f"Strategy {number}", "fraction") for number in (1, 2, 3, 4)},
}


def build(inputs: Inputs) -> Model:
    """Find the volumes at which demand, VaR capital and the pricing formula agree."""
    m = pyo.ConcreteModel("var-pricing")
    add_balance_sheet(m, inputs)
    add_default_put(m, inputs)
    add_results_by_line(m, inputs)
    position = {row.name: number for number, row in enumerate(inputs.lines)}
    written = [row.name for row in inputs.lines if not row.closed]
    z = quantile(inputs.level)

    m.solvency = pyo.Constraint(
        expr=m.ruin_probability / (1 - inputs.level) == 1, doc="Assets cover claims with probability `level`"
    )

    @m.Expression(m.lines, doc="A policy's share of its line's own VaR, whole or above the mean")
    def own_var(m: Model, i: str) -> Term:
        mean = 1 if inputs.allocation_basis == "var_less_mean" else 0
        return m.claim[i] * (pyo.exp(z * m.line_volatility[i] - m.line_volatility[i] ** 2 / 2) - mean)

    m.capital_per_var = pyo.Expression(
        expr=m.capital / sum(m.own_var[i] * m.quantity[i] for i in m.lines),
        doc="Capital over the lines' own VaRs",
    )

    @m.Expression(m.lines, doc="Capital shared in proportion to each line's own VaR")
    def allocated_capital(m: Model, i: str) -> Term:
        return m.capital_per_var * m.own_var[i] * m.quantity[i]

    # Unedited, friction is ((1 - discount) * tax_rate + discount * agency_cost) / (1 - tax_rate).
    add_slope(m, "eva_by_capital", of="eva", by="capital", holding="cover", doc="Slope of EVA in capital")
    add_slope(m, "eva_by_premium", of="eva", by="premium", holding="cover", doc="Slope of EVA in premium")
    m.friction = pyo.Expression(
        expr=-m.eva_by_capital / m.eva_by_premium,
        doc="Premium needed to cover the tax and agency cost of a unit of capital (δ)",
    )

    @m.Expression(m.lines, doc="Return charged on a unit of capital, at the year's end (k)")
    def required_return(m: Model, i: str) -> Term:
        earned = 1 / m.discount - 1 if inputs.net_of_risk_free else 0
        return nth(inputs.cost_of_capital, position[i]) - earned

    @m.Expression(m.lines, doc="Expense, claims less the line's default put, and the cost of its capital")
    def formula_price(m: Model, i: str) -> Term:
        charge = m.discount * m.required_return[i] + m.friction
        claims = m.claim[i] * (1 - m.line_default_ratio[i])
        return m.expense[i] + claims + charge * m.capital_per_var * m.own_var[i]

    # A line either sells at the formula's price, or that price is above all that anyone will pay.
    @m.Expression(written, doc="How far the formula's price is above the one that sells the volume")
    def overpricing(m: Model, i: str) -> Term:
        return (m.formula_price[i] - m.price[i]) / (m.max_price[i] * m.typical_share)

    @m.Constraint(written, doc="All who will pay the formula's price are served")
    def demand_is_met(m: Model, i: str) -> Term:
        return m.overpricing[i] >= 0

    m.objective = pyo.Objective(
        expr=sum(m.volume[i] * m.overpricing[i] for i in written), doc="Zero when no overpriced line sells"
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Each pricing strategy, and the `eva` optimum beside them."""
    return analyse(inputs, solve)
