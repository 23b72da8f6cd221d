"""The inputs of the `butsic` model."""

import math
from typing import Annotated, Literal

from ...data.errors import Fault, Faults
from ..distributions.quantiles import probability_faults
from ..schema import BaseInputs, OneOrEach, Record, check, describe, each, length_faults, nth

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
