"""Chandra and Sherris's capital path, over one window of consecutive periods.

A short horizon is a single window. `run` covers a long one with several that overlap, and reads every
result from these equations. Edit the exact cost: K* and the second-order cost around it then follow.

This is your copy. Edit its inputs or equations, then run `optcap solve chandra.py`.
The calibration beside it with the same name supplies the numbers.
"""

import pyomo.core as pyo
from optcap.formulations.chandra.analysis import analyse
from optcap.formulations.chandra.plan import Window
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary, Term
from optcap.formulations.losses import ruin_and_shortfall
from optcap.formulations.schema import BaseInputs, Fault, Faults, OneOrEach, Record, check, describe, each, length_faults
from typing import Annotated, Literal

BASE = "chandra"

MOST_PERIODS = 100_000

Positive = Annotated[OneOrEach, each(gt=0)]
NotNegative = Annotated[OneOrEach, each(ge=0)]
Returns = Annotated[OneOrEach, each(gt=-1, lt=1)]


class Period(Record):
    """A row of `schedule`. What it leaves out comes from the input of the same name."""

    expected_loss: float | None = describe("Mean of the period's loss", "money", default=None, gt=0)
    loss_sd: float | None = describe("Standard deviation of the period's loss", "money", default=None, gt=0)
    premium: float | None = describe("Premium received at the period's start", "money", default=None, ge=0)
    asset_return: float | None = describe(
        "Return earned on the premium", "fraction", default=None, gt=-1, lt=1
    )


class Inputs(BaseInputs):
    expected_loss: Positive | None = describe("Mean loss, for all periods or each", "money", default=None)
    loss_sd: Positive | None = describe("Its standard deviation, for all or each", "money", default=None)
    premium: NotNegative | None = describe("Premium, for all periods or each (A)", "money", default=None)
    asset_return: Returns | None = describe("Simple return on it, for all or each", "fraction", default=None)
    schedule: list[Period] | None = describe(
        "The four inputs above as a table, a row per period",
        default=None,
        min_length=1,
        max_length=MOST_PERIODS,
    )
    distribution: Literal["lognormal", "normal"] = describe(
        "Distribution of the loss", "text", default="lognormal"
    )
    initial_capital: float = describe("Capital at the start (K)", "money")
    capital_cost_rate: float = describe(
        "Frictional cost per unit of closing capital (c_c)", "fraction", ge=0, lt=1
    )
    distress_cost_rate: float = describe("Cost per unit of closing deficit (c_f)", "fraction", gt=0, le=5)
    adjustment_cost: float = describe("Moving capital by R costs half this times R² (c_a)", "per money", ge=0)
    shedding_cost: float | None = describe(
        "c_a for paying capital out, if different", "per money", default=None, ge=0
    )
    discount_rate: float = describe("Discount rate per period, simple (r_f)", "fraction", ge=0, lt=1)
    periods: int | None = describe(
        "Horizon; may be left out with lists", "count", default=None, ge=1, le=MOST_PERIODS
    )
    min_capital: float | None = describe("Rule: the least expected closing capital", "money", default=None)
    max_ruin_probability: float | None = describe(
        "Rule: the highest ruin probability in any period", "fraction", default=None, ge=1e-12, lt=1
    )
    max_raise: float | None = describe(
        "Rule: the most that can be raised in a period", "money", default=None, ge=0
    )
    max_payout: float | None = describe(
        "Rule: the most that can be paid out in a period", "money", default=None, ge=0
    )
    cost_model: Literal["quadratic", "exact"] = describe(
        "The paper's second-order cost of capital and distress, or the exact one", "text", default="quadratic"
    )
    policy: Literal["plan", "stochastic"] = describe(
        "The paper's plan on expected losses, or the best rule under random ones", "text", default="plan"
    )
    simulated_periods: int = describe(
        "Periods to simulate with random losses", "count", default=0, ge=0, le=2000
    )
    simulated_adjustment_costs: list[float] | None = describe(
        "Values of c_a to simulate; adjustment_cost if left out",
        "per money",
        default=None,
        min_length=1,
        max_length=12,
    )
    seed: int = describe("Seed of the simulation", "count", default=0, ge=0)

    @property
    def horizon(self) -> int:
        lists = (getattr(self, name) for name in ("schedule", *Period.model_fields))
        return self.periods or next((len(values) for values in lists if isinstance(values, list)), 0)

    @check
    def _every_period_is_described(self) -> Faults:
        if not self.horizon:
            yield Fault("periods", "missing. Give it, or lists with an entry per period.")
        elif self.horizon > MOST_PERIODS:
            yield Fault("periods", f"is {self.horizon:,}, and the limit is {MOST_PERIODS:,}.")
        for name in ("schedule", *Period.model_fields):
            values = getattr(self, name)
            yield from length_faults(name, values, self.horizon, "periods")
            if values is None and name != "schedule" and not self._schedule_has(name):
                yield Fault(name, "missing. Give one number, a list, or a full column in `schedule`.")

    def _schedule_has(self, name: str) -> bool:
        return bool(self.schedule) and all(getattr(row, name, 0) is not None for row in self.schedule or ())

    @check
    def _the_simulation_is_possible(self) -> Faults:
        if self.simulated_periods > self.horizon > 0:
            yield Fault("simulated_periods", f"is more than the horizon of {self.horizon}. Lower it.")
        if min(self.simulated_adjustment_costs or [0]) < 0:
            yield Fault("simulated_adjustment_costs", "must each be at least 0.")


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
