"""Chandra and Sherris's capital path, over one window of consecutive periods.

A short horizon is a single window. `run` covers a long one with several that overlap, and reads every
result from these equations. Edit the exact cost: K* and the second-order cost around it then follow.
"""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..distributions.losses import ruin_and_shortfall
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
    "planned_ruin_probability": Output("Ruin, if earlier losses are as expected", "fraction"),
    "mean_capital": Output("Mean capital under random losses", "money"),
    "capital_low": Output("Closing capital, 5th percentile", "money"),
    "capital_high": Output("Closing capital, 95th percentile", "money"),
    "closed_form_raised": Output("Raised, the paper's closed form", "money"),
    "closed_form_capital": Output("Capital, the paper's closed form", "money"),
    "objective_cost": Output("Cost minimised, present value", "money"),
    "expected_cost": Output("Exact expected cost under random losses", "money"),
    "planned_cost": Output("Exact cost, if earlier losses are as expected", "money"),
    "approximation_gap": Output("Second-order cost less exact cost, as planned", "money"),
    "approximation_loss": Output("Expected cost added by following the quadratic plan", "money"),
    "quadratic_capital_raised": Output("Capital raised on the quadratic plan", "money"),
    "stochastic_capital_raised": Output("Capital raised by the stochastic policy", "money"),
    "plan_capital_raised": Output("Capital raised by the plan on expected losses", "money"),
    "plan_excess_cost": Output("The plan's cost above the stochastic policy's", "money"),
    "plan_excess_share": Output("That excess, as a share of the policy's cost", "fraction"),
    "opening_capital": Output("Opening capital", "money"),
    "cost": Output("Cost, present value", "money"),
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
    """The path window by window, what random losses make of it, and the paper's closed form beside it."""
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, object] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return finite_closed_form(inputs)
