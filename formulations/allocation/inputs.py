"""The inputs of the `allocation` model."""

from typing import Annotated

from ...data.errors import Fault, Faults
from ..distributions.correlation import Matrix, correlation_faults, joint_faults
from ..distributions.quantiles import probability_faults
from ..scenarios.events import MOST_YEARS, Events, event_faults
from ..schema import BaseInputs, Frame, OneOrEach, Record, check, describe, each, length_faults, nth
from ..simulation.event_rates import NOT_MONEY, EventRates
from ..simulation.faults import event_count_faults

NOT_LINES = ("probability", "pricing_probability", "asset_return")

Correlations = Annotated[OneOrEach, each(ge=-1, le=1)]


class Line(Record):
    ALTERNATIVES = (("cv", "volatility"),)

    name: str = describe("Name of the line", "text", min_length=1)
    expected_loss: float = describe("Expected loss, paid in a year", "money", gt=0)
    cv: float | None = describe("Coefficient of variation of the loss", "fraction", default=None, ge=0, le=5)
    volatility: float | None = describe(
        "Or the standard deviation of its log", "fraction", default=None, ge=0, le=2
    )


class Inputs(BaseInputs):
    ALTERNATIVES = (
        ("assets", "target_default_ratio"),
        *(
            (table, name)
            for table in ("scenarios", "events", "event_rates")
            for name in ("lines", "correlation", "asset_volatility", "asset_liability_correlation")
        ),
        ("years", "lines"),
    )
    INSTEAD_OF_EXAMPLE = {"events": "scenarios", "event_rates": "scenarios"}

    scenarios: Frame | None = describe(
        "A column of losses per line; optionally probability, pricing_probability and gross asset_return",
        "money",
        special=NOT_LINES,
        default=None,
    )
    events: Events | None = describe(
        "A row per event, with its year and its loss by line; beside scenarios or in place of them",
        "money",
        default=None,
    )
    event_rates: EventRates | None = describe(
        "Event loss tables, from which events are simulated", "money", special=NOT_MONEY, default=None
    )
    years: int | None = describe(
        "Years that the events cover, those with no loss included, or how many to simulate",
        "count",
        default=None,
        ge=1,
        le=MOST_YEARS,
    )
    seed: int = describe("Seed for simulated events", "count", default=0, ge=0)
    lines: list[Line] | None = describe(
        "Lognormal lines, in place of scenarios", default=None, min_length=1, max_length=500
    )
    correlation: Matrix | None = describe("Correlations of the lognormal lines", over="lines", default=None)
    repair_correlation: bool = describe("Move an impossible matrix to the nearest one", "text", default=False)
    asset_volatility: float | None = describe(
        "With lognormal lines, the assets' volatility; riskless if left out",
        "fraction",
        default=None,
        ge=0,
        le=1,
    )
    asset_liability_correlation: Correlations | None = describe(
        "With lognormal lines, their correlation with the assets; zero if left out",
        over="lines",
        default=None,
    )
    assets: float | None = describe("Value of the assets today", "money", default=None, ge=0)
    target_default_ratio: float | None = describe(
        "Or the default put per unit of liabilities that the assets must meet",
        "fraction",
        default=None,
        ge=0,
        lt=1,
    )
    risk_free_rate: float = describe("Risk-free rate, simple", "fraction", gt=-0.5, lt=1)
    level: float = describe("Level of VaR and TVaR", "fraction", default=0.995, gt=0, lt=1)
    cost_of_capital: float | None = describe(
        "Return that capital must earn over the risk-free rate, for prices by line",
        "fraction",
        default=None,
        ge=0,
        lt=1,
    )

    @check
    def _one_of_each_pair(self) -> Faults:
        if (getattr(self, "assets", 0) is None) == (getattr(self, "target_default_ratio", 0) is None):
            yield Fault("assets", "give it or target_default_ratio, and only one of them.")
        if bool(self.scenarios or self.events or self.event_rates) != (getattr(self, "lines", 0) is None):
            yield Fault("scenarios", "give it or lines, and only one of them. `events` may stand in for it.")

    @check
    def _prices_have_scenarios(self) -> Faults:
        if self.cost_of_capital is not None and self.lines is not None:
            reason = "prices depend on each line's part in the worst outcome, and lognormal lines have none"
            yield Fault("cost_of_capital", f"needs `scenarios` or `events`: {reason}. Give a table instead.")

    @check
    def _events_fall_in_the_years(self) -> Faults:
        yield from event_faults(self.events, self.years, self.scenarios)
        yield from event_count_faults(self)
        if self.years is not None and self.lines is not None:
            yield Fault("years", "has no meaning without `events`. Remove it.")

    @check
    def _scenarios_are_possible(self) -> Faults:
        table = next((name for name in ("scenarios", "events", "event_rates") if getattr(self, name)), None)
        if table is None:
            return
        columns = self.scenarios.columns if self.scenarios else {}
        for name in (name for name in NOT_LINES[:2] if name in columns):
            yield from probability_faults(f"scenarios.{name}", columns[name])
        if "asset_return" in columns and not (
            columns["asset_return"].min() >= 0 and 0.5 < columns["asset_return"].mean() < 5
        ):
            yield Fault(
                "scenarios.asset_return", "must be gross returns, none negative: write 1.05 for a gain of 5%."
            )
        losses = [column for name, column in columns.items() if name not in NOT_LINES]
        chances = columns.get("pricing_probability", columns.get("probability"))
        expected = [column.sum() if chances is None else column @ chances for column in losses]
        expected += [column.sum() for column in self.events.lines.values()] if self.events else []
        expected += [self.event_rates.columns["mean"].sum()] if self.event_rates else []
        if not expected:
            yield Fault(table, "has no column of losses. Add one for each line.")
        elif sum(expected) <= 0:
            yield Fault(table, "have no positive expected loss. Give losses as positive numbers.")
        for name in ("correlation", "asset_volatility", "asset_liability_correlation"):
            if getattr(self, name) is not None and self.lines is None:
                yield Fault(name, f"has no meaning with `{table}`, which hold all the risk. Remove it.")

    @check
    def _lines_are_possible(self) -> Faults:
        if self.lines is None:
            return
        for line in self.lines:
            if (getattr(line, "cv", 0) is None) == (getattr(line, "volatility", 0) is None):
                yield Fault(f"lines.{line.name}", "needs cv or volatility, and only one of them.")
        yield from correlation_faults("correlation", self.correlation, self.lines)
        given, count = self.asset_liability_correlation, len(self.lines)
        if faults := list(length_faults("asset_liability_correlation", given, count, "lines")):
            yield from faults
        elif given is not None:
            yield from joint_faults(
                "asset_liability_correlation", self.correlation, [nth(given, i) for i in range(count)]
            )
