"""Chandra and Sherris's single-period insurer.

This is your copy. Edit its inputs or equations, then run `optcap solve frictional.py`.
The calibration beside it with the same name supplies the numbers.
"""

import pyomo.core as pyo
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary, Term
from optcap.formulations.frictional.analysis import analyse
from optcap.formulations.losses import ruin_and_shortfall
from optcap.formulations.schema import BaseInputs, Fault, Faults, Frame, check, describe
from optcap.formulations.tail import probability_faults
from typing import Literal

BASE = "frictional"

class Inputs(BaseInputs):
    ALTERNATIVES = (("losses", "expected_loss"), ("losses", "loss_sd"), ("losses", "distribution"))

    expected_loss: float | None = describe("Mean of the period's loss", "money", default=None, gt=0)
    loss_sd: float | None = describe("Standard deviation of the period's loss", "money", default=None, gt=0)
    distribution: Literal["lognormal", "normal"] | None = describe(
        "Distribution of the loss; lognormal if left out", "text", default=None
    )
    losses: Frame | None = describe(
        "Your own sample of losses, in place of a distribution: one column, and optionally `probability`",
        "money",
        special=("probability",),
        default=None,
    )
    initial_capital: float = describe("Capital at the start (K)", "money")
    premium: float = describe("Premium received at the start (A)", "money", ge=0)
    asset_return: float = describe("Return earned on the premium, simple", "fraction", gt=-1, lt=1)
    capital_cost_rate: float = describe(
        "Frictional cost per unit of closing capital (c_c)", "fraction", ge=0, lt=1
    )
    distress_cost_rate: float = describe("Cost per unit of closing deficit (c_f)", "fraction", ge=0, le=5)
    max_ruin_probability: float | None = describe(
        "Rule: the highest ruin probability allowed", "fraction", default=None, ge=1e-12, lt=1
    )

    @check
    def _the_loss_is_described_once(self) -> Faults:
        for name in ("expected_loss", "loss_sd", "distribution"):
            given = getattr(self, name, ...)
            if self.losses is None and given is None and name != "distribution":
                yield Fault(name, "missing. Give expected_loss and loss_sd, or a sample of `losses`.")
            elif self.losses is not None and given not in (None, ...):
                yield Fault(name, "has no meaning with a sample of `losses`. Remove one of the two.")

    @check
    def _the_sample_is_one_column(self) -> Faults:
        if self.losses is not None:
            names = [name for name in self.losses.columns if name != "probability"]
            if len(names) != 1:
                yield Fault(
                    "losses", f"needs one column of losses, and has {len(names)}: {', '.join(names[:8])}."
                )
            if "probability" in self.losses.columns:
                yield from probability_faults("losses.probability", self.losses.columns["probability"])

    @check
    def _something_costs(self) -> Faults:
        if self.capital_cost_rate == self.distress_cost_rate == 0:
            yield Fault(
                "capital_cost_rate",
                "and distress_cost_rate are both zero, so all capital is alike. Give one.",
            )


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
