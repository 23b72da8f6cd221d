"""Chandra and Sherris's capital path, over one window of consecutive periods.

A short horizon is a single window. `run` covers a long one with several that overlap.
"""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..losses import ruin_and_shortfall
from .analysis import analyse, finite_closed_form
from .inputs import Inputs
from .plan import Window

SUMMARY = Summary(
    "objective_cost", maximise=False, capital="expected_capital", decisions=("path.expected_capital",)
)

OUTPUTS = {
    "capital_raised": Output("Capital raised", "money"),
    "expected_capital": Output("Expected capital", "money"),
    "target_capital": Output("One-period optimum K*", "money"),
    "a": Output("Relative adjustment cost a"),
    "lambda_1": Output("Persistence λ₁"),
    "ruin_probability": Output("Ruin probability", "fraction"),
    "closed_form_raised": Output("Raised, infinite horizon", "money"),
    "closed_form_capital": Output("Capital, infinite horizon", "money"),
    "objective_cost": Output("Cost minimised, present value", "money"),
    "expected_cost": Output("Exact expected cost of the path", "money"),
    "approximation_gap": Output("Second-order cost less exact cost", "money"),
    "approximation_loss": Output("Exact cost added by following the quadratic path", "money"),
    "quadratic_capital_raised": Output("Capital raised on the quadratic path", "money"),
    "adjustment_cost": Output("Adjustment cost", "per money"),
    "loss": Output("Loss", "money"),
    "closing_capital": Output("Closing capital", "money"),
    "insolvent_share": Output("Periods insolvent", "fraction"),
}


def build(window: Window) -> Model:
    """Minimise discounted deviation and adjustment costs, subject to the capital roll-forward."""
    inputs, money = window.inputs, window.money
    m = pyo.ConcreteModel("chandra")
    m.periods = pyo.RangeSet(0, len(window.income) - 1)
    m.beta = pyo.Expression(expr=1 / (1 + inputs.discount_rate), doc="Discount factor (β)")

    m.scaled_raised = pyo.Var(m.periods, initialize=0, doc="Capital raised, in standard deviations of loss")
    m.scaled_capital = pyo.Var(m.periods, initialize=0, doc="Expected closing capital, likewise")
    for t in m.periods:
        m.scaled_raised[t].setub(None if inputs.max_raise is None else inputs.max_raise / money)
        m.scaled_raised[t].setlb(None if inputs.max_payout is None else -inputs.max_payout / money)
        m.scaled_capital[t].setlb(None if window.floor is None else window.floor[t] / money)

    @m.Expression(m.periods, doc="Capital raised, or paid out if negative (R_t)")
    def raised(m: Model, t: int) -> Term:
        return money * m.scaled_raised[t]

    @m.Expression(m.periods, doc="Expected closing capital (K_t)")
    def capital(m: Model, t: int) -> Term:
        return money * m.scaled_capital[t]

    @m.Constraint(
        m.periods, doc="Closing capital is opening capital, capital raised and the operating result"
    )
    def roll_forward(m: Model, t: int) -> Term:
        opening = m.capital[t - 1] if t else window.opening_capital
        return (m.capital[t] - opening - m.raised[t] - window.income[t]) / money == 0

    @m.Expression(m.periods, doc="Holding and distress cost: exact, or to second order around K* (C)")
    def capital_cost(m: Model, t: int) -> Term:
        if inputs.cost_model == "quadratic":
            return window.curvature[t] * (m.capital[t] - window.target[t]) ** 2 / 2
        _, shortfall = ruin_and_shortfall(
            m, inputs.distribution, window.expected_loss[t], window.loss_sd[t], m.capital[t]
        )
        return inputs.capital_cost_rate * (m.capital[t] + shortfall) + inputs.distress_cost_rate * shortfall

    @m.Expression(m.periods, doc="Cost of raising or shedding capital (C_a)")
    def cost_of_adjusting(m: Model, t: int) -> Term:
        rate = inputs.adjustment_cost
        if inputs.shedding_cost is not None:
            rate = pyo.Expr_if(m.raised[t] >= 0, rate, inputs.shedding_cost)
        return rate * m.raised[t] ** 2 / 2

    m.objective = pyo.Objective(
        expr=sum(m.beta**t * (m.capital_cost[t] + m.cost_of_adjusting[t]) for t in m.periods)
        / window.cost_unit,
        doc="Minimise the present value of costs, scaled to be free of the money unit",
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """The path window by window, the closed form beside it, and any simulation."""
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, object] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return finite_closed_form(inputs)
