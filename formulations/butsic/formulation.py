"""One stage of Butsic's backward induction. Equation numbers are the paper's.

With i periods left, the insurer holds total capital T, and the reserve changes by X. It stays solvent if
X <= T. Its strategy moves capital into the next stage's band: T′ = clip(T − X, lo, hi). With D_0 = K_0 = 0,

    m.default         D_i(T) = Ê[(ultimate loss − assets)⁺; X > T] + Ê[D_(i−1)(T′); X <= T]
    m.future_cost     F_i(T) = E[K_(i−1)(T′)] + w·E[(T′ − (T − X))⁺; X <= T]
    m.capital_cost    K_i(T) = (z·(T − F_i) + F_i) / (1 + r)
    m.solvency_cost   S_i(T) = D_i / (1 + r)^i + K_i

Ê takes certainty-equivalent (CE) probabilities, and E takes real ones. `run` solves `build` once per period,
last period first. Each stage hands the one before it m.default and m.capital_cost as functions of T, and its
band: lo is m.raise_below, and hi is m.withdraw_above. Every figure and threshold comes from `build`.

Above, an insolvent insurer's loss runs off to its ultimate value. In two cases the shortfall X − T is settled
at once instead. Under strategy FR, or with a policy for each interval, cover goes on, so D_(i−1) follows any
X. Otherwise, with short-duration losses or risky assets, cover ends, so K_(i−1) follows only X <= T.
"""

import math

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary
from .analysis import analyse, one_period_rule
from .inputs import Inputs
from .terms import Stage

SUMMARY = Summary("solvency_cost", maximise=False, capital="total_capital", decisions=("total_capital",))

OUTPUTS = {
    "total_capital": Output("Total capital", "money"),
    "ownership_capital": Output("Ownership capital", "money"),
    "expected_default": Output("CE default", "money"),
    "capital_cost": Output("Capital cost", "money"),
    "solvency_cost": Output("Solvency cost", "money"),
    "default_probability": Output("Default probability", "fraction"),
    "ce_default_probability": Output("CE default probability", "fraction"),
    "insolvency_default": Output("CE default from insolvency in the first period", "money"),
    "expected_next_capital": Output("Expected capital in the second period", "money"),
    "expected_raised": Output("Expected capital raised for the second period", "money"),
    "premium": Output("Premium", "money"),
    "consumer_value": Output("Consumer value", "money"),
    "implied_risk_aversion": Output("Implied risk aversion", "per money"),
    "implied_relative_risk_aversion": Output("Implied risk aversion times expected loss"),
    "fair_value_capital": Output("Ownership capital less the risk margin", "money"),
    "unknown_horizon_capital": Output("Best capital if the horizon stays unknown", "money"),
    "unknown_horizon_cost": Output("Solvency cost if the horizon stays unknown", "money"),
    "capital": Output("Capital today", "money"),
    "cost": Output("Solvency cost", "money"),
    "volatility": Output("Volatility", "money"),
    "raise_below": Output("Raise below", "money"),
    "withdraw_above": Output("Withdraw above", "money"),
    "extra_solvency_cost": Output("Extra solvency cost", "money"),
    "probability": Output("Probability", "fraction"),
}


def build(stage: Stage) -> Model:
    """Choose this stage's total capital, with the later stages' policy as given."""
    m = pyo.ConcreteModel("butsic")
    z, w, r = stage.capital_cost_rate, stage.raising_cost, stage.interest_rate
    # The decision T, and the recursion's expectations Ê and E over X, as functions of T.
    capital, ce_expected, expected = stage.add_decision(m)
    m.total_capital = pyo.Expression(expr=capital, doc="The decision: assets less the expected loss (T)")

    # Default
    m.insolvency_default = pyo.Expression(
        expr=ce_expected["final_shortfall"], doc="Ê[ultimate loss less assets, if positive; X > T], (5.211)"
    )
    m.later_default = pyo.Expression(
        expr=ce_expected["next_default"], doc="Ê[next stage's default at T′; X <= T], (5.212)"
    )
    m.default = pyo.Expression(expr=m.insolvency_default + m.later_default, doc="CE default, (6.21) (D̂)")

    # The cost of raising capital, and of holding it
    m.expected_next_capital = pyo.Expression(expr=expected["next_capital"], doc="E[T′; X <= T]")
    m.expected_raised = pyo.Expression(
        expr=expected["capital_raised"], doc="E[T′ less (T - X), if positive; X <= T]"
    )
    m.cost_of_raising = pyo.Expression(
        expr=w * m.expected_raised if stage.strategy == "ACR" else 0.0,
        doc="Raising capital is free under the other strategies (5.41)",
    )
    m.future_cost = pyo.Expression(
        expr=expected["next_capital_cost"] + m.cost_of_raising, doc="Later capital costs, prepaid (F)"
    )
    m.ownership_capital = pyo.Expression(
        expr=m.total_capital - m.future_cost if stage.prepaid_costs_are_capital else m.total_capital,
        doc="What the owners put in, (4.41) (C)",
    )
    m.capital_cost = pyo.Expression(
        expr=(z * m.ownership_capital + m.future_cost) / (1 + r),
        doc="Capital cost of all periods, (8.22) (K)",
    )

    # The choice
    m.discount = pyo.Expression(expr=(1 + r) ** -stage.periods_left, doc="From the payment of the loss")
    m.expected_default = pyo.Expression(expr=m.default * m.discount, doc="Present value of the CE default")
    m.solvency_cost = pyo.Expression(
        expr=m.expected_default + m.capital_cost, doc="Solvency cost, (8.23) (S)"
    )
    m.objective = pyo.Objective(
        expr=(m.solvency_cost + stage.entry_cost * m.total_capital) / stage.cost_range,
        doc="Minimise S, or S + w T for capital that must be raised. cost_range removes the money unit",
    )

    # The band. Both ends are read at the T that minimises S, but ACR's lo at the T that minimises S + w T.
    m.raise_below = pyo.Expression(
        expr=0.0 if stage.strategy in ("FA", "CW") else m.total_capital, doc="Capital is topped up to this"
    )
    m.withdraw_above = pyo.Expression(
        expr=math.inf if stage.strategy == "FA" else m.total_capital, doc="Capital is drawn down to this"
    )

    # The price
    loss, rate, years = stage.inputs.expected_loss, stage.inputs.risk_margin, stage.years_left
    m.margin = pyo.Expression(
        expr=loss * ((1 + rate) ** years - 1 if stage.is_lognormal else rate * years), doc="Risk margin (8.3)"
    )
    m.fair_value_capital = pyo.Expression(
        expr=m.ownership_capital - m.margin, doc="Reported as ownership_capital, net of the margin"
    )
    m.premium = pyo.Expression(expr=(loss + m.margin) * m.discount + m.capital_cost, doc="The fair premium")
    m.consumer_value = pyo.Expression(
        expr=stage.ce_loss * m.discount - m.premium - m.expected_default,
        doc="The CE loss, less the premium and the CE default",
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """The backward induction, then the other strategies, the VaR rules and any simulation."""
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, float] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return one_period_rule(inputs)
