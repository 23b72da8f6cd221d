"""Chandra and Sherris's capital path: the equations of one period, which hold in every period.

`build` repeats them over a window of periods, and minimises Σ βᵗ·(capital_cost + cost_of_adjusting).
With cost_model = "quadratic", `capital_cost` is taken to second order around its lowest point, K*.
`run` covers a long horizon with windows that overlap, and reads every result from these equations.
"""

import pyomo.core as pyo

from ..contract import Answer, Output, Solve, Summary, Term
from .analysis import analyse, finite_closed_form
from .assembly import Bounds, OnePeriod, RepeatedPeriod
from .inputs import Inputs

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


def limits(period: OnePeriod) -> Bounds:
    """The rules. Add variables and constraints of your own to `period.block`, which is a Pyomo Block."""
    inputs = period.inputs
    return Bounds(max_raise=inputs.max_raise, max_payout=inputs.max_payout, min_capital=period.floor)


def closing_capital(period: OnePeriod) -> Term:
    """The roll-forward: expected closing capital (K_t)."""
    return period.opening_capital + period.raised + period.income


def capital_cost(period: OnePeriod) -> Term:
    """Expected holding and distress cost (C)."""
    inputs = period.inputs
    _, shortfall = period.ruin_and_shortfall(
        inputs.distribution, period.expected_loss, period.loss_sd, period.capital
    )
    return inputs.capital_cost_rate * (period.capital + shortfall) + inputs.distress_cost_rate * shortfall


def cost_of_adjusting(period: OnePeriod) -> Term:
    """Cost of raising or shedding capital (C_a)."""
    inputs = period.inputs
    rate = inputs.adjustment_cost
    if inputs.shedding_cost is not None:
        rate = pyo.Expr_if(period.raised >= 0, rate, inputs.shedding_cost)
    return rate * period.raised**2 / 2


def discount_factor(inputs: Inputs) -> Term:
    """β."""
    return 1 / (1 + inputs.discount_rate)


# Any other `build`, such as one that calls this and then singles out a period, is solved as one program.
build = RepeatedPeriod(limits, closing_capital, capital_cost, cost_of_adjusting, discount_factor)


def run(inputs: Inputs, solve: Solve) -> Answer:
    """The path window by window, what random losses make of it, and the paper's closed form beside it."""
    return analyse(inputs, solve)


def closed_form(inputs: Inputs) -> dict[str, object] | None:
    """For `optcap compare`. It knows nothing of any edit to `build`."""
    return finite_closed_form(inputs)
