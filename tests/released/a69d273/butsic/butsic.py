"""One Bellman stage of Butsic's model. Section numbers are the paper's.

`run` solves it once per period, last period first. The expectations over the period's reserve change
take the later stages' policy as given, and arrive here as polynomials in today's capital.

This is your copy. Edit its inputs or equations, then run `optcap solve butsic.py`.
The calibration beside it with the same name supplies the numbers.
"""

import math
import pyomo.core as pyo
from optcap.formulations.butsic.analysis import analyse
from optcap.formulations.butsic.terms import Stage
from optcap.formulations.contract import Answer, Model, Output, Solve, Summary, Term
from optcap.formulations.schema import BaseInputs, Fault, Faults, OneOrEach, Record, check, describe, each, nth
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
    periods: int | None = describe(
        "Periods until the loss is paid (N)", "count", default=None, ge=1, le=MOST_STAGES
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
    capital_cost_rate: float = describe("Frictional cost of capital per period (z)", "fraction", ge=0, lt=1)
    strategy: Literal["FA", "CW", "AC", "ACR", "FR"] = describe(
        "Fixed assets, withdrawal only, add capital, add at a cost, or full recapitalisation",
        "text",
        default="AC",
    )
    raising_cost: float = describe(
        "Cost per unit of capital raised, under ACR (w)", "fraction", default=0.0, ge=0, lt=1
    )
    interest_rate: float = describe(
        "Risk-free rate per period, simple (r)", "fraction", default=0.0, gt=-0.5, lt=1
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
        "Risk margin per period, over expected loss (8.3)", "fraction", default=0.0, ge=0, lt=1
    )
    asset_volatility: Volatilities | None = describe(
        "Standard deviation of a period's change in the assets, with a riskless loss (9)",
        "money",
        default=None,
    )
    asset_return: float | None = describe(
        "Expected return on risky assets per period, above the risk-free rate (9)",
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
        return [nth(given, period) or 0.0 for period in range(self.horizon)]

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
            risky = sum((volatility / largest) ** 2 for volatility in self.volatilities)
            return (1e6 ** (1 / risky) - 1) * self.expected_loss / largest**2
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
            if isinstance(values := getattr(self, name, None), list) and len(values) != self.horizon:
                advice = "Make them agree, or leave `periods` out (--set periods=none)."
                yield Fault(name, f"has {len(values)} entries, and `periods` is {self.horizon}. {advice}")

    @check
    def _probabilities_add_to_one(self) -> Faults:
        sets = {"termination_probabilities": self.termination_probabilities}
        for column in ("probability", "ce_probability"):
            sets[f"outcomes.{column}"] = [getattr(row, column) for row in self.outcomes or ()]
        for name, values in sets.items():
            if values and min(values) < 0:
                yield Fault(name, f"holds {min(values):g}. A probability cannot be negative.")
            elif values and abs(sum(values) - 1) > 1e-6:
                yield Fault(name, f"add to {sum(values):.7g}. They must add to 1.")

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
