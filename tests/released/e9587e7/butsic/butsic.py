"""One stage of Butsic's backward induction. Equation numbers are the paper's.

The insurer holds total capital T. The reserve then changes by X. If the insurer is still solvent, its
strategy moves the capital into the next stage's band: T′ = clip(T − X, raise_below, withdraw_above).
`run` solves `build` once per period, last period first, and takes every figure and threshold from it.

This is your copy. Edit its inputs or equations, then run `optcap solve butsic.py`.
The calibration beside it with the same name supplies the numbers.
"""

import math
import pyomo.core as pyo
from optcap.formulations.butsic.analysis import analyse
from optcap.formulations.butsic.terms import Stage
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary
from optcap.formulations.schema import BaseInputs, Fault, Faults, OneOrEach, Record, check, describe, each, length_faults, nth
from optcap.formulations.tail import probability_faults
from typing import Annotated, Literal

BASE = "butsic"

MOST_STAGES = 2000
_AVERSIONS = ("risk_aversion", "relative_risk_aversion", "current_capital")

Volatilities = Annotated[OneOrEach, each(ge=0)]


class Outcome(Record):
    change: float = describe("Change in the reserve over a period", "money")
    probability: float = describe("Its real probability", "fraction", ge=0, le=1)
    ce_probability: float = describe("Its certainty-equivalent probability", "fraction", ge=0, le=1)


class Inputs(BaseInputs):
    ALTERNATIVES = (
        ("volatility", "outcomes", "asset_volatility"),
        (*_AVERSIONS, "outcomes", "asset_volatility"),
    )

    expected_loss: float = describe("Expected ultimate loss, the reserve (L)", "money", gt=0)
    volatility: Volatilities | None = describe(
        "Standard deviation of a period's reserve change, or one per period in calendar order (σ)",
        "money",
        default=None,
    )
    volatility_multiplier: float = describe(
        "Multiplies every volatility or outcome, as when a triangle's errors understate the tail",
        default=1.0,
        gt=0,
    )
    periods: int | None = describe(
        "Periods until the loss is paid (N)", "count", default=None, ge=1, le=MOST_STAGES
    )
    periods_per_year: int = describe(
        "4 if a period is a quarter, and so on. Rates stay yearly", "count", default=1, ge=1, le=366
    )
    risk_aversion: float | None = describe(
        "Certainty-equivalent loading per unit of variance (a)", "per money", default=None, ge=0
    )
    relative_risk_aversion: float | None = describe(
        "risk_aversion times expected_loss, which is free of the money unit", default=None, ge=0
    )
    current_capital: float | None = describe(
        "Total capital held now, to imply the risk aversion that makes it optimal",
        "money",
        default=None,
        gt=0,
    )
    capital_cost_rate: float = describe("Frictional cost of capital per year (z)", "fraction", ge=0, lt=1)
    strategy: Literal["FA", "CW", "AC", "ACR", "FR"] = describe(
        "Fixed assets, withdrawal only, add capital, add at a cost, or full recapitalisation",
        "text",
        default="AC",
    )
    raising_cost: float = describe(
        "Cost per unit of capital raised, under ACR (w)", "fraction", default=0.0, ge=0, lt=1
    )
    interest_rate: float = describe(
        "Risk-free rate per year, simple (r)", "fraction", default=0.0, gt=-0.5, lt=1
    )
    process: Literal["normal", "lognormal", "binomial", "discrete"] = describe(
        "How the reserve develops", "text", default="normal"
    )
    trials: int | None = describe(
        "Trials per period of the binomial process (16)", "count", default=None, ge=1, le=200
    )
    outcomes: list[Outcome] | None = describe(
        "A period's outcomes under the discrete process", default=None, min_length=1, max_length=500
    )
    intervals: int = describe("Times per period that capital can move (section 7)", "count", default=1, ge=1)
    loss_duration: Literal["long", "short"] = describe(
        "Long: one loss that develops. Short: new losses, paid in each interval (7.3)", "text", default="long"
    )
    policy_term: Literal["whole", "interval"] | None = describe(
        "For short-duration losses: one policy throughout, or one per interval (7.4)", "text", default=None
    )
    termination_probabilities: list[float] | None = describe(
        "Chance that the loss settles at the end of each period (8.1)", "fraction", default=None, min_length=1
    )
    risk_margin: float = describe(
        "Risk margin per year, over expected loss (8.3)", "fraction", default=0.0, ge=0, lt=1
    )
    asset_volatility: Volatilities | None = describe(
        "Standard deviation of a period's change in the assets, with a riskless loss (9)",
        "money",
        default=None,
    )
    asset_return: float | None = describe(
        "Expected return on risky assets per year, above the risk-free rate (9)",
        "fraction",
        default=None,
        ge=0,
        lt=1,
    )
    prepaid_costs_are_capital: bool | None = describe(
        "Whether prepaid capital costs reduce ownership capital. As in the paper if left out",
        "text",
        default=None,
    )
    held_capital: float | None = describe(
        "Total capital today is held at this; later periods stay optimal", "money", default=None, ge=0
    )
    side_by_side: bool | None = describe(
        "Solve the other strategies too. If left out, only up to 24 stages and outside a batch",
        "text",
        default=None,
    )
    var_level: float = describe(
        "Level of the VaR rules set beside the optimum", "fraction", default=0.995, ge=0.5, lt=1
    )
    simulations: int = describe(
        "Paths of a Monte Carlo check; 0 for none", "count", default=0, ge=0, le=20_000_000
    )
    seed: int = describe("Seed of the Monte Carlo check", "count", default=0, ge=0)

    @property
    def horizon(self) -> int:
        lists = (self.volatility, self.asset_volatility, self.termination_probabilities)
        return self.periods or next((len(values) for values in lists if isinstance(values, list)), 0)

    @property
    def volatilities(self) -> list[float]:
        given = self.volatility if self.asset_volatility is None else self.asset_volatility
        return [self.volatility_multiplier * (nth(given, period) or 0.0) for period in range(self.horizon)]

    @property
    def aversion(self) -> float:
        return self.risk_aversion or (self.relative_risk_aversion or 0.0) / self.expected_loss

    @property
    def highest_aversion(self) -> float:
        """Beyond this the binomial's CE probability passes 1, or lognormal costs outgrow the arithmetic."""
        largest = max(self.volatilities)
        if self.process == "binomial" and largest:
            return math.sqrt((self.trials or 16) * self.intervals) / largest
        if self.process == "lognormal" and largest:
            return 1e6 * self.expected_loss / sum(volatility**2 for volatility in self.volatilities)
        return math.inf

    @check
    def _lists_fit_the_horizon(self) -> Faults:
        if not self.horizon:
            yield Fault("periods", "missing. Give it, or one volatility per period.")
        elif self.horizon * self.intervals > MOST_STAGES:
            yield Fault(
                "periods",
                f"times intervals is {self.horizon * self.intervals:,}. The limit is {MOST_STAGES:,}.",
            )
        for name in ("volatility", "asset_volatility", "termination_probabilities"):
            yield from length_faults(name, getattr(self, name, None), self.horizon, "periods")

    @check
    def _probabilities_add_to_one(self) -> Faults:
        sets = {"termination_probabilities": self.termination_probabilities}
        for column in ("probability", "ce_probability"):
            sets[f"outcomes.{column}"] = [getattr(row, column) for row in self.outcomes or ()]
        for name, values in sets.items():
            if values:
                yield from probability_faults(name, values)

    @check
    def _the_reserve_is_unbiased(self) -> Faults:
        mean = sum(row.change * row.probability for row in self.outcomes or ())
        if self.outcomes and abs(mean) > 1e-4 * max(abs(row.change) for row in self.outcomes):
            yield Fault(
                "outcomes", f"have a mean change of {mean:g}. Move it into expected_loss, so that it is 0."
            )

    @check
    def _one_source_of_risk(self) -> Faults:
        sources = [name for name in self.ALTERNATIVES[0] if getattr(self, name, 0) is not None]
        aversions = [name for name in _AVERSIONS if getattr(self, name, 0) is not None]
        if not sources:
            yield Fault("volatility", "missing. Add the standard deviation of a period's reserve change.")
        elif len(sources) > 1:
            yield Fault(
                sources[1], f"cannot be combined with {sources[0]}: the model has one risk. Remove one."
            )
        elif sources != ["volatility"] and aversions:
            yield Fault(
                aversions[0], f"has no meaning with {sources[0]}, which sets the CE probabilities. Remove it."
            )
        elif sources == ["volatility"] and len(aversions) != 1:
            yield Fault("risk_aversion", f"give exactly one of {', '.join(_AVERSIONS)}.")

    @check
    def _the_combination_has_a_meaning(self) -> Faults:
        assets, short = self.asset_volatility is not None, self.loss_duration == "short"
        refused = [
            ("outcomes", self.outcomes and self.process != "discrete", 'needs process = "discrete"'),
            (
                "process",
                self.process == "discrete" and not self.outcomes,
                '"discrete" needs a table of `outcomes`',
            ),
            (
                "intervals",
                self.intervals > 1 and self.process == "discrete",
                "cannot split a table of `outcomes`",
            ),
            ("trials", self.trials and self.process != "binomial", 'needs process = "binomial"'),
            ("process", assets and self.process != "normal", 'must be "normal" with asset_volatility'),
            ("asset_return", not assets and self.asset_return is not None, "needs asset_volatility"),
            ("asset_return", assets and self.asset_return is None, "must be given with asset_volatility"),
            (
                "risk_margin",
                assets and self.risk_margin,
                "has no meaning with asset_volatility: the loss is riskless",
            ),
            ("loss_duration", assets and short, "has no meaning with asset_volatility: the loss is riskless"),
            (
                "process",
                short and self.process == "lognormal",
                'cannot be "lognormal" with loss_duration = "short"',
            ),
            ("interest_rate", short and self.interest_rate, 'is not modelled with loss_duration = "short"'),
            ("risk_margin", short and self.risk_margin, 'is not modelled with loss_duration = "short"'),
            (
                "termination_probabilities",
                short and self.termination_probabilities,
                'need loss_duration = "long"',
            ),
            ("policy_term", self.policy_term and not short, 'needs loss_duration = "short"'),
            (
                "policy_term",
                self.policy_term == "interval" and self.strategy not in ("AC", "FR"),
                f'"interval" funds each policy afresh, which strategy {self.strategy} does not',
            ),
            (
                "held_capital",
                self.held_capital is not None and self.current_capital,
                "contradicts current_capital",
            ),
        ]
        for name, is_refused, reason in refused:
            if is_refused:
                yield Fault(name, f"{reason}. Change or remove one of the two.")

    @check
    def _risk_aversion_is_in_range(self) -> Faults:
        fits = not isinstance(self.volatility, list) or len(self.volatility) == self.horizon
        if self.volatility and self.horizon and fits and self.aversion > self.highest_aversion:
            yield Fault(
                "risk_aversion",
                f"of {self.aversion:g} is above {self.highest_aversion:.3g}, the most that the "
                f"{self.process} process "
                "takes here. It is per unit of money: lower it, or give relative_risk_aversion.",
            )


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
    # The decision, and expectations over X as functions of it: under CE probabilities (Ê) and real ones (E).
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

    # The band. Its top is read where S is least. So is its bottom, except under ACR: where S + w T is least.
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
        expr=m.ownership_capital - m.margin, doc="Reported as ownership_capital: the margin stands in for it"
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
