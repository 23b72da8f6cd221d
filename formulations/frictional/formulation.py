"""Chandra and Sherris's single-period insurer."""

import pyomo.core as pyo

from ..contract import Answer, Model, Output, Solve, Summary, Term
from ..distributions.losses import ruin_and_shortfall
from .analysis import analyse, quantile_rule
from .inputs import Inputs

SUMMARY = Summary(
    "expected_cost", maximise=False, capital="expected_capital", decisions=("expected_capital",)
)

OUTPUTS = {
    "capital_raised": Output("Capital raised (negative: paid out)", "money"),
    "expected_capital": Output("Expected closing capital", "money"),
    "ruin_probability": Output("Ruin probability", "fraction"),
    "expected_cost": Output("Expected cost", "money"),
    "holding_cost": Output("Expected holding cost", "money"),
    "distress_cost": Output("Expected distress cost", "money"),
    "rule_extra_capital": Output("Extra capital that the rule needs", "money"),
    "rule_cost": Output("Cost of the rule", "money"),
    "rule_holding_cost_added": Output("Holding cost that it adds", "money"),
    "rule_distress_cost_saved": Output("Distress cost that it saves", "money"),
    "capital": Output("Expected closing capital", "money"),
    "cost": Output("Expected cost", "money"),
}


def build(inputs: Inputs) -> Model:
    """Minimise expected holding plus distress cost over the capital raised."""
    m = pyo.ConcreteModel("frictional")
    mean: Term = inputs.expected_loss
    sd: Term = inputs.loss_sd
    m.scaled_capital = pyo.Var(
        initialize=1, doc="Expected closing capital, in standard deviations of the loss"
    )
    m.expected_capital = pyo.Expression(expr=sd * m.scaled_capital, doc="Expected closing capital (E K⁺)")
    m.income = pyo.Expression(
        expr=inputs.premium * (1 + inputs.asset_return) - mean,
        doc="Expected operating result",
    )
    m.capital_raised = pyo.Expression(
        expr=m.expected_capital - inputs.initial_capital - m.income, doc="Capital raised to reach it (R)"
    )

    ruin, shortfall = ruin_and_shortfall(m, inputs.distribution or "lognormal", mean, sd, m.expected_capital)
    m.ruin_probability = pyo.Expression(expr=ruin, doc="Probability that closing capital is negative")
    m.shortfall = pyo.Expression(expr=shortfall, doc="Expected closing deficit")
    m.holding_cost = pyo.Expression(
        expr=inputs.capital_cost_rate * (m.expected_capital + m.shortfall),
        doc="Cost of capital, if solvent (C_c)",
    )
    m.distress_cost = pyo.Expression(
        expr=inputs.distress_cost_rate * m.shortfall, doc="Cost of distress (C_f)"
    )
    m.expected_cost = pyo.Expression(expr=m.holding_cost + m.distress_cost, doc="Expected cost (C)")

    if inputs.max_ruin_probability is not None:
        m.ruin_rule = pyo.Constraint(
            expr=m.ruin_probability / inputs.max_ruin_probability <= 1, doc="Ruin is within its limit"
        )
    m.objective = pyo.Objective(
        expr=m.expected_cost / (sd * (inputs.capital_cost_rate + inputs.distress_cost_rate) / 10),
        doc="Minimise expected cost, scaled to be free of the money unit",
    )
    return m


def run(inputs: Inputs, solve: Solve) -> Answer:
    """Solve with and without any rule. A sample of losses reaches `build` as its mean and deviation,
    and as a `distribution` that covers the stretch between two neighbouring losses.
    """
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, float] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return quantile_rule(inputs)
