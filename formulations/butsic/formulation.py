"""One Bellman stage of Butsic's model. Section numbers are the paper's.

`run` solves it once per period, last period first. The expectations over the period's reserve change
take the later stages' policy as given, and arrive here as polynomials in today's capital.
"""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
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
    "volatility": Output("Volatility", "money"),
    "raise_below": Output("Raise below", "money"),
    "withdraw_above": Output("Withdraw above", "money"),
    "extra_solvency_cost": Output("Extra solvency cost", "money"),
    "probability": Output("Probability", "fraction"),
}


def build(stage: Stage) -> Model:
    """Minimise this stage's solvency cost over its total capital."""
    m = pyo.ConcreteModel("butsic")
    z, w, r = stage.capital_cost_rate, stage.raising_cost, stage.interest_rate
    m.position = pyo.Var(bounds=(-1, 1), initialize=0, doc="Where capital lies in its range")

    def curve(powers: list[float]) -> Term:
        total = powers[-1]
        for power in powers[-2::-1]:
            total = total * m.position + power
        return total

    state = (stage.low + stage.high + (stage.high - stage.low) * m.position) / 2
    m.total_capital = pyo.Expression(
        expr=stage.reserve * (pyo.exp(state) - 1) if stage.is_lognormal else state,
        doc="Assets less the expected loss (T)",
    )
    m.insolvency_default = pyo.Expression(
        expr=curve(stage.default_if_insolvent),
        doc="CE default if this period's change X exceeds T, (5.211) (Ĝ)",
    )
    m.later_default = pyo.Expression(
        expr=curve(stage.default_if_solvent), doc="CE default of later periods if it does not, (5.212) (Ĥ)"
    )
    m.default = pyo.Expression(expr=m.insolvency_default + m.later_default, doc="CE default, (6.21) (D̂)")

    m.expected_next_capital = pyo.Expression(
        expr=curve(stage.next_capital), doc="Next period's capital (E T′)"
    )
    m.expected_raised = pyo.Expression(expr=curve(stage.capital_raised), doc="Capital raised to reach it")
    m.future_cost = pyo.Expression(
        expr=curve(stage.next_capital_cost) + w * m.expected_raised, doc="Later capital costs, prepaid (F)"
    )
    m.ownership_capital = pyo.Expression(
        expr=m.total_capital - m.future_cost if stage.prepaid_costs_are_capital else m.total_capital,
        doc="What the owners put in, (4.41) (C)",
    )
    m.capital_cost = pyo.Expression(
        expr=(z * m.ownership_capital + m.future_cost) / (1 + r),
        doc="Capital cost of all periods, (8.22) (K)",
    )
    m.expected_default = pyo.Expression(
        expr=m.default / (1 + r) ** stage.periods_left, doc="Its present value"
    )
    m.solvency_cost = pyo.Expression(
        expr=m.expected_default + m.capital_cost, doc="Solvency cost, (8.23) (S)"
    )
    m.objective = pyo.Objective(
        expr=(m.solvency_cost + stage.entry_cost * m.total_capital) / stage.cost_range,
        doc="Minimise solvency cost, scaled to be free of the money unit",
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """The backward induction, then the other strategies, the VaR rules and any simulation."""
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, float] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return one_period_rule(inputs)
