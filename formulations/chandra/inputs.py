"""The inputs of the `chandra` model."""

from typing import Annotated, Literal

from ...data.errors import Fault, Faults
from ..schema import BaseInputs, OneOrEach, Record, check, describe, describe_rule, each, length_faults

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
    min_capital: float | None = describe_rule("the least expected closing capital", "money", "at_least")
    max_ruin_probability: float | None = describe_rule(
        "the highest ruin probability in any period", "fraction", "at_most", ge=1e-12, lt=1
    )
    max_raise: float | None = describe_rule(
        "the most that can be raised in a period", "money", "at_most", ge=0
    )
    max_payout: float | None = describe_rule(
        "the most that can be paid out in a period", "money", "at_most", ge=0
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
